//! The functions, tested in SQL.

#![allow(clippy::unwrap_used, clippy::panic)]

mod chunks;
mod documentation;
mod pushdown;
mod session;
mod slt;
mod streaming;
