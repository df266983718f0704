//! Finding each row's group, with each key evaluated as seldom as it can be: of tags once a run, of
//! time once a cell of its grid, and of one number once a value.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, UInt32Array};
use arrow::buffer::ScalarBuffer;
use arrow::compute::take;
use arrow::datatypes::{Field, Schema};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::EmitTo;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::aggregates::group_values::{GroupValues, new_group_values};
use datafusion::physical_plan::aggregates::order::GroupOrdering;
use timepack_codecs::internal::NumberType;

use super::grouping::{Counted, Grouping};
use super::known::{Known, pick};
use crate::array::column::kind::{Kind, to_numbers};
use crate::array::plain::repeat::{repeat, run_ends};
use crate::array::plain::runs::{Runs, SHORT_RUN, Values, ranges};
use crate::array::reduce::reducer::Run;
use crate::file::rollup::grid::Grid;
use crate::table::aggregate::buckets::bucket_key;
use crate::table::pushdown::translate::Expression;
use crate::table::scan::file_plan::columns_of;
use crate::table::scan::formula::Formula;

#[derive(Debug)]
enum Shape {
    Tags,
    Time(Grid),
    Number(NumberType),
}

#[derive(Debug)]
pub(super) struct Key {
    formula: Formula,
    shape: Shape,
    field: Field,
}

/// The grid on which `expression` is constant, if it sees its column only through one bucket.
fn grid_of(expression: &Expression, schema: &Schema) -> Option<Grid> {
    let (mut buckets, mut has_bare_column) = (Vec::new(), false);
    let look = |node: &Expression| {
        has_bare_column |= node.is::<Column>();
        let Some(key) = bucket_key(node, schema) else { return Ok(TreeNodeRecursion::Continue) };
        buckets.push((node.clone(), key.grid));
        Ok(TreeNodeRecursion::Jump)
    };
    expression.apply(look).ok()?;
    let (first, grid) = buckets.first()?;
    grid.filter(|_| !has_bare_column && buckets.iter().all(|bucket| &bucket.0 == first))
}

impl Key {
    /// `None` for a key that is likely to differ from row to row, which the usual plan does as well.
    pub fn new(expression: &Expression, schema: &Schema, is_tag: &[bool]) -> Option<Self> {
        let columns = columns_of([expression]);
        let shape = match columns[..] {
            _ if columns.iter().all(|&column| is_tag[column]) => Shape::Tags,
            [column] => match (grid_of(expression, schema), schema.field(column).data_type()) {
                (Some(grid), _) => Shape::Time(grid),
                (None, own) if own.is_temporal() && own.primitive_width() == Some(8) => {
                    return None;
                }
                (None, own) if own.is_decimal() => Shape::Tags,
                (None, own) => Kind::of(own).number_type().map_or(Shape::Tags, Shape::Number),
            },
            _ => Shape::Tags,
        };
        let field = Field::new("", expression.data_type(schema).ok()?, true);
        Some(Self { formula: Formula::new(expression, schema, is_tag).ok()?, shape, field })
    }
}

/// One key of some rows.
enum Found {
    /// A value for each of the runs that have these ends.
    Runs(Vec<usize>, ArrayRef),
    /// For each row, an index into the values.
    Indexes(Vec<u32>, ArrayRef),
    Rows(ArrayRef),
}

impl Found {
    fn of_indexes(indexes: Vec<u32>, values: ArrayRef) -> Result<Self> {
        let Some(ends) = run_ends(&indexes, indexes.len() / (4 * SHORT_RUN)) else {
            return Ok(Self::Indexes(indexes, values));
        };
        let values = pick(&values, ends.iter().map(|end| indexes[end - 1] as usize))?;
        Ok(Self::Runs(ends, values))
    }

    /// The value in each of the ascending `rows`.
    fn at(&self, rows: &[usize]) -> Result<ArrayRef> {
        match self {
            Self::Runs(ends, values) => {
                let mut run = 0;
                let run_of = |&row: &usize| {
                    run += ends[run..].iter().take_while(|&&end| end <= row).count();
                    run
                };
                pick(values, rows.iter().map(run_of))
            }
            Self::Indexes(indexes, values) => {
                pick(values, rows.iter().map(|&row| indexes[row] as usize))
            }
            Self::Rows(values) => pick(values, rows.iter().copied()),
        }
    }

    fn rows(&self) -> Result<ArrayRef> {
        Ok(match self {
            Self::Runs(ends, values) => repeat(values, ends)?,
            Self::Indexes(indexes, values) => {
                take(values, &UInt32Array::from(indexes.clone()), None)?
            }
            Self::Rows(values) => values.clone(),
        })
    }
}

fn new_numbering(keys: &[Key]) -> Result<Box<dyn GroupValues>> {
    let schema = Schema::new(Vec::from_iter(keys.iter().map(|key| key.field.clone())));
    new_group_values(Arc::new(schema), &GroupOrdering::None)
}

/// Where `times` pass from one cell of `grid` to another, unless they do so often.
fn cell_ends(grid: Grid, times: &dyn Array) -> Option<Vec<usize>> {
    (times.null_count() == 0).then_some(())?;
    let ticks = ScalarBuffer::<i64>::from(to_numbers(times));
    let (mut ends, mut start) = (Vec::new(), 0);
    while let Some(&tick) = ticks.get(start) {
        let (first, last) = grid.cell(tick).into_inner();
        let is_inside =
            |tick: &&i64| tick.wrapping_sub(first) as u64 <= last.wrapping_sub(first) as u64;
        start += 1 + ticks[start + 1..].iter().take_while(is_inside).count();
        (ends.len() <= ticks.len() / 3).then(|| ends.push(start))?;
    }
    Some(ends)
}

/// The groups of one partition so far.
pub(super) struct Groups {
    keys: Arc<[Key]>,
    known: Vec<Known>,
    /// `None` without keys.
    numbering: Option<Box<dyn GroupValues>>,
}

impl Groups {
    pub fn new(keys: Arc<[Key]>) -> Result<Self> {
        let known = |key: &Key| new_numbering(std::slice::from_ref(key)).map(Known::new);
        Ok(Self {
            known: keys.iter().map(known).collect::<Result<_>>()?,
            numbering: (!keys.is_empty()).then(|| new_numbering(&keys)).transpose()?,
            keys,
        })
    }

    pub fn len(&self) -> usize {
        self.numbering.as_ref().map_or(1, |numbering| numbering.len())
    }

    /// Each key's value in each group. The groups then start afresh.
    pub fn take(&mut self) -> Result<Vec<ArrayRef>> {
        let Some(numbering) = &mut self.numbering else { return Ok(Vec::new()) };
        std::mem::replace(numbering, new_numbering(&self.keys)?).emit(EmitTo::All)
    }

    fn find(&mut self, index: usize, runs: &Runs) -> Result<Found> {
        let key = &self.keys[index];
        if let Some(Values::PerRow(values)) =
            key.formula.only_column().map(|column| &runs.columns[column])
        {
            match (&key.shape, &mut self.known[index]) {
                (&Shape::Time(grid), _) => {
                    if let Some(ends) = cell_ends(grid, values) {
                        let times = pick(values, ends.iter().map(|end| end - 1))?;
                        return Ok(Found::Runs(ends, key.formula.of_values(times)?));
                    }
                }
                (&Shape::Number(number_type), known) => {
                    if let Some((indexes, results)) =
                        known.find(&key.formula, number_type, values)?
                    {
                        return Found::of_indexes(indexes, results);
                    }
                }
                _ => {}
            }
        }
        Ok(match key.formula.evaluate(runs)? {
            Values::PerRun(values) if runs.len() > runs.ends.len() => {
                Found::Runs(runs.ends.clone(), values)
            }
            values => Found::Rows(values.array().clone()),
        })
    }

    fn number(&mut self, keys: &[ArrayRef]) -> Result<Vec<usize>> {
        let mut groups = Vec::new();
        self.numbering.iter_mut().try_for_each(|numbering| numbering.intern(keys, &mut groups))?;
        Ok(groups)
    }

    /// All keys but one are the same in each of the runs that end at `ends`. That one has `width` values.
    fn count(&mut self, mut found: Vec<Found>, ends: Vec<usize>, width: usize) -> Result<Counted> {
        let indexes = found.iter_mut().find_map(|key| match key {
            Found::Indexes(indexes, _) => Some(std::mem::take(indexes)),
            _ => None,
        });
        let mut counted = Counted::new(ends, indexes.unwrap_or_default(), width);
        let filled = Vec::from_iter(counted.filled());
        let rows = Vec::from_iter(filled.iter().map(|place| counted.ends[place / width] - 1));
        let value = |key: &Found| match key {
            Found::Indexes(_, values) => pick(values, filled.iter().map(|place| place % width)),
            other => other.at(&rows),
        };
        let groups = self.number(&found.iter().map(value).collect::<Result<Vec<_>>>()?)?;
        filled.into_iter().zip(groups).for_each(|(place, group)| counted.groups[place] = group);
        Ok(counted)
    }

    pub fn assign(&mut self, runs: &Runs) -> Result<Grouping> {
        if self.keys.is_empty() {
            return Ok(Grouping::Runs(vec![Run { group: 0, values: 0..runs.len() }]));
        }
        let found: Vec<Found> =
            (0..self.keys.len()).map(|key| self.find(key, runs)).collect::<Result<_>>()?;
        let (mut ends, mut varying) = (vec![runs.len()], Vec::new());
        for key in &found {
            match key {
                Found::Runs(own, _) => ends.extend(own),
                other => varying.push(other),
            }
        }
        ends.sort();
        ends.dedup();
        // One row stands for each set of rows that share all their keys.
        let at = |rows: &[usize]| found.iter().map(|key| key.at(rows)).collect::<Result<Vec<_>>>();
        match varying[..] {
            [] => {
                let groups = self.number(&at(&Vec::from_iter(ends.iter().map(|end| end - 1)))?)?;
                Ok(Grouping::of_runs(groups, &ends))
            }
            [Found::Indexes(_, values)] if ends.len() * values.len() * SHORT_RUN <= runs.len() => {
                let width = values.len();
                self.count(found, ends, width).map(Grouping::Counted)
            }
            [Found::Indexes(indexes, values)] => {
                let (firsts, mut sets) = distinct_within(&ends, indexes, values.len());
                let groups = self.number(&at(&firsts)?)?;
                sets.iter_mut().for_each(|set| *set = groups[*set]);
                Ok(Grouping::Rows(sets))
            }
            _ => Ok(Grouping::Rows(
                self.number(&found.iter().map(Found::rows).collect::<Result<Vec<_>>>()?)?,
            )),
        }
    }
}

/// The first row of each of the `count` indexes within each run, and for each row which of those
/// first rows stands for it.
fn distinct_within(ends: &[usize], indexes: &[u32], count: usize) -> (Vec<usize>, Vec<usize>) {
    let (mut firsts, mut sets) = (Vec::new(), Vec::with_capacity(indexes.len()));
    // One more than the place in `firsts`, so that places from earlier runs can be told apart.
    let mut places = vec![0; count];
    for rows in ranges(ends) {
        let earlier = firsts.len();
        sets.extend(rows.map(|row| {
            let place = &mut places[indexes[row] as usize];
            if *place <= earlier {
                firsts.push(row);
                *place = firsts.len();
            }
            *place - 1
        }));
    }
    (firsts, sets)
}
