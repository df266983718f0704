//! Sending an instant's cast to a zone through UTC.

use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::DFSchema;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::planner::{
    RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::{Cast, Expr, LogicalPlan, LogicalPlanBuilder, TryCast, cast};
use datafusion::optimizer::AnalyzerRule;
use datafusion::sql::sqlparser::ast::{FunctionArg, FunctionArgExpr, TableFactor};

use super::instants::Scope;
use crate::table::guards::default_relation::amend_table;

const NAME: &str = "timepack_keep_offsets";

/// As an analyzer rule it must come after types are matched, which is what adds the casts.
#[derive(Debug)]
pub(in crate::table) struct KeepOffsets;

impl AnalyzerRule for KeepOffsets {
    fn name(&self) -> &str {
        NAME
    }

    fn analyze(&self, plan: LogicalPlan, _config: &ConfigOptions) -> Result<LogicalPlan> {
        let mut is_needed = false;
        plan.apply_with_subqueries(|node| {
            is_needed |= casts_to_zone(node)?;
            Ok(TreeNodeRecursion::Continue)
        })?;
        if is_needed { Ok(keep_offsets(plan, &[])?.data) } else { Ok(plan) }
    }
}

fn is_zoned(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Timestamp(_, Some(zone)) if !matches!(zone.as_ref(), "UTC" | "+00:00"))
}

fn casts_to_zone(node: &LogicalPlan) -> Result<bool> {
    let is_zone_cast = |expression: &Expr| {
        Ok(matches!(expression,
            Expr::Cast(Cast { field, .. }) | Expr::TryCast(TryCast { field, .. })
            if is_zoned(field.data_type())))
    };
    let mut is_found = false;
    node.apply_expressions(|root| {
        is_found |= root.exists(is_zone_cast)?;
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(is_found)
}

fn keep_offsets(plan: LogicalPlan, outer: &[&LogicalPlan]) -> Result<Transformed<LogicalPlan>> {
    plan.transform_up(|node| {
        let before = node.clone();
        let around = [outer, &before.inputs()].concat();
        let node = node.map_subqueries(|query| keep_offsets(query, &around))?;
        if !casts_to_zone(&before)? {
            return Ok(node);
        }
        let (scope, names) = (Scope::new(before.inputs(), outer), NamePreserver::new(&before));
        node.transform_data(|node| {
            node.map_expressions(|root| {
                let name = names.save(&root);
                let root = root.transform_up(|part| Ok(through_utc(part, &scope)))?;
                Ok(root.update_data(|root| name.restore(root)))
            })
        })
    })
}

fn through_utc(mut expression: Expr, scope: &Scope) -> Transformed<Expr> {
    let (Expr::Cast(Cast { expr: operand, field })
    | Expr::TryCast(TryCast { expr: operand, field })) = &mut expression
    else {
        return Transformed::no(expression);
    };
    let (DataType::Timestamp(unit, None), true) =
        (scope.type_of(operand), is_zoned(field.data_type()))
    else {
        return Transformed::no(expression);
    };
    if scope.is_instant(operand) {
        **operand = cast(
            std::mem::take(operand.as_mut()),
            DataType::Timestamp(unit, Some("+00:00".into())),
        );
        return Transformed::yes(expression);
    }
    // Text may have an offset in some rows only. Read straight into the zone, each keeps its meaning.
    match operand.as_mut() {
        Expr::Cast(Cast { expr: text, field: parsed })
        | Expr::TryCast(TryCast { expr: text, field: parsed })
            if scope.type_of(text).is_string() && text.as_literal().is_none() =>
        {
            if let DataType::Timestamp(_, zone) = field.data_type() {
                let zoned = DataType::Timestamp(unit, zone.clone());
                *parsed = parsed.as_ref().clone().with_data_type(zoned).into();
            }
            Transformed::yes(expression)
        }
        _ => Transformed::no(expression),
    }
}

/// A table function hides its arguments, so a series of instants is restated as a count from 1970,
/// which shows what it is.
impl RelationPlanner for KeepOffsets {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        if !is_series_of_instants(&relation, context) {
            return Ok(RelationPlanning::Original(Box::new(relation)));
        }
        amend_table(NAME, relation, context, |series, context| {
            let from_count = context.context_provider().get_function_meta("to_timestamp_nanos");
            match (from_count, &series.schema().iter().collect::<Vec<_>>()[..]) {
                (Some(from_count), &[(table, time)])
                    if *time.data_type() == DataType::Timestamp(TimeUnit::Nanosecond, None)
                        && context.context_provider().options().execution.time_zone.is_none() =>
                {
                    let count = cast(Expr::from((table, time)), DataType::Int64);
                    let time =
                        from_count.call(vec![count]).alias_qualified(table.cloned(), time.name());
                    LogicalPlanBuilder::from(series).project([time])?.build()
                }
                _ => Ok(series),
            }
        })
    }
}

fn is_series_of_instants(relation: &TableFactor, context: &mut dyn RelationPlannerContext) -> bool {
    let TableFactor::Table { name, args: Some(arguments), .. } = relation else { return false };
    let Some(FunctionArg::Unnamed(FunctionArgExpr::Expr(start))) = arguments.args.first() else {
        return false;
    };
    matches!(name.to_string().as_str(), "generate_series" | "range")
        && (context.sql_expr_to_logical_expr(start.clone(), &DFSchema::empty()))
            .is_ok_and(|start| Scope::new(Vec::new(), &[]).is_instant(&start))
}
