//! Finding the columns that tell series apart, from a table's first rows. It imports `sort` and `listing`.
//!
//! - [`head`] holds those rows, and [`sample`] numbers their values in time order.
//! - [`turns`] and [`likeness`] are the two kinds of evidence, and [`search`] weighs them.
//! - [`saving`] measures what series order would gain, and [`inherited`] reads what a folder has chosen.

pub(crate) mod head;
pub(crate) mod inherited;
mod likeness;
mod sample;
pub(crate) mod saving;
pub(crate) mod search;
mod turns;
