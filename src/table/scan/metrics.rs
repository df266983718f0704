//! What `EXPLAIN ANALYZE` shows of a scan.

use datafusion::physical_plan::metrics::{
    Count, ExecutionPlanMetricsSet, MetricBuilder, MetricType,
};

use crate::ScanCounts;

type Reading = fn(&ScanCounts) -> u64;

const READINGS: [(&str, Reading); 8] = [
    ("bytes_read", |counts| counts.bytes_read),
    ("files_skipped", |counts| counts.files_skipped),
    ("chunks_skipped", |counts| counts.chunks_skipped),
    ("pages_skipped", |counts| counts.pages_skipped),
    ("fragments_skipped", |counts| counts.fragments_skipped),
    ("pages_searched", |counts| counts.pages_searched),
    ("pages_decoded", |counts| counts.pages_decoded),
    ("values_accessed", |counts| counts.values_accessed),
];

#[derive(Clone)]
pub(crate) struct Metrics([Count; READINGS.len()]);

impl Metrics {
    pub fn new(set: &ExecutionPlanMetricsSet, partition: usize) -> Self {
        Self(READINGS.map(|(name, _)| {
            MetricBuilder::new(set).with_type(MetricType::Summary).counter(name, partition)
        }))
    }

    /// Adds `counts`, and resets them.
    pub fn record(&self, counts: &mut ScanCounts) {
        let counts = std::mem::take(counts);
        self.0
            .iter()
            .zip(READINGS)
            .for_each(|(metric, (_, reading))| metric.add(reading(&counts) as usize));
    }
}
