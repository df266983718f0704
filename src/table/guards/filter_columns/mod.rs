//! Keeping a filter on its own columns while it is pushed down.
//!
//! DataFusion 55 carries a filter past an operator by its columns' names. Both sides of a join may
//! have a column of one name, and a group key may be named after the column that it was made from,
//! so the filter can land on another column. It also carries a run-time filter past a limit.
//!
//! The rule here takes the place of DataFusion's. Each operator still decides whether a filter may
//! pass it, but the columns are followed by position.

mod route;
mod rule;

pub(in crate::table) use rule::push_by_position;
