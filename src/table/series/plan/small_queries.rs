//! Running a small query on one thread. Handing a few rows between threads would cost more than
//! the rest of its work.

use std::any::Any;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;

use crate::table::aggregate::{AggregateSource, scan_config};
use crate::table::scan::request::TimepackSource;
use crate::table::scan::shares::likely_rows;
use crate::table::series::source::plan_file;
use crate::table::series::usual::Plan;

/// A query is small if its one scan is likely to give fewer rows than this.
const MOST_ROWS: u64 = 100_000;

/// Looking at more files than this would itself cost more than the threads.
const MOST_FILES: usize = 64;

/// Wraps the rule that partitions a plan.
#[derive(Debug)]
pub(in crate::table) struct KeepSmallQueriesWhole(pub Arc<dyn PhysicalOptimizerRule + Send + Sync>);

/// A join may make many rows of few, so only a plan without branches counts.
pub(in crate::table) fn check_small(mut plan: &Plan) -> Option<()> {
    while let [input] = plan.children()[..] {
        plan = input;
    }
    let config = scan_config(plan.as_ref())?;
    let source: &dyn Any = config.file_source().as_ref();
    let rollup = source.downcast_ref::<AggregateSource>().map(|rollup| &rollup.scan);
    let (scan, mut rows) = (rollup.or(source.downcast_ref::<TimepackSource>())?, 0);
    let files = Vec::from_iter(config.file_groups.iter().flat_map(|group| group.iter()));
    (files.len() <= MOST_FILES && !scan.filters.exact.is_empty()).then_some(())?;
    for part in files {
        rows += likely_rows(&plan_file(scan, part).ok()?, MOST_ROWS);
        (rows < MOST_ROWS).then_some(())?;
    }
    Some(())
}

impl PhysicalOptimizerRule for KeepSmallQueriesWhole {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn schema_check(&self) -> bool {
        self.0.schema_check()
    }

    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        if config.execution.target_partitions == 1 || check_small(&plan).is_none() {
            return self.0.optimize(plan, config);
        }
        let mut alone = config.clone();
        alone.execution.target_partitions = 1;
        self.0.optimize(plan, &alone)
    }
}
