//! Adding to an outer join a column for each key: the value of whichever side has a row.
//!
//! DataFusion allows no bare `k` beside `a.k`, so the column belongs to a made-up table. It stands
//! before the sides' keys, where a bare name finds it, and its table's name sorts first, so `*` shows it.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field};
use datafusion::common::{Column, DFSchema, NullEquality, TableReference};
use datafusion::error::Result;
use datafusion::functions::expr_fn::coalesce;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::select_expr::SelectExpr;
use datafusion::logical_expr::{
    EmptyRelation, Expr, Filter, Join, JoinConstraint, JoinType, LogicalPlan, LogicalPlanBuilder,
    Projection, exists, lit,
};
use datafusion::sql::sqlparser::ast::{self, TableFactor, TableWithJoins};

use super::kinds::{sharing, tables_of};

const MADE_UP: &str = " using ";

fn kind_of(join: &ast::Join) -> Option<JoinType> {
    sharing(join).filter(|own| !own.is_as_of).map(|own| own.kind)
}

/// Whether `table` is in brackets that may give it a merged key.
fn holds_outer_join(table: &TableFactor) -> bool {
    let TableFactor::NestedJoin { table_with_joins: tables, alias: None } = table else {
        return false;
    };
    tables.joins.iter().filter_map(kind_of).any(|kind| kind != JoinType::Inner)
        || tables_of(tables).any(holds_outer_join)
}

/// From the first join whose key would be wrong, puts each that shares keys in brackets with all that
/// comes before it. A planner is shown what is in brackets, but not a bare join.
pub(super) fn bracket(tables: &mut TableWithJoins, is_star_right: bool) {
    let meets_merged = tables_of(tables).any(holds_outer_join);
    let goes_wrong = |join: &ast::Join| match kind_of(join) {
        Some(JoinType::Inner) => meets_merged,
        Some(JoinType::Left) => meets_merged || !is_star_right,
        kind => kind.is_some(),
    };
    let mut next = tables.joins.iter().position(goes_wrong);
    while let Some(place) = next {
        let mut joins = Vec::from_iter(tables.joins.drain(..=place));
        // DataFusion ignores this flag, which here says that the brackets are ours.
        joins[place].global = true;
        let table_with_joins =
            Box::new(TableWithJoins { relation: tables.relation.clone(), joins });
        tables.relation = TableFactor::NestedJoin { table_with_joins, alias: None };
        next = tables.joins.iter().position(|join| kind_of(join).is_some());
    }
}

#[derive(Debug)]
pub(in crate::table::guards) struct MergeKeys;

impl RelationPlanner for MergeKeys {
    fn plan_relation(
        &self,
        mut relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        let TableFactor::NestedJoin { table_with_joins, alias } = &mut relation else {
            return Ok(RelationPlanning::Original(Box::new(relation)));
        };
        let planned = match (alias.take(), table_with_joins.joins.last_mut()) {
            (Some(alias), _) => {
                PlannedRelation::new(each_key_once(context.plan(relation)?)?, Some(alias))
            }
            (None, Some(join)) if join.global && kind_of(join).is_some() => {
                join.global = false;
                PlannedRelation::new(merge_keys(context.plan(relation)?)?, None)
            }
            _ => return Ok(RelationPlanning::Original(Box::new(relation))),
        };
        Ok(RelationPlanning::Planned(Box::new(planned)))
    }
}

fn is_merged(column: &Column) -> bool {
    let table = column.relation.as_ref().map_or("", TableReference::table);
    table.starts_with(' ') && table.contains(MADE_UP)
}

/// An alias hides the sides' names, and would number their keys.
fn each_key_once(plan: LogicalPlan) -> Result<LogicalPlan> {
    if !plan.schema().columns().iter().any(is_merged) {
        return Ok(plan);
    }
    LogicalPlanBuilder::from(plan).project([SelectExpr::Wildcard(Default::default())])?.build()
}

fn merge_keys(plan: LogicalPlan) -> Result<LogicalPlan> {
    let LogicalPlan::Join(join @ Join { join_constraint: JoinConstraint::Using, .. }) = &plan
    else {
        return Ok(plan);
    };
    let (columns, mut inserted) = (join.schema.columns(), HashMap::new());
    let mut keys = Vec::new();
    for (left, right) in &join.on {
        let Some(Column { relation, name, .. }) = right.try_as_col() else { continue };
        let twins = || columns.iter().filter(|column| column.name == *name && !is_merged(column));
        let (Some(first), Some(shown)) = (twins().next(), twins().min()) else { continue };
        let value = match join.join_type {
            JoinType::Right => right.clone(),
            JoinType::Full => coalesce(vec![left.clone(), right.clone()]),
            _ => left.clone(),
        };
        let side = relation.as_ref().map_or(String::new(), ToString::to_string);
        let of = |table: String| {
            value.clone().alias_qualified(Some(TableReference::bare(table)), name.clone())
        };
        if value.try_as_col() != Some(first) {
            inserted.insert(first, of(format!("{MADE_UP}{}", side.trim_start())));
        }
        // A second copy keeps the key in the place where `*` has always had it.
        if shown != first {
            inserted.insert(shown, of(format!(" {MADE_UP}{}", side.trim_start())));
        }
        keys.push(name.clone());
    }
    let with_merged = |column: &Column| {
        let is_replaced = is_merged(column) && keys.contains(&column.name);
        [inserted.get(column).cloned(), (!is_replaced).then(|| column.clone().into())]
    };
    let outputs = Vec::from_iter(columns.iter().flat_map(with_merged).flatten());
    let twins = outputs.iter().map(Expr::qualified_name).filter(|own| keys.contains(&own.1));
    let declared = Filter::try_new(declare_one_key(twins.collect())?, Arc::new(plan))?;
    Projection::try_new(outputs, Arc::new(LogicalPlan::Filter(declared)))
        .map(LogicalPlan::Projection)
}

/// DataFusion takes columns of one name for one key if any join of the plan uses them all. This
/// condition holds such a join, and is always true, so the optimizer removes it.
fn declare_one_key(mut columns: Vec<(Option<TableReference>, String)>) -> Result<Expr> {
    let rest = columns.split_off(columns.len().min(1));
    let side = |columns: &[(Option<TableReference>, String)]| {
        let field = |name: &str| Arc::new(Field::new(name, DataType::Boolean, true));
        let fields = columns.iter().map(|(table, name)| (table.clone(), field(name))).collect();
        let schema = Arc::new(DFSchema::new_with_metadata(fields, HashMap::new())?);
        let no_rows = EmptyRelation { produce_one_row: false, schema };
        Result::<_>::Ok(Arc::new(LogicalPlan::EmptyRelation(no_rows)))
    };
    let named = |own: &(Option<TableReference>, String)| Column::new(own.0.clone(), &own.1).into();
    let pairs = columns.iter().cycle().map(named).zip(rest.iter().map(named)).collect();
    let (using, nulls) = (JoinConstraint::Using, NullEquality::NullEqualsNothing);
    let (left, right) = (side(&columns)?, side(&rest)?);
    let join = Join::try_new(left, right, pairs, None, JoinType::Inner, using, nulls, false)?;
    Ok(lit(true).or(exists(Arc::new(LogicalPlan::Join(join)))))
}
