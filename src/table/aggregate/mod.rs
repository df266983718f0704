//! Aggregate pushdown: a scan that yields partial aggregates in place of rows.
//!
//! [`PushAggregates`] replaces a partial aggregation and the scan under it. DataFusion's final
//! aggregation stays, and merges what the partitions yield. What a rollup cannot do, `runs` can.
//! This room may import `scan` and `pushdown`.

mod bucket_function;
mod buckets;
mod first_buckets;
mod float_extreme;
mod measure;
mod opener;
mod query;
mod rule;
pub(super) mod runs;
mod source;
mod states;

pub use bucket_function::BucketFunction;
pub(super) use buckets::is_ascending_bucket;
pub(super) use rule::{PushAggregates, scan_config};
pub(super) use source::AggregateSource;
#[cfg(feature = "cluster")]
pub(super) use {float_extreme::FloatExtreme, rule::roll_up};
