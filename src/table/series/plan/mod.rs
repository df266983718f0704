//! Planning: which of DataFusion's operators the ones on series can stand in for.
//!
//! `descent` builds a `chain` from a plan, with a stage from `windows`, `lookups` or `time_joins` for
//! each operator. `rule` tries `aggregates`, `rows` and `seeks` on each node, and `build` makes the
//! operator of a chain.

mod aggregates;
mod build;
mod chain;
mod descent;
mod lookups;
mod rows;
mod rule;
mod seeks;
mod small_queries;
mod small_tables;
mod time_joins;
mod windows;

pub(in crate::table) use rule::UseSeries;
pub(in crate::table) use small_queries::{KeepSmallQueriesWhole, check_small};
