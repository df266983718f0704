//! `DELETE FROM` a file or a folder. May import `catalog` and `scan`.
//!
//! DataFusion hands a provider only the filters that it finds in the optimised plan. A subquery that
//! became a join, a `LIMIT`, or a condition that is always false leaves none, which means every row. So
//! [`rule`] takes the condition before that, [`subqueries`] runs any in it, [`rows`] moves it onto each
//! file, and [`exec`] does the statement.

mod exec;
mod rows;
mod rule;
mod subqueries;

pub(super) use rule::KeepDeleteConditions;
