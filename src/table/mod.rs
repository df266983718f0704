//! Everything that needs DataFusion. May import `folder`, `file` and `array`.
//!
//! From the bottom up: `pushdown`, `guards` and `cloud`; `scan`; `aggregate` and `write`; `series` and `catalog`;
//! `delete` and `statement`; `install`; and `cluster`.

pub(crate) mod aggregate;
pub(crate) mod catalog;
#[cfg(feature = "cloud")]
pub(crate) mod cloud;
#[cfg(feature = "cluster")]
pub mod cluster;
mod delete;
pub(crate) mod guards;
mod install;
pub(crate) mod pushdown;
pub(crate) mod scan;
pub(crate) mod series;
pub(crate) mod statement;
pub(crate) mod write;

use datafusion::error::DataFusionError;

pub use aggregate::BucketFunction;
pub use catalog::provider::TimepackTable;
pub use install::install;
pub use statement::sql;

impl From<crate::Error> for DataFusionError {
    fn from(error: crate::Error) -> Self {
        Self::External(Box::new(error))
    }
}
