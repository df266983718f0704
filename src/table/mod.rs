//! DataFusion: the table provider, the scan with its pushdown, and the sink.

mod aggregate;
mod cast;
pub(crate) mod chunk_list;
#[cfg(feature = "cloud")]
pub(crate) mod cloud;
#[cfg(feature = "cluster")]
pub mod cluster;
pub(crate) mod compact;
mod copy_target;
mod factory;
mod file_plan;
mod files;
mod format;
pub(crate) mod guards;
mod install;
mod listing;
mod metrics;
mod opener;
pub(crate) mod other_formats;
mod partition_values;
mod provider;
mod shares;
pub(crate) mod sink;
pub(crate) mod sort;
mod source;
mod statistics;
pub(crate) mod stored_schema;
mod translate;

use datafusion::error::DataFusionError;

pub use aggregate::BucketFunction;
pub use install::install;
pub use provider::TimepackTable;

impl From<crate::Error> for DataFusionError {
    fn from(error: crate::Error) -> Self {
        Self::External(Box::new(error))
    }
}
