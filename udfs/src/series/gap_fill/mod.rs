//! `time_bucket_gapfill`.
//!
//! `rule` groups by `time_bucket` instead, and then gives each row a list of `buckets` to unnest: its
//! own, and those that are missing beside it. `bounds` finds how far they reach. The plan has only
//! DataFusion's own operators, so it can spill, and runs on a cluster.

mod bounds;
mod buckets;
mod rule;

pub(crate) use buckets::Buckets;
pub(crate) use rule::FillGaps;
