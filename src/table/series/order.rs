//! What a table's verified order says of its series.

use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, Column, Literal};

use crate::array::column::kind::Kind;
use crate::table::pushdown::translate::Expression;
use crate::table::scan::request::TimepackSource;

/// How the rows are to be cut and ordered. Columns are the table's.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct SeriesOrder {
    /// The columns that tell series apart. Each file ascends by them.
    pub keys: Vec<usize>,
    /// The column that ascends within each series, with nulls last.
    pub time: Option<usize>,
}

pub(super) fn column_index(expression: &Expression) -> Option<usize> {
    Some(expression.downcast_ref::<Column>()?.index())
}

/// The columns that have one value in all the rows that `scan` gives.
pub(super) fn pinned_columns(scan: &TimepackSource) -> Vec<usize> {
    let pinned = |filter: &Expression| {
        let equality =
            filter.downcast_ref::<BinaryExpr>().filter(|test| *test.op() == Operator::Eq)?;
        let value = equality.right().downcast_ref::<Literal>()?.value();
        column_index(equality.left()).filter(|_| !value.data_type().is_floating())
    };
    scan.filters.exact.iter().filter_map(pinned).collect()
}

impl SeriesOrder {
    /// The order in which the rows that agree on `keys` lie together and ascend by `time`, if files
    /// that ascend by `verified` can give it.
    pub fn of(
        scan: &TimepackSource,
        verified: &[usize],
        keys: &[usize],
        time: Option<usize>,
    ) -> Option<Self> {
        let (schema, pinned) = (scan.schema.file_schema(), pinned_columns(scan));
        let is_free = |column: &usize| !pinned.contains(column);
        let mut rest = verified.iter().copied().filter(is_free).peekable();
        let mut found =
            Vec::from_iter(std::iter::from_fn(|| rest.next_if(|column| keys.contains(column))));
        // Equal floats may differ in the sign of a zero.
        let is_exact = |&column: &usize| {
            let data_type = schema.field(column).data_type();
            !data_type.is_floating()
                && !data_type.is_decimal()
                && Kind::of(data_type) != Kind::Other
        };
        let is_ordered = time.is_none_or(|time| rest.next() == Some(time))
            && found.iter().chain(&time).all(is_exact);
        // A partition column is the same throughout each file.
        found.extend(keys.iter().filter(|&&key| key >= schema.fields().len()));
        let has_all_keys = keys.iter().all(|key| found.contains(key) || pinned.contains(key));
        (is_ordered && has_all_keys).then_some(Self { keys: found, time })
    }
}
