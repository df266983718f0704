//! The plugin, tested through its public API.

#![allow(clippy::unwrap_used, clippy::panic)]

mod counting_store;
mod damage;
mod encoded;
mod faults;
mod files;
mod lossy;
mod parquet_container;
mod queries;
mod reads;
mod round_trip;
mod salvage;
mod session;
mod sizes;
mod strides;
mod tables;
