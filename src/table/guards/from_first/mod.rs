//! Giving `FROM t` without `SELECT` the columns of `t`. DataFusion 55 plans it with none.
//!
//! `SessionContext::sql` lets nobody see a statement before it is planned, so `plans` mends what
//! was planned. The command and Python parse their own statements, through `tokens`, and so also
//! take the forms that DataFusion refuses, such as `FROM t WHERE ...`.

mod plans;
mod tokens;

pub(in crate::table) use plans::SelectEverything;
pub(in crate::table) use tokens::parse_from_first;
