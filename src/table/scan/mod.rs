//! The scan of a table: what it is asked for, how its files are opened and shared among partitions,
//! and what the planner is told of them. May import `pushdown`.

pub(crate) mod file_plan;
pub(crate) mod file_runs;
pub(crate) mod files;
pub(crate) mod formula;
pub(crate) mod metrics;
pub(crate) mod opener;
pub(crate) mod partition_values;
pub(crate) mod pruning;
pub(crate) mod request;
pub(crate) mod shares;
mod source;
pub(crate) mod statistics;
pub(crate) mod stores;
