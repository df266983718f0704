//! Aggregates of chunks and of runs of values. May import `chunk` and the rooms below it.

pub(crate) mod aggregate;
pub(crate) mod reducer;
