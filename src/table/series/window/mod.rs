//! Window functions on rows that come in series order.
//!
//! `stage` gathers whole partitions, or enough of a long one. `function` evaluates each function on
//! all of that at once, `frame` gives each row's frame, and `sliding` aggregates the frames.
//! `filling` is for the functions that reach as far as the nearest value.

mod filling;
mod frame;
mod function;
mod sliding;
mod stage;

pub(super) use filling::time_argument;
pub(super) use function::{Function, counts_earlier_rows};
pub(super) use stage::Window;
