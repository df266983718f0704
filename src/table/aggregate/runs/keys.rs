//! Finding each row's group, with each key evaluated as seldom as it can be: of tags once a run, of
//! time once a cell of its grid, and of one number once a value.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, UInt32Array};
use arrow::buffer::ScalarBuffer;
use arrow::compute::take;
use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::EmitTo;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::aggregates::group_values::{GroupValues, new_group_values};
use datafusion::physical_plan::aggregates::order::GroupOrdering;
use timepack_codecs::internal::NumberType;

use super::value_numbers::ValueNumbers;
use crate::array::column::kind::{Kind, to_numbers};
use crate::array::plain::dictionaries::join;
use crate::array::plain::repeat::{fill, repeat, run_ends};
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

pub(super) enum Grouping {
    Runs(Vec<Run>),
    /// The group of each row.
    Rows(Vec<usize>),
}

fn new_numbering(schema: SchemaRef) -> Result<Box<dyn GroupValues>> {
    new_group_values(schema, &GroupOrdering::None)
}

fn pick(values: &dyn Array, indexes: impl IntoIterator<Item = usize>) -> Result<ArrayRef> {
    Ok(take(
        values,
        &UInt32Array::from_iter_values(indexes.into_iter().map(|index| index as u32)),
        None,
    )?)
}

/// What a key of one number has given for each value so far.
struct Known {
    inputs: ValueNumbers,
    /// For each input's number, an index into `results`. Null has its own, first.
    indexes: Vec<u32>,
    numbering: Box<dyn GroupValues>,
    results: Option<ArrayRef>,
}

impl Known {
    /// Evaluates the key for `inputs`, and gives the index of each result.
    fn learn(&mut self, key: &Key, inputs: ArrayRef) -> Result<Vec<u32>> {
        let (results, mut numbers) = (key.formula.of_values(inputs)?, Vec::new());
        let mut next = self.numbering.len();
        self.numbering.intern(std::slice::from_ref(&results), &mut numbers)?;
        let mut firsts = vec![0; self.numbering.len() - next];
        let new = numbers.iter().enumerate().rev().filter(|(_, number)| **number >= next);
        new.for_each(|(row, number)| firsts[number - next] = row);
        next = firsts.len();
        if next > 0 {
            let parts = self.results.take().into_iter().chain([pick(&results, firsts)?]);
            self.results = Some(join(&parts.collect::<Vec<_>>())?);
        }
        Ok(numbers.into_iter().map(|number| number as u32).collect())
    }

    /// `None` once the column has shown too many values.
    fn find(
        &mut self,
        key: &Key,
        number_type: NumberType,
        values: &ArrayRef,
    ) -> Result<Option<Found>> {
        let (bits, mut indexes) = (to_numbers(values), Vec::with_capacity(values.len()));
        let (inputs, note) = (&mut self.inputs, |number| indexes.push(number));
        let taken = match number_type.size() {
            1 => inputs.number(bits.typed_data::<u8>().iter().map(|&bits| bits.into()), note),
            2 => inputs.number(bits.typed_data::<u16>().iter().map(|&bits| bits.into()), note),
            4 => inputs.number(bits.typed_data::<u32>().iter().map(|&bits| bits.into()), note),
            _ => inputs.number(bits.typed_data::<u64>().iter().copied(), note),
        };
        if taken < values.len() {
            return Ok(None);
        }
        // A null's slot holds some value, for which the key may fail, so results are learnt from rows.
        indexes.iter_mut().for_each(|index| *index += 1);
        if let Some(nulls) = values.nulls().filter(|nulls| nulls.null_count() > 0) {
            (!nulls.inner()).set_indices().for_each(|row| indexes[row] = 0);
        }
        self.indexes.resize(self.inputs.values.len() + 1, u32::MAX);
        let mut unknown = Vec::new();
        for (row, &index) in indexes.iter().enumerate() {
            if self.indexes[index as usize] == u32::MAX {
                self.indexes[index as usize] = 0;
                unknown.push(row);
            }
        }
        if !unknown.is_empty() {
            let learnt = self.learn(key, pick(values, unknown.iter().copied())?)?;
            unknown
                .iter()
                .zip(learnt)
                .for_each(|(&row, result)| self.indexes[indexes[row] as usize] = result);
        }
        indexes.iter_mut().for_each(|index| *index = self.indexes[*index as usize]);
        let Some(results) = self.results.clone() else { return Ok(None) };
        Ok(Some(match run_ends(&indexes, indexes.len() / SHORT_RUN) {
            Some(ends) => {
                let values = pick(&results, ends.iter().map(|end| indexes[end - 1] as usize))?;
                Found::Runs(ends, values)
            }
            None => Found::Indexes(indexes, results),
        }))
    }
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
    known: Vec<Option<Known>>,
    /// `None` without keys.
    numbering: Option<Box<dyn GroupValues>>,
}

impl Groups {
    pub fn new(keys: Arc<[Key]>) -> Result<Self> {
        let schema = |keys: &[Key]| {
            Arc::new(Schema::new(Vec::from_iter(keys.iter().map(|key| key.field.clone()))))
        };
        let known = |key: &Key| {
            let numbering = new_numbering(schema(std::slice::from_ref(key)))?;
            Ok(Some(Known {
                inputs: ValueNumbers::default(),
                indexes: Vec::new(),
                numbering,
                results: None,
            }))
        };
        Ok(Self {
            known: keys.iter().map(known).collect::<Result<_>>()?,
            numbering: (!keys.is_empty()).then(|| new_numbering(schema(&keys))).transpose()?,
            keys,
        })
    }

    pub fn len(&self) -> usize {
        self.numbering.as_ref().map_or(1, |numbering| numbering.len())
    }

    /// Each key's value in each group. The groups then start afresh.
    pub fn take(&mut self) -> Result<Vec<ArrayRef>> {
        let ended = std::mem::replace(&mut self.numbering, Self::new(self.keys.clone())?.numbering);
        ended.map_or(Ok(Vec::new()), |mut numbering| numbering.emit(EmitTo::All))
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
                (&Shape::Number(number_type), Some(known)) => {
                    match known.find(key, number_type, values)? {
                        Some(found) => return Ok(found),
                        None => self.known[index] = None,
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
        let at = |rows: &[usize]| {
            let value = |key: &Found| match key {
                Found::Runs(own, values) => {
                    let mut run = 0;
                    pick(
                        values,
                        rows.iter().map(|&row| {
                            run += own[run..].iter().take_while(|&&end| end <= row).count();
                            run
                        }),
                    )
                }
                Found::Indexes(indexes, values) => {
                    pick(values, rows.iter().map(|&row| indexes[row] as usize))
                }
                Found::Rows(values) => pick(values, rows.iter().copied()),
            };
            found.iter().map(value).collect::<Result<Vec<_>>>()
        };
        match varying[..] {
            [] => {
                let groups = self.number(&at(&Vec::from_iter(ends.iter().map(|end| end - 1)))?)?;
                Ok(as_runs(groups, &ends))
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

fn as_runs(groups: Vec<usize>, ends: &[usize]) -> Grouping {
    let mut runs: Vec<Run> = Vec::new();
    for (&group, rows) in groups.iter().zip(ranges(ends)) {
        match runs.last_mut() {
            Some(last) if last.group == group => last.values.end = rows.end,
            _ => runs.push(Run { group, values: rows }),
        }
    }
    match runs.len() * SHORT_RUN <= ends[ends.len() - 1] || runs.len() == 1 {
        true => Grouping::Runs(runs),
        false => Grouping::Rows(fill(groups, ends)),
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
