//! Where a file's table is, and which of its rows are data.

pub mod block;
pub mod cutter;
mod footer;
mod header;
pub mod kind;
pub mod names;
mod preamble;
mod sample;
mod section;
pub mod shape;
