//! Adding timepack to a session.

use std::sync::Arc;

use datafusion::catalog::DynamicFileCatalog;
use datafusion::error::Result;
use datafusion::execution::SessionStateBuilder;
use datafusion::optimizer::OptimizerRule;
use datafusion::optimizer::push_down_filter::PushDownFilter;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::ensure_requirements::EnsureRequirements;
use datafusion::physical_optimizer::filter_pushdown::FilterPushdown;
use datafusion::prelude::SessionContext;

use super::catalog::{copy_target, factory, format};
use super::delete::KeepDeleteConditions;
use super::guards::unanalysed::analyse_first;
use super::series::as_of::{AsOfSyntax, FilterAsOf, PlanAsOf, RecogniseAsOf, is_marker};
use super::series::plan::{KeepSmallQueriesWhole, UseSeries};
use super::statement::Planner;
use super::{aggregate, guards};

/// Teaches a session timepack: `SELECT` from a quoted path, `CREATE EXTERNAL TABLE ... STORED AS
/// TIMEPACK`, `COPY`, `INSERT` and `DELETE`.
///
/// Whoever can run SQL in the session can then read any timepack file that the process can. If you
/// also call `enable_url_table`, call it afterwards. If you set a query planner of your own, set it first.
///
/// It also guards all of the session's queries against faults of DataFusion 55 that give wrong
/// answers. For one of them it turns off
/// `datafusion.optimizer.enable_aggregate_dynamic_filter_pushdown`.
///
/// ```
/// # #[tokio::main]
/// # async fn main() -> datafusion::error::Result<()> {
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("squares.timepack").display().to_string();
/// let session = datafusion::prelude::SessionContext::new();
/// timepack::install(&session)?;
/// let copy = format!("COPY (SELECT value * value AS n FROM range(100)) TO '{path}'");
/// session.sql(&copy).await?.collect().await?;
/// let large = session.sql(&format!("SELECT n FROM '{path}' WHERE n > 9000")).await?;
/// assert_eq!(large.count().await?, 5);
/// # Ok(())
/// # }
/// ```
pub fn install(session: &SessionContext) -> Result<()> {
    let state = session.state_ref();
    let mut state = state.write();
    state.register_file_format(Arc::new(format::FormatFactory), true)?;
    let is_installed = state
        .table_factories_mut()
        .insert("TIMEPACK".into(), Arc::new(factory::ExternalTables))
        .is_some();
    if !is_installed {
        let paths = Arc::new(factory::PathTables(state.runtime_env().clone()));
        let catalogs = DynamicFileCatalog::new(state.catalog_list().clone(), paths);
        state.register_catalog_list(Arc::new(catalogs));
        state.add_analyzer_rule(Arc::new(copy_target::PackParquetCopies));
        let mut rules = state.physical_optimizers().to_vec();
        if let Some(pushdown) =
            rules.iter().position(|rule| rule.name() == FilterPushdown::new().name())
        {
            rules.insert(pushdown + 1, Arc::new(aggregate::PushAggregates));
            rules.insert(pushdown + 2, Arc::new(UseSeries));
        }
        for rule in rules.iter_mut().filter(|rule| rule.name() == EnsureRequirements::new().name())
        {
            *rule = Arc::new(KeepSmallQueriesWhole(rule.clone()));
        }
        rules.insert(0, Arc::new(PlanAsOf));
        let mut optimizers = state.optimizers().to_vec();
        let pushdown =
            optimizers.iter().position(|rule| rule.name() == PushDownFilter::new().name());
        optimizers.insert(pushdown.unwrap_or(0), Arc::new(FilterAsOf));
        *state = SessionStateBuilder::new_from_existing(state.clone())
            .with_session_id(state.session_id().to_owned())
            .with_relation_planners([state.relation_planners(), &[Arc::new(AsOfSyntax)]].concat())
            .with_optimizer_rules(optimizers)
            .with_physical_optimizer_rules(rules)
            .with_query_planner(Arc::new(Planner::around(state.query_planner().clone())))
            .build();
    }
    guards::guard(&mut state);
    if !is_installed {
        state.add_analyzer_rule(Arc::new(RecogniseAsOf));
        state.add_analyzer_rule(Arc::new(KeepDeleteConditions));
        analyse_first(&mut state, "timepack_analyse_as_of", is_marker);
    }
    Ok(())
}
