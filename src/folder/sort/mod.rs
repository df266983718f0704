//! Putting rows into series order, within a limit on memory. It imports `array`, and `store` of `folder`.
//!
//! Rows that arrive by time are in order within each series already, so this is a partition rather
//! than a sort: only the series are compared, and only a series whose times step back is sorted.
//!
//! - [`numbering`] gives each series a number, and [`order`] places rows by it.
//! - [`partition`] does that for as many rows as fit in memory, which makes a *pile*.
//! - [`blocks`] compresses a pile in small parts, and [`pile`] keeps them in memory or on disk.
//! - [`merge`] joins the piles' stretches of each series, and [`sorter`] runs it all.
//! - [`stream`] is the sort as writes and merges call it.

mod blocks;
mod merge;
pub(super) mod numbering;
pub(super) mod order;
pub(super) mod partition;
pub(crate) mod pile;
pub(crate) mod sorter;
pub(crate) mod stream;
