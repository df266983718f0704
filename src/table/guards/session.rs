//! Adding the guards to a session, each in its place among DataFusion's rules.

use std::sync::Arc;

use datafusion::catalog::Session;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::planner::RelationPlanner;

use super::false_order::HideFalseOrder;
use super::filter_columns::push_by_position;
use super::from_first::SelectEverything;
use super::lossy_casts::KeepLossyCasts;
use super::offsets::KeepOffsets;
use super::unanalysed::guard_prepared;
use super::using_keys::{KeepOwnKeys, MergeKeys};
use super::year_bounds::KeepYears;
use super::zone_casts::KeepZoneCasts;

/// Whether a scan can trust the planner of `session` with its order and with pushed filters.
pub(in crate::table) fn is_guarded(session: &dyn Session) -> bool {
    session.as_any().downcast_ref::<SessionState>().is_some_and(|state| {
        state.optimizers().iter().any(|rule| rule.name() == HideFalseOrder::NAME)
    })
}

pub(in crate::table) fn guard(state: &mut SessionState) {
    // The filter that an aggregate sends down can drop rows that `min(a), max(a + b)` needs.
    state.config_mut().options_mut().optimizer.enable_aggregate_dynamic_filter_pushdown = false;
    if is_guarded(state) {
        return;
    }
    let mut analyzers = state.analyzer().rules.clone();
    analyzers.insert(0, Arc::new(SelectEverything));
    analyzers.extend([
        Arc::new(KeepOffsets) as _,
        Arc::new(KeepZoneCasts) as _,
        Arc::new(KeepLossyCasts) as _,
        Arc::new(KeepYears) as _,
    ]);
    let amending: [Arc<dyn RelationPlanner>; 3] =
        [Arc::new(SelectEverything), Arc::new(KeepOffsets), Arc::new(MergeKeys)];
    *state = SessionStateBuilder::new_from_existing(state.clone())
        .with_session_id(state.session_id().to_owned())
        .with_relation_planners([state.relation_planners(), &amending].concat())
        .with_expr_planners([&[Arc::new(KeepOwnKeys) as _], state.expr_planners()].concat())
        .with_analyzer_rules(analyzers)
        .with_optimizer_rule(Arc::new(HideFalseOrder))
        .with_physical_optimizer_rules(push_by_position(state.physical_optimizers()))
        .build();
    guard_prepared(state);
}
