//! The `timepack` command, run as a process.

#![allow(clippy::unwrap_used, clippy::panic)]

#[cfg(feature = "cluster")]
mod cluster;
mod comforts;
mod compare;
mod faults;
mod folders;
mod golden;
mod guards;
mod inputs;
mod kills;
mod live;
mod pack;
mod parquet_container;
mod plot;
mod run;
mod series;
mod sql;
