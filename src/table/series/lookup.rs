//! A join to a small table by tags, as one look-up for each run.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch, UInt32Array, new_null_array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::take;
use arrow::datatypes::{Field, Schema};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::physical_expr::expressions::{in_list, lit};
use datafusion::physical_plan::aggregates::group_values::{GroupValues, new_group_values};
use datafusion::physical_plan::aggregates::order::GroupOrdering;

use crate::array::plain::runs::{Runs, Values};
use crate::table::pushdown::translate::Expression;
use crate::table::scan::formula::Formula;

/// Beyond this many, a list of keys costs each file more than it is likely to save.
pub(super) const MOST_LISTED_KEYS: usize = 1024;

/// Keys that the small table lacks are forgotten when there are this many.
const MOST_STRANGERS: usize = 1 << 16;

/// What becomes of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Matching {
    /// It is given once for each match.
    Inner,
    /// Likewise, and once with nulls if it has none.
    Outer,
    /// It is given if it has a match.
    Semi,
    /// It is given if it has none.
    Anti,
}

/// The rows gain the small table's columns.
#[derive(Debug)]
pub(super) struct Lookup {
    pub matching: Matching,
    pub keys: Vec<Formula>,
    /// The same keys on the small table.
    pub small_keys: Vec<Expression>,
    /// The same keys on the scanned table, where it may leave out rows that have no match.
    pub scanned_keys: Vec<Option<Expression>>,
}

/// One partition's index of the small table.
pub(super) struct Matcher {
    lookup: Arc<Lookup>,
    table: RecordBatch,
    keys: Vec<ArrayRef>,
    numbering: Box<dyn GroupValues>,
    /// The rows that have each key.
    rows: Vec<Vec<u32>>,
}

fn number(keys: &[ArrayRef]) -> Result<(Box<dyn GroupValues>, Vec<usize>)> {
    let fields =
        Vec::from_iter(keys.iter().map(|key| Field::new("", key.data_type().clone(), true)));
    let mut numbering = new_group_values(Arc::new(Schema::new(fields)), &GroupOrdering::None)?;
    let mut numbers = Vec::new();
    numbering.intern(keys, &mut numbers)?;
    Ok((numbering, numbers))
}

impl Matcher {
    pub fn new(lookup: Arc<Lookup>, table: RecordBatch) -> Result<Self> {
        let key = |key: &Expression| key.evaluate(&table)?.into_array(table.num_rows());
        let keys: Vec<ArrayRef> = lookup.small_keys.iter().map(key).collect::<Result<_>>()?;
        let (numbering, numbers) = number(&keys)?;
        let valid = keys.iter().fold(None, |valid, key| {
            NullBuffer::union(valid.as_ref(), key.logical_nulls().as_ref())
        });
        let mut rows = vec![Vec::new(); numbering.len()];
        for (row, number) in numbers.into_iter().enumerate() {
            rows[number].extend(
                valid.as_ref().is_none_or(|valid| valid.is_valid(row)).then_some(row as u32),
            );
        }
        Ok(Self { lookup, table, keys, numbering, rows })
    }

    /// Filters on the table of `schema` that every row with a match passes.
    pub fn hints(&self, schema: &Schema) -> Vec<Expression> {
        let hint = |(scanned, values): (&Option<Expression>, &ArrayRef)| {
            let firsts = self.rows.iter().filter_map(|rows| rows.first());
            let value =
                |&row: &u32| ScalarValue::try_from_array(values, row as usize).ok().map(lit);
            let list: Vec<Expression> = firsts.map(value).collect::<Option<_>>()?;
            in_list(scanned.clone()?, list, &false, schema).ok()
        };
        let keys = self.lookup.scanned_keys.iter().zip(&self.keys);
        keys.filter(|_| self.rows.len() <= MOST_LISTED_KEYS).filter_map(hint).collect()
    }

    /// The joined rows: those of every run's first match, then those of its second, and so on.
    pub fn join(&mut self, mut runs: Runs) -> Result<impl Iterator<Item = Result<Runs>> + use<>> {
        let evaluate = |runs: &Runs| {
            self.lookup.keys.iter().map(|key| key.evaluate(runs)).collect::<Result<Vec<_>>>()
        };
        let mut keys = evaluate(&runs)?;
        if !keys.iter().all(Values::is_per_run) {
            runs = runs.unrolled()?;
            keys = evaluate(&runs)?;
        }
        if self.numbering.len() > self.rows.len() + MOST_STRANGERS {
            self.numbering = number(&self.keys)?.0;
        }
        let mut numbers = Vec::new();
        self.numbering
            .intern(&Vec::from_iter(keys.iter().map(|key| key.array().clone())), &mut numbers)?;
        let matches = |number: &usize| self.rows.get(*number).map_or(&[][..], Vec::as_slice);
        let matching = self.lookup.matching;
        let rounds = match matching {
            Matching::Inner | Matching::Outer => {
                numbers.iter().map(|number| matches(number).len()).fold(1, usize::max)
            }
            Matching::Semi | Matching::Anti => 1,
        };
        let round = |round| {
            UInt32Array::from_iter(numbers.iter().map(|number| matches(number).get(round).copied()))
        };
        let (rounds, table) = (Vec::from_iter((0..rounds).map(round)), self.table.clone());
        let attach = move |(round, rows): (usize, UInt32Array)| {
            let matched = rows
                .nulls()
                .map_or_else(|| BooleanBuffer::new_set(rows.len()), |valid| valid.inner().clone());
            let mut joined = runs.clone();
            for column in table.columns() {
                joined.columns.push(Values::PerRun(match table.num_rows() {
                    0 => new_null_array(column.data_type(), rows.len()),
                    _ => take(column, &rows, None)?,
                }));
            }
            Ok(match (matching, round) {
                (Matching::Outer, 0) => Some(joined),
                (Matching::Anti, _) => joined.filter_runs(&!&matched)?,
                _ => joined.filter_runs(&matched)?,
            })
        };
        Ok(rounds.into_iter().enumerate().map(attach).filter_map(Result::transpose))
    }
}
