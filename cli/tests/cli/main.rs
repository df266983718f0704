//! The `timepack` command, run as a process.

#![allow(clippy::unwrap_used, clippy::panic)]

mod compare;
mod csv;
mod pack;
mod parquet_container;
mod real_data;
mod run;
mod sql;
