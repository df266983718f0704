//! From the text of a statement to its rows, with what `SessionContext::sql` cannot be taught.
//!
//! `parse` and `fills` take the syntax that DataFusion would refuse or misread, `planner` wraps a session's own,
//! and `start` spares a plain query the planning that it does not need. `retry` and `start` begin
//! again when a file is replaced under a query. `parameters` and `given` bring in a caller's values and tables.

mod fills;
mod given;
mod parameters;
mod parse;
mod planner;
pub(super) mod retry;
mod start;

pub use given::Given;
pub use parse::{Script, parse_sql, sql};
pub(super) use planner::Planner;
pub use start::{Prepared, Started};
