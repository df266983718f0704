//! Getting an as-of join through a physical planner that knows nothing of it.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{JoinSide, NullEquality, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::logical_expr::{
    Expr, Join, JoinConstraint, JoinType, LogicalPlan, UserDefinedLogicalNodeCore, lit,
};
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::joins::NestedLoopJoinExec;

use super::marker::MARKER;
use super::node::AsOf;
use crate::table::pushdown::translate::{Expression, constant};
use crate::table::series::join::{Match, Terms, TimeJoinExec};
use crate::table::series::order::column_index;
use crate::table::series::usual::Plan;

/// `plan` with a marked join for each as-of join. Having no keys, that is planned as a nested loop.
pub(in crate::table) fn lower(plan: LogicalPlan) -> Result<LogicalPlan> {
    let lower = |node: LogicalPlan| {
        let Some(join) = AsOf::of(&node) else { return Ok(Transformed::no(node)) };
        let operator = lit(join.matching.operator().to_string());
        let marker: Expr = MARKER.call([operator].into_iter().chain(join.expressions()).collect());
        let ([left, right], nulls) =
            (join.sides.clone().map(Arc::new), NullEquality::NullEqualsNothing);
        let join = Join::try_new(
            left,
            right,
            Vec::new(),
            Some(marker),
            JoinType::Left,
            JoinConstraint::On,
            nulls,
            false,
        )?;
        Ok(Transformed::yes(LogicalPlan::Join(join)))
    };
    plan.transform_up_with_subqueries(lower).data()
}

/// It must be the first rule.
#[derive(Debug)]
pub(in crate::table) struct PlanAsOf;

fn terms(join: &NestedLoopJoinExec, arguments: &[Expression]) -> Option<Terms> {
    let (operator, pairs) = arguments.split_first()?;
    let column = |argument: &Expression| {
        let from = join.filter()?.column_indices().get(column_index(argument)?)?;
        let schema = if from.side == JoinSide::Left { join.left() } else { join.right() }.schema();
        Some(Arc::new(Column::new(schema.field(from.index).name(), from.index)) as Expression)
    };
    let columns: Vec<Expression> = pairs.iter().map(column).collect::<Option<_>>()?;
    let (time, keys) = columns.as_chunks().0.split_first()?;
    let matching = Match::parse(constant(operator)?.try_as_str()??)?;
    Some(Terms { matching, keys: keys.to_vec(), time: time.clone() })
}

impl PhysicalOptimizerRule for PlanAsOf {
    fn name(&self) -> &str {
        "timepack_plan_as_of"
    }

    fn schema_check(&self) -> bool {
        true
    }

    fn optimize(&self, plan: Plan, _config: &ConfigOptions) -> Result<Plan> {
        let replace = |node: Plan| {
            let Some(join) = node.downcast_ref::<NestedLoopJoinExec>() else {
                return Ok(Transformed::no(node));
            };
            let call = join
                .filter()
                .and_then(|filter| filter.expression().downcast_ref::<ScalarFunctionExpr>());
            let Some(call) = call.filter(|call| call.fun() == MARKER.as_ref()) else {
                return Ok(Transformed::no(node));
            };
            let terms = terms(join, call.args())
                .filter(|_| *join.join_type() == JoinType::Left && join.projection().is_none());
            let terms = terms.ok_or_else(|| {
                internal_datafusion_err!("an as-of join was changed while it was planned")
            })?;
            let sides = [join.left().clone(), join.right().clone()];
            Ok(Transformed::yes(Arc::new(TimeJoinExec::new(terms, sides, node.schema())?) as Plan))
        };
        plan.transform_up(replace).data()
    }
}
