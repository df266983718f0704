//! Running one statement, for the command and Python.

use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, SessionState};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::execute_stream;
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::Statement;

use crate::table::series::plan::check_small;

/// A statement whose names have been looked up.
pub struct Prepared {
    session: SessionContext,
    state: SessionState,
    plan: LogicalPlan,
    /// It is a plain query of one table, which is soon planned.
    pub is_plain: bool,
}

/// A statement that has begun.
pub struct Started {
    /// Its result.
    pub rows: SendableRecordBatchStream,
    /// It reads so little that handing it to another thread would take longer.
    pub is_brief: bool,
}

/// Whether `plan` has no subquery, and no more than one `SELECT` that does anything.
fn is_plain(plan: &LogicalPlan) -> Result<bool> {
    use LogicalPlan::{Aggregate, Filter, Limit, Projection, Sort, SubqueryAlias, TableScan};
    let (mut is_plain, mut seen) = (true, Vec::new());
    plan.apply_with_subqueries(|node| {
        let kind = std::mem::discriminant(node);
        is_plain &= match node {
            Projection(_) | SubqueryAlias(_) => true,
            Limit(_) | Sort(_) | Aggregate(_) | Filter(_) | TableScan(_) => !seen.contains(&kind),
            _ => false,
        };
        seen.push(kind);
        Ok(if is_plain { TreeNodeRecursion::Continue } else { TreeNodeRecursion::Stop })
    })?;
    Ok(is_plain)
}

impl Prepared {
    /// For one of the statements that `parse_sql` gives.
    pub async fn new(session: &SessionContext, statement: Statement) -> Result<Self> {
        let state = session.state();
        let plan = state.statement_to_plan(statement).await?;
        let query = match &plan {
            LogicalPlan::Explain(explain) => &explain.plan,
            LogicalPlan::Analyze(analyze) => &analyze.input,
            other => other,
        };
        Ok(Self { is_plain: is_plain(query)?, session: session.clone(), state, plan })
    }

    /// Plans the statement. One that changes the session is done by then.
    pub async fn start(mut self) -> Result<Started> {
        if !self.is_plain {
            let rows = self.session.execute_logical_plan(self.plan).await?.execute_stream().await?;
            return Ok(Started { rows, is_brief: false });
        }
        // Later passes find something to do only where one query is nested in another.
        let optimizer = &mut self.state.config_mut().options_mut().optimizer;
        optimizer.max_passes = optimizer.max_passes.min(1);
        let plan = self.state.create_physical_plan(&self.plan).await?;
        let is_brief = check_small(&plan).is_some();
        Ok(Started { rows: execute_stream(plan, Arc::new((&self.state).into()))?, is_brief })
    }
}
