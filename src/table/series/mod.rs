//! The operators that use series order, and tags that are constant for many rows.
//!
//! `plan` replaces a chain of DataFusion's operators above a scan by one `exec`, whose `source` and
//! stages pass runs of rows to each other, or declines if it cannot prove the answer the same. A
//! stage is a `step`, a `window`, a `lookup` or a `join` by time. `as_of` is that join's SQL. This
//! room may import `scan`, `pushdown` and `aggregate`.

pub(in crate::table) mod as_of;
mod best;
mod ends;
pub(in crate::table) mod exec;
pub(crate) mod functions;
pub(in crate::table) mod join;
mod lookup;
mod merge;
mod order;
pub(in crate::table) mod plan;
mod source;
mod step;
pub(in crate::table) mod time_order;
mod usual;
mod window;
