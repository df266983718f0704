//! The operators that use series order, and tags that are constant for many rows.
//!
//! `rule` replaces a chain of DataFusion's operators above a scan by one `exec`, whose `source` and
//! `stages` pass runs of rows to each other. `chain` proves that this gives the same answer, or
//! declines. This room may import `scan`, `pushdown` and `aggregate`.

mod chain;
mod ends;
mod exec;
mod lookup;
mod merge;
mod order;
mod rule;
mod small_queries;
mod small_tables;
mod source;
mod window;

#[cfg(feature = "cluster")]
pub(in crate::table) use exec::RunsExec;
pub(in crate::table) use rule::UseSeries;
pub(in crate::table) use small_queries::KeepSmallQueriesWhole;
