//! Functions on values in time.

mod calendar;
mod gap_fill;
mod interpolate;
mod locf;
mod lttb;
mod points;
mod steps;
mod summarise;
mod time_bucket;

pub(crate) use gap_fill::{Buckets, FillGaps};
pub(crate) use interpolate::Interpolate;
pub(crate) use locf::Locf;
pub(crate) use lttb::Lttb;
pub(crate) use summarise::{Measure, Summarise};
pub(crate) use time_bucket::TimeBucket;
