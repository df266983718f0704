//! The `timepack` command, run as a process.

#![allow(clippy::unwrap_used, clippy::panic)]

#[cfg(feature = "cluster")]
mod cluster;
mod comforts;
mod compare;
mod csv;
mod csv_forms;
mod faults;
mod folders;
mod golden;
mod guards;
mod json_lines;
mod kills;
mod pack;
mod parquet_container;
mod real_data;
mod run;
mod sql;
