//! Giving the key of a join with `USING`, or of a natural one, the value that SQL gives it.
//!
//! DataFusion 55 keeps both sides' keys. A bare name means the left one, or an outer query's column
//! of that name, and `*` shows that of the table whose name sorts first. `merged` adds the true key
//! to an outer join, `star` does with less for a plain left join, and `capture` guards subqueries.

mod capture;
mod kinds;
mod merged;
mod star;

use datafusion::sql::sqlparser::ast::{Select, TableFactor};

pub(in crate::table) use capture::{BareKeys, KeepOwnKeys};
pub(super) use merged::MergeKeys;

pub(in crate::table) fn guard_select(select: &mut Select) {
    let is_star_right = star::show_left_keys(select);
    select.from.iter_mut().for_each(|tables| merged::bracket(tables, is_star_right));
}

pub(in crate::table) fn guard_bracketed(table: &mut TableFactor) {
    if let TableFactor::NestedJoin { table_with_joins, alias } = table
        && !table_with_joins.joins.last().is_some_and(|join| join.global)
    {
        // Under an alias the left key is the one that keeps its name.
        merged::bracket(table_with_joins, alias.is_some());
    }
}
