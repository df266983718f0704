//! The plugin, tested through its public API.

#![allow(clippy::unwrap_used, clippy::panic)]

mod aggregates;
#[cfg(feature = "cluster")]
mod cluster;
mod counting_store;
mod damage;
mod encoded;
mod faults;
mod files;
mod folders;
mod guards;
mod lossy;
mod parquet_container;
mod pushdown;
mod reads;
mod round_trip;
mod salvage;
mod session;
mod sizes;
mod slt;
mod sql;
mod tables;
mod traps;
