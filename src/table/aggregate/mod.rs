//! Aggregate pushdown: a scan that yields partial aggregates in place of rows.
//!
//! [`PushAggregates`] replaces a partial aggregation and the scan under it. DataFusion's final
//! aggregation stays, and merges what the partitions yield.

mod bucket_function;
mod buckets;
mod float_extreme;
mod measure;
mod opener;
mod query;
mod rule;
mod source;
mod states;

pub use bucket_function::BucketFunction;
pub(super) use rule::PushAggregates;
#[cfg(feature = "cluster")]
pub(super) use {
    float_extreme::FloatExtreme,
    rule::{roll_up, scan_config},
    source::AggregateSource,
};
