//! The session of `timepack sql --cluster`.

use std::net::TcpStream;
use std::sync::Arc;

use anyhow::{Context, Result};
use async_trait::async_trait;
use ballista_core::extension::{SessionConfigExt, SessionStateExt};
use datafusion::catalog::Session;
use datafusion::common::plan_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::source_as_provider;
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::context::QueryPlanner;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use datafusion::prelude::SessionContext;
use timepack::cluster::{LogicalCodec, PhysicalCodec};
use timepack::internal::is_in_files;

use super::{Address, default_config, no_scheduler};
use crate::stores;

pub fn connect(scheduler: &Address) -> Result<SessionContext> {
    TcpStream::connect(scheduler.to_string()).with_context(|| no_scheduler(scheduler))?;
    let config = default_config()
        .with_ballista_logical_extension_codec(Arc::new(LogicalCodec::default()))
        .with_ballista_physical_extension_codec(Arc::new(PhysicalCodec::default()));
    let state = SessionContext::new_with_config_rt(config, stores::environment()?)
        .state()
        .upgrade_for_ballista(format!("http://{scheduler}"))?;
    let planner = Arc::new(Placement(state.query_planner().clone()));
    let state = SessionStateBuilder::new_from_existing(state).with_query_planner(planner);
    let session = SessionContext::from(state.build());
    timepack::cluster::install(&session)?;
    Ok(session)
}

/// Sends a statement to the cluster if it reads files that executors can read, and else runs it here.
#[derive(Debug)]
struct Placement(Arc<dyn QueryPlanner + Send + Sync>);

#[async_trait]
impl QueryPlanner for Placement {
    async fn create_physical_plan(
        &self,
        plan: &LogicalPlan,
        session: &dyn Session,
    ) -> datafusion::error::Result<Arc<dyn ExecutionPlan>> {
        let (mut reads_files, mut local_table) = (false, None);
        plan.apply_with_subqueries(|node| {
            if let LogicalPlan::TableScan(scan) = node {
                if is_in_files(source_as_provider(&scan.source)?.as_ref()) {
                    reads_files = true;
                } else {
                    local_table = Some(scan.table_name.to_string());
                }
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
        match local_table {
            _ if !reads_files => {
                DefaultPhysicalPlanner::default().create_physical_plan(plan, session).await
            }
            Some(name) => plan_err!(
                "only this process can read {name}; COPY it to a timepack file that the executors can reach"
            ),
            None => self.0.create_physical_plan(plan, session).await,
        }
    }
}
