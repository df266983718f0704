//! The plugin, tested through its public API.

#![allow(clippy::unwrap_used, clippy::panic)]

mod counting_store;
mod damage;
mod encoded;
mod files;
mod lossy;
mod pushdown;
mod reads;
mod round_trip;
mod session;
mod sizes;
mod sql;
mod tables;
mod traps;
