//! SQL on packed tables.

mod aggregates;
mod auto_series;
mod changes;
#[cfg(feature = "cluster")]
mod cluster;
mod folders;
mod guards;
mod pushdown;
mod series;
mod slt;
mod sorting;
mod sql;
mod time_joins;
mod traps;
