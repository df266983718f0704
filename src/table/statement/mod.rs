//! From the text of a statement to its rows, with what `SessionContext::sql` cannot be taught.
//!
//! `parse` and `fills` take the syntax that DataFusion would refuse or misread, `planner` wraps a session's own,
//! and `start` spares a plain query the planning that it does not need.

mod fills;
mod parse;
mod planner;
mod start;

pub use parse::{parse_sql, sql};
pub(super) use planner::Planner;
pub use start::{Prepared, Started};
