//! SQL on packed tables.

mod aggregates;
#[cfg(feature = "cluster")]
mod cluster;
mod folders;
mod guards;
mod pushdown;
mod series;
mod slt;
mod sql;
mod time_joins;
mod traps;
