//! The operator for a chain, with its files shared among partitions.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::datasource::physical_plan::FileSource;
use datafusion::physical_expr::EquivalenceProperties;

use super::chain::Chain;
use crate::table::aggregate::runs::Aggregation;
use crate::table::scan::file_runs::Wanted;
use crate::table::series::exec::{Pipeline, RunsExec};
use crate::table::series::source::{Shares, Source};
use crate::table::series::usual::Plan;

impl Chain<'_> {
    pub fn build(
        self,
        wanted: Wanted,
        aggregation: Option<Aggregation>,
        known: EquivalenceProperties,
        replaced: Plan,
        config: &ConfigOptions,
    ) -> Option<Plan> {
        let partitions = config.execution.target_partitions;
        let series = self
            .order
            .clone()
            .map_or(Some(None), |order| self.whole_series(order, partitions).map(Some))?;
        let Chain { config: files, scan, stages, mut descriptions, small_tables, ends, .. } = self;
        let shares = match series {
            Some(mut series) => {
                let name =
                    |&column: &usize| scan.schema.table_schema().field(column).name().as_str();
                let keys = Vec::from_iter(series.order.keys.iter().map(name)).join(", ");
                let end = ends.map(|ends| {
                    format!("ends: {} {}", if ends.are_last { "last" } else { "first" }, ends.rows)
                });
                descriptions.splice(0..0, [format!("series: [{keys}]")].into_iter().chain(end));
                series.ends = ends;
                Shares::Series(series)
            }
            None => {
                let least_bytes = config.optimizer.repartition_file_min_size;
                let cut = config
                    .optimizer
                    .repartition_file_scans
                    .then(|| scan.repartitioned(partitions, least_bytes, None, files));
                let cut = cut.transpose().ok()?.flatten();
                Shares::Bytes(cut.as_ref().unwrap_or(files).file_groups.clone())
            }
        };
        descriptions.extend(
            aggregation.iter().map(|aggregation| format!("runs: {}", aggregation.description)),
        );
        let source = Source { scan: scan.clone(), wanted, shares };
        let pipeline =
            Pipeline { source, stages, aggregation: aggregation.map(Arc::new), descriptions };
        Some(Arc::new(RunsExec::new(pipeline, small_tables, known, replaced)))
    }
}
