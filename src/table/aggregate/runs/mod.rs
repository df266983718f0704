//! A partial aggregation that is handed runs of rows: any function, grouped by any key.
//!
//! `keys` cuts the rows into runs of one group, and `measures` hands each run to a function as a
//! slice. Where runs are short, both go row by row as DataFusion does. `moments` and `percentiles`
//! stand in for functions whose own states are inexact or large.

mod aggregation;
mod grouping;
mod keys;
mod known;
mod measures;
mod moments;
mod percentiles;
mod slots;
mod statistic;
mod summaries;

pub(in crate::table) use aggregation::{Aggregation, Rewritten};
#[cfg(feature = "cluster")]
pub(in crate::table) use statistic::Statistic;
