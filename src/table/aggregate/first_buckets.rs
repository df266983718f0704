//! Reading only as much time as `ORDER BY bucket LIMIT n` needs.
//!
//! A rollup takes ever longer stretches of time from the wanted end, until it has seen more than `n`
//! buckets. The farthest may then be incomplete, but `n` others come before it, so the sort drops it.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::Array;
use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, Column};
use timepack_codecs::Number;
use timepack_codecs::internal::KeySet;

use crate::array::column::stats::Bounds;
use crate::array::column::value_set::{Test, ValueSet};
use crate::array::filter::condition::Condition;
use crate::file::rollup::grid::Grid;
use crate::table::pushdown::translate::{Expression, constant};
use crate::table::scan::file_plan::FilePlan;
use crate::table::scan::statistics::has_far_times;

/// Each stretch is this many times the one before.
const GROWTH: i64 = 4;

/// Only so many of the first or last values of one group expression are wanted.
#[derive(Clone, Copy, Debug)]
pub(in crate::table) struct FirstBuckets {
    pub group: usize,
    pub count: usize,
    pub descends: bool,
}

/// The stretches of one file.
pub(super) struct Stretches {
    wanted: FirstBuckets,
    /// In the file.
    column: usize,
    /// The first and last tick that have not been read.
    unread: (i64, i64),
    span: i64,
    is_first: bool,
    seen: HashSet<ScalarValue>,
}

/// The bound that `filter` puts on `column`, and whether it is an upper one.
fn bound(filter: &Expression, column: usize) -> Option<(i64, bool)> {
    let test = filter.downcast_ref::<BinaryExpr>()?;
    test.left().downcast_ref::<Column>().filter(|own| own.index() == column)?;
    let tick = constant(test.right())?.cast_to(&DataType::Int64).ok()?.try_into().ok()?;
    match test.op() {
        Operator::Lt | Operator::LtEq => Some((tick, true)),
        Operator::Gt | Operator::GtEq => Some((tick, false)),
        _ => None,
    }
}

impl Stretches {
    /// The time is `in_table` among the columns of `filters`, and `column` in the file.
    pub fn new(
        wanted: FirstBuckets,
        grid: Grid,
        plan: &FilePlan,
        column: usize,
        in_table: usize,
        filters: &[Expression],
    ) -> Option<Self> {
        let stats = &plan.file.index.stats[column];
        let Bounds::Keys(least, greatest) = stats.bounds else { return None };
        (!has_far_times(stats, plan.schema.field(column).data_type())).then_some(())?;
        let mut unread = (i64::from_key(least), i64::from_key(greatest));
        let cell = grid.cell(unread.0);
        for (tick, is_upper) in filters.iter().filter_map(|filter| bound(filter, in_table)) {
            unread = if is_upper {
                (unread.0, unread.1.min(tick))
            } else {
                (unread.0.max(tick), unread.1)
            };
        }
        let cells = i64::try_from(wanted.count).ok()?.checked_add(1)?;
        let span = (cell.end() - cell.start() + 1).checked_mul(cells)?;
        Some(Self { wanted, column, unread, span, is_first: true, seen: HashSet::new() })
    }

    /// Takes note of the group values in some results.
    pub fn note(&mut self, groups: &[Arc<dyn Array>]) -> Result<()> {
        let buckets = &groups[self.wanted.group];
        for row in (0..buckets.len()).filter(|&row| buckets.is_valid(row)) {
            if self.seen.len() > self.wanted.count {
                break;
            }
            self.seen.insert(ScalarValue::try_from_array(buckets, row)?);
        }
        Ok(())
    }

    /// The rows to read next, if any are needed. The first stretch has those without a time too.
    pub fn next_rows(&mut self) -> Option<Condition> {
        let ((first, last), null) = (self.unread, std::mem::take(&mut self.is_first));
        (null || first <= last && self.seen.len() <= self.wanted.count).then_some(())?;
        let stretch = match self.wanted.descends {
            true => (first.max(last.saturating_sub(self.span)), last),
            false => (first, last.min(first.saturating_add(self.span))),
        };
        self.unread = match self.wanted.descends {
            true => (first, stretch.0.saturating_sub(1)),
            false => (stretch.1.saturating_add(1), last),
        };
        self.span = self.span.saturating_mul(GROWTH);
        let keys = KeySet::new((first <= last).then(|| (stretch.0.to_key(), stretch.1.to_key())));
        Some(Condition::Test(self.column, Arc::new(Test { values: ValueSet::Keys(keys), null })))
    }
}
