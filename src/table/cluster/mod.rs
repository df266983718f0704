//! Running on an Apache DataFusion Ballista cluster.
//!
//! - Give the client, the scheduler and the executors a [`LogicalCodec`] and a [`PhysicalCodec`].
//! - Call [`install`] on the client's session, once it is connected, and on the scheduler's.
//!
//! All of them must run the same release of timepack. This is a client:
//!
//! ```no_run
//! use std::sync::Arc;
//!
//! use ballista_core::extension::{SessionConfigExt, SessionStateExt};
//! use datafusion::prelude::{SessionConfig, SessionContext};
//! use timepack::cluster::{LogicalCodec, PhysicalCodec};
//!
//! let config = SessionConfig::new_with_ballista()
//!     .with_ballista_logical_extension_codec(Arc::new(LogicalCodec::default()))
//!     .with_ballista_physical_extension_codec(Arc::new(PhysicalCodec::default()));
//! let state = SessionContext::new_with_config(config).state();
//! let session = SessionContext::from(state.upgrade_for_ballista("http://127.0.0.1:50050".into())?);
//! timepack::cluster::install(&session)?;
//! # Ok::<(), datafusion::error::DataFusionError>(())
//! ```

mod copy;
mod join;
mod logical;
mod messages;
mod parts;
mod physical;
mod scan;
mod shuffles;
pub(crate) mod table_names;
mod tasks;
mod union;
mod windows;

use std::sync::Arc;

use async_trait::async_trait;
use ballista_core::config::BallistaConfig;
use ballista_core::extension::SessionConfigExt;
use datafusion::catalog::Session;
use datafusion::common::config::ConfigOptions;
use datafusion::common::plan_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::{FetchType, LogicalPlan, SkipType};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionContext;

pub use logical::LogicalCodec;
pub use physical::PhysicalCodec;

use self::shuffles::SortAfterShuffles;
use self::tasks::FitForTasks;
use super::aggregate::PushAggregates;
use super::guards::false_order::UNORDERED;
use super::guards::filter_columns::push_by_position;
use super::series::as_of::{PlanAsOf, lower};
use super::series::plan::UseSeries;
use super::statement::retry::RetryExec;

/// The methods for functions, which both kinds of codec leave to the codec that they wrap.
macro_rules! hand_on_functions {
    () => {
        fn try_encode_udf(&self, function: &ScalarUDF, out: &mut Vec<u8>) -> Result<()> {
            self.0.try_encode_udf(function, out)
        }

        fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
            let unlisted = [
                &$crate::table::guards::false_order::UNORDERED,
                &$crate::table::series::as_of::MARKER,
            ];
            match unlisted.into_iter().find(|function| function.name() == name) {
                Some(function) => Ok(Arc::clone(function)),
                None => self.0.try_decode_udf(name, bytes),
            }
        }

        fn try_encode_udaf(&self, function: &AggregateUDF, out: &mut Vec<u8>) -> Result<()> {
            self.0.try_encode_udaf(function, out)
        }

        fn try_encode_udwf(&self, function: &WindowUDF, out: &mut Vec<u8>) -> Result<()> {
            self.0.try_encode_udwf(function, out)
        }

        fn try_decode_udwf(&self, name: &str, bytes: &[u8]) -> Result<Arc<WindowUDF>> {
            $crate::table::cluster::windows::IgnoringNulls::named(name)
                .map_or_else(|| self.0.try_decode_udwf(name, bytes), Ok)
        }

        fn try_encode_higher_order_function(
            &self,
            function: &HigherOrderUDF,
            out: &mut Vec<u8>,
        ) -> Result<()> {
            self.0.try_encode_higher_order_function(function, out)
        }

        fn try_decode_higher_order_function(
            &self,
            name: &str,
            bytes: &[u8],
        ) -> Result<Arc<HigherOrderUDF>> {
            self.0.try_decode_higher_order_function(name, bytes)
        }
    };
}

use hand_on_functions;

/// Does what [`install`](crate::install) does, and keeps `COPY` options and aggregate pushdown, which
/// Ballista would otherwise drop. It guards unions and outer joins, whose rows Ballista can repeat, and
/// turns off its adaptive planner, which can lose rows. It refuses limits of 2^32 rows or more, which
/// Ballista would cut.
pub fn install(session: &SessionContext) -> Result<()> {
    super::install(session)?;
    // Ballista looks up the functions in a shuffle's keys without asking a codec.
    session.register_udf(UNORDERED.as_ref().clone());
    let state = session.state_ref();
    let mut state = state.write();
    let planner = Arc::new(Planner(state.query_planner().clone()));
    // Ballista slices only file scans among its tasks, so the operators on runs stay out of its plans.
    let mut rules = state.physical_optimizers().to_vec();
    let replaced = [UseSeries.name(), FitForTasks.name(), SortAfterShuffles.name()];
    rules.retain(|rule| !replaced.contains(&rule.name()));
    rules.push(Arc::new(SortAfterShuffles));
    let as_of = rules.iter().position(|rule| rule.name() == PlanAsOf.name());
    rules.insert(as_of.map_or(0, |place| place + 1), Arc::new(FitForTasks));
    if is_clustered(state.config_options()) {
        // Planning again while a stage runs can lose that stage's rows.
        *state.config_mut() = state.config().clone().with_ballista_adaptive_query_planner(false);
    }
    *state = SessionStateBuilder::new_from_existing(state.clone())
        .with_physical_optimizer_rules(rules)
        .with_session_id(state.session_id().to_owned())
        .with_query_planner(planner)
        .build();
    Ok(())
}

fn is_clustered(options: &ConfigOptions) -> bool {
    options.extensions.get::<BallistaConfig>().is_some()
}

#[derive(Debug)]
struct Planner(Arc<dyn QueryPlanner + Send + Sync>);

impl Planner {
    /// An executor cannot plan again. It is the client that starts again after a rewrite.
    async fn plan_once(
        &self,
        plan: &LogicalPlan,
        session: &dyn Session,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let plan = self.0.create_physical_plan(plan, session).await?;
        Ok(plan.downcast_ref::<RetryExec>().map(|retry| retry.input.clone()).unwrap_or(plan))
    }
}

#[async_trait]
impl QueryPlanner for Planner {
    async fn create_physical_plan(
        &self,
        plan: &LogicalPlan,
        session: &dyn Session,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        check_limits(plan)?;
        let mut plan = copy::keep_options(lower(plan.clone())?, session)?;
        if is_clustered(session.config_options()) {
            plan = table_names::split_as_sent(windows::keep_windows_whole(plan)?)?;
        }
        let rules = session.physical_optimizers();
        if rules.iter().any(|rule| rule.name() == PushAggregates.name()) {
            return parts::share_write(self.plan_once(&plan, session).await?);
        }
        // The adaptive planner was turned on again, and has replaced the session's rules. Its own push
        // filters, and do not yet partition the plan.
        let Some(state) = session.as_any().downcast_ref::<SessionState>() else {
            return plan_err!("timepack cannot guard the plans of this kind of session");
        };
        let rules = [&[Arc::new(PlanAsOf) as _, Arc::new(FitForTasks) as _], rules].concat();
        let mut guarded = SessionStateBuilder::new_from_existing(state.clone())
            .with_session_id(state.session_id().to_owned())
            .with_physical_optimizer_rules(push_by_position(&rules))
            .build();
        guarded.execution_props_mut().clone_from(state.execution_props());
        let plan = self.plan_once(&plan, &guarded).await?;
        parts::share_write(PushAggregates.optimize(plan, session.config_options())?)
    }
}

/// DataFusion sends only 32 bits of a limit to executors, which would then return too few rows.
fn check_limits(plan: &LogicalPlan) -> Result<()> {
    let check = |node: &LogicalPlan| {
        if let LogicalPlan::Limit(limit) = node
            && let (SkipType::Literal(skip), FetchType::Literal(fetch)) =
                (limit.get_skip_type()?, limit.get_fetch_type()?)
            && skip.saturating_add(fetch.unwrap_or(0)) > u32::MAX as usize
        {
            return plan_err!("on a cluster, LIMIT and OFFSET together must be below 2^32");
        }
        Ok(TreeNodeRecursion::Continue)
    };
    plan.apply_with_subqueries(check).map(drop)
}
