//! The optimizer rule that puts a `RunsExec` in the place of the longest chain that it can.

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;

use super::aggregates::aggregate;
use super::rows::{best, by_time, rows};
use super::seeks::seek;
use crate::table::series::usual::Plan;

/// It must run after rollups have been placed, and before plans are partitioned.
#[derive(Debug)]
pub(in crate::table) struct UseSeries;

impl PhysicalOptimizerRule for UseSeries {
    fn name(&self) -> &str {
        "timepack_use_series"
    }

    fn schema_check(&self) -> bool {
        true
    }

    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let replace = |node: Plan| {
            let ways = [aggregate, by_time, rows, best, seek];
            let replaced = ways.into_iter().find_map(|way| way(&node, config));
            Ok(replaced.map_or(Transformed::no(node), Transformed::yes))
        };
        plan.transform_down(replace).data()
    }
}
