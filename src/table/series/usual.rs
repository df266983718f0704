//! Going back to the operators that one of ours stands in for.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::ensure_requirements::EnsureRequirements;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties, PlanProperties};

pub(in crate::table) type Plan = Arc<dyn ExecutionPlan>;

/// `replaced`, as it was before partitioning, made to keep what was `promised` in its place.
pub(super) fn usual_plan(replaced: &Plan, promised: &PlanProperties) -> Result<Plan> {
    let mut config = ConfigOptions::new();
    config.execution.target_partitions = promised.partitioning.partition_count();
    let mut plan = EnsureRequirements::new().optimize(replaced.clone(), &config)?;
    if config.execution.target_partitions == 1 && plan.output_partitioning().partition_count() > 1 {
        plan = Arc::new(CoalescePartitionsExec::new(plan));
    }
    Ok(match promised.output_ordering() {
        Some(order) => {
            Arc::new(SortExec::new(order.clone(), plan).with_preserve_partitioning(true))
        }
        None => plan,
    })
}
