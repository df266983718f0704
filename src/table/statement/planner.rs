//! What is done to an optimised plan before the session's own planner gets it.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::{TableType, provider_as_source, source_as_provider};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::execution::context::QueryPlanner;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{Expr, Filter, LogicalPlan, TableScan};
use datafusion::physical_expr::create_physical_expr;
use datafusion::physical_plan::ExecutionPlan;

use super::retry::{Replan, RetryExec, check_repeatable};
use crate::table::catalog::listings::StatementStart;
use crate::table::catalog::provider::TimepackTable;
use crate::table::guards::is_guarded;
use crate::table::guards::lost_conditions::keep_conditions;
use crate::table::pushdown::translate::{Expression, Translator};
use crate::table::series::as_of::lower;

#[derive(Debug)]
pub(in crate::table) struct Planner {
    own: Arc<dyn QueryPlanner + Send + Sync>,
    /// Another planner may send a table elsewhere, where a [`Filtered`] one is unknown.
    plans_here: bool,
}

impl Planner {
    pub fn around(own: Arc<dyn QueryPlanner + Send + Sync>) -> Self {
        // The type is private.
        Self { plans_here: format!("{own:?}") == "DefaultQueryPlanner", own }
    }
}

#[async_trait]
impl QueryPlanner for Planner {
    async fn create_physical_plan(
        &self,
        plan: &LogicalPlan,
        session: &dyn Session,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let mut plan = keep_conditions(lower(plan.clone())?)?;
        // A statement that knows its start begins again by itself, and for single files too.
        let may_retry = self.plans_here
            && StatementStart::of(session).is_none()
            && !matches!(plan, LogicalPlan::Explain(_) | LogicalPlan::Analyze(_))
            && check_repeatable(&plan) == Some(true);
        // A join needs the guess at its rows that only a filter's own operator makes.
        if self.plans_here
            && is_guarded(session)
            && !plan.exists(|node| Ok(node.inputs().len() > 1))?
        {
            let absorb = |node| {
                Ok(absorb_filter(&node, session).map_or(Transformed::no(node), Transformed::yes))
            };
            plan = plan.transform_down(absorb).data()?;
        }
        let physical = self.own.create_physical_plan(&plan, session).await?;
        let Some(state) = session.as_any().downcast_ref::<SessionState>().filter(|_| may_retry)
        else {
            return Ok(physical);
        };
        let replan = Replan { planner: self.own.clone(), plan, state: state.clone() };
        Ok(Arc::new(RetryExec::new(physical, Some(Arc::new(replan)))))
    }
}

/// The scan below the filter `node`, if it can answer all of that. It would come to anyway, but only
/// after every operator above had been built twice, which is a tenth of a small query's time.
fn absorb_filter(node: &LogicalPlan, session: &dyn Session) -> Option<LogicalPlan> {
    let LogicalPlan::Filter(Filter { predicate, input, .. }) = node else { return None };
    let LogicalPlan::TableScan(scan @ TableScan { fetch: None, .. }) = input.as_ref() else {
        return None;
    };
    let provider: Arc<dyn std::any::Any + Send + Sync> = source_as_provider(&scan.source).ok()?;
    let table = provider.downcast::<TimepackTable>().ok()?;
    let schema = DFSchema::try_from(table.schema()).ok()?;
    let exact = |part: &Expr| {
        let part = create_physical_expr(
            &unnormalize_col(part.clone()),
            &schema,
            session.execution_props(),
            &Default::default(),
        )
        .ok()?;
        Translator::new(schema.as_arrow()).condition(&part).is_exact().then_some(part)
    };
    let filters = split_conjunction(predicate).into_iter().map(exact).collect::<Option<_>>()?;
    let source = provider_as_source(Arc::new(Filtered { table, filters }));
    Some(LogicalPlan::TableScan(TableScan { source, ..scan.clone() }))
}

/// The rows of a table that pass some filters.
#[derive(Debug)]
struct Filtered {
    table: Arc<TimepackTable>,
    filters: Vec<Expression>,
}

#[async_trait]
impl TableProvider for Filtered {
    fn schema(&self) -> SchemaRef {
        self.table.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        _limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.table.plan_scan(session, projection, filters, self.filters.clone(), None).await
    }
}
