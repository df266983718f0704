//! Pushing filters into the sides of an as-of join, where that cannot change a match.
//!
//! A filter on left columns drops left rows, each of which is matched alone. If it reads only keys, it
//! also drops the right rows that only those could match. No other filter may reach the right side.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{BinaryExpr, Expr, Filter, LogicalPlan, Operator};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::node::AsOf;

#[derive(Debug)]
pub(in crate::table) struct FilterAsOf;

fn filtered(plan: LogicalPlan, tests: Vec<Expr>) -> Result<LogicalPlan> {
    match conjunction(tests) {
        Some(test) => Filter::try_new(test, Arc::new(plan)).map(LogicalPlan::Filter),
        None => Ok(plan),
    }
}

/// Whether `test` cannot fail, as a cast or a division might on a key that only the right side has.
fn only_compares(test: &Expr) -> bool {
    use Operator::{And, Eq, Gt, GtEq, Lt, LtEq, NotEq, Or};
    let may_fail = |node: &Expr| {
        Ok(!match node {
            Expr::BinaryExpr(BinaryExpr { op, .. }) => {
                matches!(op, Eq | NotEq | Lt | LtEq | Gt | GtEq | And | Or)
            }
            other => matches!(
                other,
                Expr::Column(_)
                    | Expr::Literal(..)
                    | Expr::InList(_)
                    | Expr::Like(_)
                    | Expr::Not(_)
            ),
        })
    };
    matches!(test.exists(may_fail), Ok(false))
}

/// `test` on the right side's keys, if it reads nothing but the left side's.
fn on_right_keys(test: &Expr, join: &AsOf) -> Option<Expr> {
    let other = |column: &_| {
        join.pairs[1..].iter().find(|pair| pair[0] == *column).map(|pair| pair[1].clone())
    };
    (only_compares(test) && test.column_refs().into_iter().all(|column| other(column).is_some()))
        .then_some(())?;
    let swap = |node: Expr| {
        Ok(node
            .try_as_col()
            .and_then(other)
            .map(Expr::Column)
            .map_or(Transformed::no(node), Transformed::yes))
    };
    test.clone().transform_up(swap).data().ok()
}

impl OptimizerRule for FilterAsOf {
    fn name(&self) -> &str {
        "timepack_filter_as_of"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::TopDown)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Filter(filter) = &plan else { return Ok(Transformed::no(plan)) };
        let Some(join) = AsOf::of(&filter.input) else { return Ok(Transformed::no(plan)) };
        let is_left = |test: &Expr| {
            let has_subquery = |node: &Expr| {
                Ok(matches!(
                    node,
                    Expr::Exists(_)
                        | Expr::InSubquery(_)
                        | Expr::SetComparison(_)
                        | Expr::ScalarSubquery(_)
                ))
            };
            test.any_column_refs()
                && test
                    .column_refs()
                    .into_iter()
                    .all(|column| join.sides[0].schema().has_column(column))
                && !test.is_volatile()
                && !test.contains_outer()
                && matches!(test.exists(has_subquery), Ok(false))
        };
        let (left, kept): (Vec<Expr>, Vec<Expr>) =
            split_conjunction(&filter.predicate).into_iter().cloned().partition(is_left);
        if left.is_empty() {
            return Ok(Transformed::no(plan));
        }
        let right = left.iter().filter_map(|test| on_right_keys(test, join)).collect();
        let sides =
            [filtered(join.sides[0].clone(), left)?, filtered(join.sides[1].clone(), right)?];
        let join = AsOf::new(sides, join.matching, join.pairs.clone())?;
        filtered(join.into_plan(), kept).map(Transformed::yes)
    }
}
