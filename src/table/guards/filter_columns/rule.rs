//! The walk that offers each operator the filters from above it.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::filter_pushdown::FilterPushdown;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::filter_pushdown::{
    ChildFilterPushdownResult, ChildPushdownResult, FilterPushdownPhase, PushedDown,
    PushedDownPredicate,
};

use super::route::{Filter, route, would_confuse_columns};

type Rule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;
type Plan = Arc<dyn ExecutionPlan>;

/// `rules`, with both phases of DataFusion's filter pushdown replaced.
pub(in crate::table) fn push_by_position(rules: &[Rule]) -> Vec<Rule> {
    let phases = [
        (FilterPushdown::new(), FilterPushdownPhase::Pre),
        (FilterPushdown::new_post_optimization(), FilterPushdownPhase::Post),
    ];
    let replace = |rule: &Rule| match phases.iter().find(|(own, _)| own.name() == rule.name()) {
        Some(&(_, phase)) => Arc::new(PushFilters { name: rule.name().to_owned(), phase }) as Rule,
        None => rule.clone(),
    };
    rules.iter().map(replace).collect()
}

#[derive(Debug)]
struct PushFilters {
    /// That of the rule replaced, by which other code finds its place.
    name: String,
    phase: FilterPushdownPhase,
}

impl PhysicalOptimizerRule for PushFilters {
    fn name(&self) -> &str {
        &self.name
    }

    fn schema_check(&self) -> bool {
        true
    }

    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        Ok(self.offer(&plan, Vec::new(), config)?.0)
    }
}

impl PushFilters {
    /// The plan that results, and for each of `filters` whether that plan applies it. A `None` is
    /// a filter that stays behind.
    fn offer(
        &self,
        node: &Plan,
        mut filters: Vec<Option<Filter>>,
        config: &ConfigOptions,
    ) -> Result<(Plan, Vec<PushedDown>)> {
        // Below a limit, a filter would change which rows make the cut.
        let is_closed = node.fetch().is_some() || would_confuse_columns(node.as_ref());
        for filter in &mut filters {
            filter.take_if(|filter| is_closed || is_volatile(filter));
        }
        let (node, applied) =
            self.push(node, filters.iter().flatten().cloned().collect(), config)?;
        let mut applied = applied.into_iter();
        let answer = |filter: &Option<Filter>| {
            filter.as_ref().and_then(|_| applied.next()).unwrap_or(PushedDown::No)
        };
        Ok((node, filters.iter().map(answer).collect()))
    }

    fn push(
        &self,
        node: &Plan,
        filters: Vec<Filter>,
        config: &ConfigOptions,
    ) -> Result<(Plan, Vec<PushedDown>)> {
        let wishes = node.gather_filters_for_pushdown(self.phase, filters.clone(), config)?;
        let (passing, own) = (wishes.parent_filters(), wishes.self_filters());
        let inputs = node.children();
        if passing.len() != inputs.len() || passing.iter().any(|one| one.len() != filters.len()) {
            return internal_err!("{} did not answer for each input and filter", node.name());
        }

        let unanswered = |filter| ChildFilterPushdownResult { filter, child_results: Vec::new() };
        let mut outcome = ChildPushdownResult {
            parent_filters: filters.iter().cloned().map(unanswered).collect(),
            self_filters: Vec::new(),
        };
        let mut new_inputs = Vec::new();
        for (number, ((input, passing), own)) in inputs.iter().zip(passing).zip(own).enumerate() {
            let routed = |(filter, wish): (&Filter, &PushedDownPredicate)| match wish.discriminant {
                PushedDown::Yes => route(node.as_ref(), number, filter, &wish.predicate),
                PushedDown::No => None,
            };
            let routed = filters.iter().zip(&passing).map(routed);
            let offered = own.iter().cloned().map(Some).chain(routed).collect();
            let (input, applied) = self.offer(input, offered, config)?;
            let (own_applied, passed_applied) = applied.split_at(own.len());
            for (filter, applied) in outcome.parent_filters.iter_mut().zip(passed_applied) {
                filter.child_results.push(*applied);
            }
            let own = own.into_iter().zip(own_applied);
            outcome.self_filters.push(own.map(|(own, is)| is.wrap_expression(own)).collect());
            new_inputs.push(input);
        }
        let node = replace_children_if_necessary(node.clone(), new_inputs)?;
        let result = node.handle_child_pushdown_result(self.phase, outcome, config)?;
        Ok((result.updated_node.unwrap_or(node), result.filters))
    }
}
