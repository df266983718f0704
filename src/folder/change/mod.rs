//! Taking rows out of a table, by writing files that replace those that hold them.
//! It may import all of `folder` but `compact`, `append` and `read`.
//!
//! - [`chunks`] finds the chunks that statistics leave in doubt, and notes the rows that they lose.
//! - [`rewrite`] writes files without those rows, and commits.
//! - [`delete`] picks the rows by a condition, and [`upsert`] by the [`keys`] of new ones, which
//!   [`likeness`] compares with them.

mod chunks;
pub(crate) mod delete;
mod keys;
mod likeness;
mod rewrite;
pub(crate) mod upsert;
