//! Planning the text of an as-of join.

use std::sync::Arc;

use datafusion::common::{Column, DFSchema, NullEquality, plan_datafusion_err, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::normalize_col;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::utils::{find_valid_equijoin_key_pair, split_conjunction_owned};
use datafusion::logical_expr::{
    self as logical, BinaryExpr, Expr, JoinType, LogicalPlan, Operator, binary_expr,
};
use datafusion::sql::sqlparser::ast::{
    self, Join, JoinConstraint, JoinOperator, TableFactor, TableWithJoins,
};

use super::marker::MARKER;
use crate::table::series::join::Match;

pub(in crate::table) const SPELLING: &str = "write an as-of join as \
    `a ASOF JOIN b MATCH_CONDITION (a.ts >= b.ts) ON a.key = b.key`; it keeps every left row";

/// Puts each as-of join of `tables` in brackets, together with all that comes before it. A planner
/// is shown what is in brackets, but not a bare join.
pub(in crate::table) fn bracket_as_of(tables: &mut TableWithJoins) {
    let is_as_of =
        |join: &Join| matches!(join.join_operator, JoinOperator::AsOf { .. }) && !join.global;
    while let Some(place) = tables.joins.iter().position(is_as_of) {
        let mut joins = Vec::from_iter(tables.joins.drain(..=place));
        // DataFusion ignores this flag, which here says that the statement has been prepared.
        joins[place].global = true;
        let table_with_joins =
            Box::new(TableWithJoins { relation: tables.relation.clone(), joins });
        tables.relation = TableFactor::NestedJoin { table_with_joins, alias: None };
    }
}

#[derive(Debug)]
pub(in crate::table) struct AsOfSyntax;

impl RelationPlanner for AsOfSyntax {
    fn plan_relation(
        &self,
        mut relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        let is_as_of = |join: &mut Join| {
            matches!(join.join_operator, JoinOperator::AsOf { .. }) && join.global
        };
        let TableFactor::NestedJoin { table_with_joins: left, alias: None } = &mut relation else {
            return Ok(RelationPlanning::Original(Box::new(relation)));
        };
        let Some(Join {
            relation: right,
            join_operator: JoinOperator::AsOf { match_condition, constraint },
            ..
        }) = left.joins.pop_if(is_as_of)
        else {
            return Ok(RelationPlanning::Original(Box::new(relation)));
        };
        let sides = [context.plan(relation)?, context.plan(right)?];
        let plan = plan_join(sides, match_condition, constraint, context)?;
        Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(plan, None))))
    }
}

/// `comparison` as an operator between an expression of the left side and one of the right.
fn across(comparison: Expr, left: &DFSchema, right: &DFSchema) -> Option<(Expr, Operator, Expr)> {
    let Expr::BinaryExpr(BinaryExpr { left: first, op, right: second }) = comparison else {
        return None;
    };
    let (own, other) = find_valid_equijoin_key_pair(&first, &second, left, right).ok()??;
    let operator = if own == *first { op } else { op.swap()? };
    (!own.is_volatile() && !other.is_volatile()).then_some((own, operator, other))
}

fn plan_join(
    [left, right]: [LogicalPlan; 2],
    condition: ast::Expr,
    constraint: JoinConstraint,
    context: &mut dyn RelationPlannerContext,
) -> Result<LogicalPlan> {
    let both = left.schema().join(right.schema())?;
    let split = |comparison: Expr| across(comparison, left.schema(), right.schema());
    let compared = split(context.sql_to_expr(condition.clone(), &both)?);
    let (own, operator, other) = compared.filter(|own| Match::as_of(own.1).is_some()).ok_or_else(|| {
        plan_datafusion_err!(
            "MATCH_CONDITION must compare one side with the other by >=, >, <= or <, which {condition} does not"
        )
    })?;
    let (mut keys, mut kind) = (Vec::new(), logical::JoinConstraint::On);
    match constraint {
        JoinConstraint::On(condition) => {
            for part in split_conjunction_owned(context.sql_to_expr(condition, &both)?) {
                let Some((own, Operator::Eq, other)) = split(part.clone()) else {
                    return plan_err!(
                        "ON may only equate one side with the other, which {part} does not; {SPELLING}"
                    );
                };
                keys.push((own, other));
            }
        }
        JoinConstraint::Using(names) => {
            kind = logical::JoinConstraint::Using;
            for name in names {
                let [ast::ObjectNamePart::Identifier(name)] = &name.0[..] else {
                    return plan_err!("USING takes plain names of columns, not {name}");
                };
                let column = Expr::Column(Column::from_name(context.normalize_ident(name.clone())));
                keys.push((normalize_col(column.clone(), &left)?, normalize_col(column, &right)?));
            }
        }
        JoinConstraint::None => {}
        JoinConstraint::Natural => return plan_err!("{SPELLING}"),
    }
    let marker = MARKER.call(vec![binary_expr(own, operator, other)]);
    let (left, right, nulls) = (Arc::new(left), Arc::new(right), NullEquality::NullEqualsNothing);
    logical::Join::try_new(left, right, keys, Some(marker), JoinType::Left, kind, nulls, false)
        .map(LogicalPlan::Join)
}
