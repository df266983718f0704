//! Restoring the order that a plan counts on keeping through an exchange.
//!
//! Ballista turns the exchange into a shuffle, which promises none.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};

type Plan = Arc<dyn ExecutionPlan>;

/// It must run last, since DataFusion takes these sorts for needless.
#[derive(Debug)]
pub(super) struct SortAfterShuffles;

impl PhysicalOptimizerRule for SortAfterShuffles {
    fn name(&self) -> &str {
        "timepack_sort_after_shuffles"
    }

    fn schema_check(&self) -> bool {
        true
    }

    fn optimize(&self, plan: Plan, _config: &ConfigOptions) -> Result<Plan> {
        let sort = |node: Plan| {
            Ok(match node.output_ordering().filter(|_| node.is::<RepartitionExec>()).cloned() {
                Some(order) => Transformed::yes(Arc::new(
                    SortExec::new(order, node).with_preserve_partitioning(true),
                ) as Plan),
                None => Transformed::no(node),
            })
        };
        plan.transform_up(sort).data()
    }
}
