//! Window functions on rows that come in series order.
//!
//! `stage` gathers whole partitions, or enough of a long one. `function` evaluates each function on
//! all of that at once, `frame` gives each row's frame, and `sliding` aggregates the frames.

mod frame;
mod function;
mod sliding;
mod stage;

pub(super) use function::Function;
pub(super) use stage::Window;
