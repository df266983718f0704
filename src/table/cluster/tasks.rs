//! Replacing the operators that go wrong when each of several tasks runs some of their partitions.

use std::sync::Arc;

use datafusion::common::JoinType;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::physical_expr::expressions::lit;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::{
    HashJoinExec, HashJoinExecBuilder, NestedLoopJoinExec, PartitionMode,
};
use datafusion::physical_plan::union::UnionExec;

use super::union::TaskUnionExec;

type Plan = Arc<dyn ExecutionPlan>;

/// It must run before the plan is partitioned.
#[derive(Debug)]
pub(super) struct FitForTasks;

impl PhysicalOptimizerRule for FitForTasks {
    fn name(&self) -> &str {
        "timepack_fit_for_tasks"
    }

    fn schema_check(&self) -> bool {
        true
    }

    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let replace = |node: Plan| {
            if let Some(union) = node.downcast_ref::<UnionExec>() {
                return TaskUnionExec::replacing(union, config.execution.target_partitions)
                    .map(Transformed::yes);
            }
            if let Some(join) = node.downcast_ref::<HashJoinExec>()
                && *join.partition_mode() == PartitionMode::Auto
                && !join.null_aware
            {
                // Ballista would undo a broadcast that it cannot run, but not mend the plan above.
                let partitioned = join.builder().with_partition_mode(PartitionMode::Partitioned);
                return partitioned.build_exec().map(Transformed::yes);
            }
            match node.downcast_ref::<NestedLoopJoinExec>() {
                Some(join) if *join.join_type() != JoinType::Inner => {
                    on_constant_key(join).map(Transformed::yes)
                }
                _ => Ok(Transformed::no(node)),
            }
        };
        plan.transform_up(replace).data()
    }
}

/// Each task of a nested loop would report the rows that its own share does not match. Ballista
/// guards against that only in joins that have a key.
fn on_constant_key(join: &NestedLoopJoinExec) -> Result<Plan> {
    let (left, right, key) = (join.left().clone(), join.right().clone(), (lit(0), lit(0)));
    HashJoinExecBuilder::new(left, right, vec![key], *join.join_type())
        .with_filter(join.filter().cloned())
        .with_projection_ref(join.projection().clone())
        .with_partition_mode(PartitionMode::Partitioned)
        .build_exec()
}
