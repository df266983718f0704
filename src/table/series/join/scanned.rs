//! A right side that is read straight from files in series order, as far as the left side needs it.

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, Column, IsNotNullExpr, in_list, lit};
use futures::{StreamExt, TryStreamExt, stream};
use hashbrown::HashSet;

use super::merge::join_sorted;
use super::seek::Seeker;
use super::terms::{Placed, TimeJoin};
use crate::table::pushdown::translate::Expression;
use crate::table::scan::file_runs::Wanted;
use crate::table::scan::request::TimepackSource;
use crate::table::series::lookup::MOST_LISTED_KEYS;
use crate::table::series::source::{RunStream, WholeSeries};
use crate::table::series::step::Step;

/// So many left rows are looked at before the right side is opened.
const MOST_SOUGHT_ROWS: usize = 1 << 18;

/// With a left row for every so many on the right, seeking would cost more than it can save.
const DENSE_SHARE: u64 = 8;

#[derive(Debug)]
pub(in crate::table::series) struct Scanned {
    pub scan: TimepackSource,
    /// As one partition.
    pub series: WholeSeries,
    pub steps: Vec<Arc<Step>>,
    /// The join's keys on the table's columns.
    pub keys: Vec<Expression>,
    /// The table's column that is the join's time.
    pub time: usize,
    /// The scan gives no more than this.
    pub most_rows: u64,
}

impl Scanned {
    /// `left` ascends by the keys and the time, with nulls last.
    pub fn join(
        self: Arc<Self>,
        join: Arc<TimeJoin>,
        left: RunStream,
        partition: usize,
    ) -> RunStream {
        stream::once(self.start(join, left, partition)).try_flatten().boxed()
    }

    async fn start(
        self: Arc<Self>,
        join: Arc<TimeJoin>,
        left: RunStream,
        partition: usize,
    ) -> Result<RunStream> {
        let (mut left, mut known, mut placed, mut rows) = (left.fuse(), Vec::new(), Vec::new(), 0);
        let is_sparse = |rows: usize| rows as u64 * DENSE_SHARE < self.most_rows;
        while (rows == 0 || rows < MOST_SOUGHT_ROWS && is_sparse(rows))
            && let Some(runs) = left.try_next().await?
        {
            rows += runs.len();
            placed.push(join.place_left(&runs)?);
            known.push(runs);
        }
        if known.is_empty() {
            return Ok(left.boxed());
        }
        let (mut scan, table) = (self.scan.clone(), self.scan.schema.table_schema());
        let time = table.field(self.time).name();
        scan.filters.hints.extend(self.hints(&placed, left.is_done(), table)?);
        scan.filters
            .exact
            .push(Arc::new(IsNotNullExpr::new(Arc::new(Column::new(time, self.time)))));
        let wanted = Wanted { columns: scan.projection.expr_iter().collect(), ..Wanted::default() };
        let mut files = self.series.open(scan, wanted, partition)?;
        // A filter above the scan might drop the row that was sought.
        if is_sparse(rows) && self.steps.iter().all(|step| matches!(**step, Step::Project(_))) {
            let seeker = Seeker::new(&join, &placed, !left.is_done());
            seeker.narrow(&mut files, self.keys.clone(), time).await?;
        }
        let right = self.steps.iter().fold(files.read()?, |rows, step| step.clone().run(rows));
        Ok(join_sorted(join, stream::iter(known).map(Ok).chain(left).boxed(), right))
    }

    /// Filters that every match passes. `left` is the start of its side, or if `is_whole`, all of it.
    fn hints(&self, left: &[Placed], is_whole: bool, table: &Schema) -> Result<Vec<Expression>> {
        let mut hints: Vec<Expression> = Vec::new();
        if let Some(key) = self.keys.first() {
            let least = ScalarValue::try_from_array(&left[0].key_values[0], 0)?;
            hints.push(Arc::new(BinaryExpr::new(key.clone(), Operator::GtEq, lit(least))));
        }
        for (index, key) in self.keys.iter().enumerate().filter(|_| is_whole) {
            let mut values = HashSet::new();
            for placed in left {
                for group in 0..placed.ends.len() {
                    let is_new = group == 0 || placed.keys.row(group) != placed.keys.row(group - 1);
                    if is_new && values.len() <= MOST_LISTED_KEYS {
                        values
                            .insert(ScalarValue::try_from_array(&placed.key_values[index], group)?);
                    }
                }
            }
            if values.len() <= MOST_LISTED_KEYS {
                hints.extend(
                    in_list(key.clone(), values.into_iter().map(lit).collect(), &false, table).ok(),
                );
            }
        }
        Ok(hints)
    }
}
