//! Joins by keys and a time: as-of joins, and those on equal times.
//!
//! `terms` says which rows match. `piece` finds the matches among some sorted right rows, and `merge`
//! moves along the pieces as the left rows come. `scanned` reads the right side from files, where
//! `seek` leaves out the pages that hold no match. `exec` is the operator for input of any kind.

mod exec;
mod merge;
mod piece;
mod scanned;
mod seek;
mod terms;

pub(in crate::table) use exec::TimeJoinExec;
pub(super) use merge::join_in_memory;
pub(super) use scanned::Scanned;
pub(super) use terms::TimeJoin;
pub(in crate::table) use terms::{Match, Terms};
