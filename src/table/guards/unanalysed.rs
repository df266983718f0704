//! Analysing a prepared statement before it is optimised.
//!
//! `PREPARE` in DataFusion 55 runs the optimizer alone, and leaves the analyzer to `EXECUTE`. By then a
//! plan that an analyzer rule was to protect or to give its meaning has been rewritten.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::{Cast, Expr, LogicalPlan, TryCast};
use datafusion::optimizer::{Analyzer, OptimizerConfig, OptimizerRule};

#[derive(Debug)]
struct AnalyseFirst {
    name: &'static str,
    analyzer: Analyzer,
    needs_analysis: fn(&Expr) -> bool,
    /// Parameters without types may not pass the analyzer until they have values.
    may_fail: bool,
}

/// Has the analyzer, as it is now, run first on a prepared statement with an expression that `needs_analysis`.
pub fn analyse_first(
    state: &mut SessionState,
    name: &'static str,
    needs_analysis: fn(&Expr) -> bool,
) {
    let analyzer = state.analyzer().clone();
    add(state, AnalyseFirst { name, analyzer, needs_analysis, may_fail: false });
}

/// The same for what the other guards hide from the simplifier.
pub(super) fn guard_prepared(state: &mut SessionState) {
    let needs_analysis = |part: &Expr| match part {
        Expr::Cast(Cast { expr, .. }) | Expr::TryCast(TryCast { expr, .. }) => {
            expr.any_column_refs()
        }
        other => {
            matches!(other, Expr::ScalarFunction(call) if matches!(call.name(), "date_part" | "arrow_cast"))
        }
    };
    let (name, analyzer) = ("timepack_guard_prepared", state.analyzer().clone());
    add(state, AnalyseFirst { name, analyzer, needs_analysis, may_fail: true });
}

fn add(state: &mut SessionState, rule: AnalyseFirst) {
    *state = SessionStateBuilder::new_from_existing(state.clone())
        .with_session_id(state.session_id().to_owned())
        .with_optimizer_rules([&[Arc::new(rule) as _], state.optimizers()].concat())
        .build();
}

impl OptimizerRule for AnalyseFirst {
    fn name(&self) -> &str {
        self.name
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let mut is_needed = false;
        // Only a statement that is being prepared has no time for `now()`.
        if config.query_execution_start_time().is_none() {
            plan.apply_with_subqueries(|node| {
                node.apply_expressions(|root| {
                    is_needed |= root.exists(|part| Ok((self.needs_analysis)(part)))?;
                    Ok(TreeNodeRecursion::Continue)
                })
            })?;
        }
        if !is_needed {
            return Ok(Transformed::no(plan));
        }
        match self.analyzer.execute_and_check(plan.clone(), &config.options(), |_, _| {}) {
            Err(_) if self.may_fail => Ok(Transformed::no(plan)),
            analysed => analysed.map(Transformed::yes),
        }
    }
}
