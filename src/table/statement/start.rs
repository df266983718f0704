//! Running one statement, for the front ends.

use std::sync::Arc;
use std::time::Instant;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, SessionState};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::execute_stream;
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::Statement;
use futures::TryStreamExt;

use super::given::Given;
use super::retry::check_repeatable;
use crate::file::container::source::Attempts;
use crate::table::catalog::listings::StatementStart;
use crate::table::series::plan::check_small;

/// A statement whose names have been looked up.
pub struct Prepared {
    session: SessionContext,
    state: SessionState,
    plan: LogicalPlan,
    began: Instant,
    /// It is a plain query of one table, which is soon planned.
    pub is_plain: bool,
}

/// A statement that has begun.
pub struct Started {
    /// Its result.
    pub rows: SendableRecordBatchStream,
    /// It reads so little that handing it to another thread would take longer.
    pub is_brief: bool,
    state: SessionState,
    plan: LogicalPlan,
    attempts: Attempts,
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
        Self::with(session, statement, &Given::default()).await
    }

    /// For one of a [`Script`](super::Script), or one that names tables of the caller's.
    pub async fn with(
        session: &SessionContext,
        statement: Statement,
        given: &Given,
    ) -> Result<Self> {
        let (began, state) = (Instant::now(), session.state());
        let plan = given.plan(&state, statement).await?;
        let query = match &plan {
            LogicalPlan::Explain(explain) => &explain.plan,
            LogicalPlan::Analyze(analyze) => &analyze.input,
            other => other,
        };
        Ok(Self { is_plain: is_plain(query)?, session: session.clone(), state, plan, began })
    }

    /// The columns of its result, found without running it.
    pub fn schema(&self) -> Result<SchemaRef> {
        Ok(self.state.optimize(&self.plan)?.schema().inner().clone())
    }

    /// Plans the statement. One that changes the session is done by then.
    pub async fn start(self) -> Result<Started> {
        let (mut state, plan) = match self.is_plain {
            true => (self.state, self.plan),
            false => self.session.execute_logical_plan(self.plan).await?.into_parts(),
        };
        if self.is_plain {
            // Later passes find something to do only where one query is nested in another.
            let optimizer = &mut state.config_mut().options_mut().optimizer;
            optimizer.max_passes = optimizer.max_passes.min(1);
        }
        StatementStart::set(&mut state, self.began);
        let physical = state.create_physical_plan(&plan).await?;
        let is_brief = self.is_plain && check_small(&physical).is_some();
        let rows = execute_stream(physical, Arc::new((&state).into()))?;
        Ok(Started { rows, is_brief, state, plan, attempts: Attempts::default() })
    }
}

impl Started {
    /// The first of the `rows`. If a file is replaced before then, the statement begins again.
    pub async fn first_rows(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            match self.rows.try_next().await {
                Err(error) => self.start_again(error).await?,
                first => return first,
            }
        }
    }

    /// All the `rows`. If a file is replaced before the last, the statement begins again.
    pub async fn all_rows(&mut self) -> Result<Vec<RecordBatch>> {
        loop {
            match self.rows.as_mut().try_collect().await {
                Err(error) => self.start_again(error).await?,
                all => return all,
            }
        }
    }

    async fn start_again(&mut self, error: DataFusionError) -> Result<()> {
        if !self.attempts.allow_another(&error) || check_repeatable(&self.plan).is_none() {
            return Err(error);
        }
        StatementStart::set(&mut self.state, Instant::now());
        let physical = self.state.create_physical_plan(&self.plan).await?;
        self.rows = execute_stream(physical, Arc::new((&self.state).into()))?;
        Ok(())
    }
}
