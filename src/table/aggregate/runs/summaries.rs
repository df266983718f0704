//! Accumulators for a function of doubles that can take a whole run at once.

use std::fmt::Debug;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Float64Array, LargeBinaryBuilder};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::Float64Type;
use datafusion::common::{ScalarValue, exec_datafusion_err};
use datafusion::error::Result;
use datafusion::logical_expr::{Accumulator, EmitTo, GroupsAccumulator};

use crate::array::plain::runs::truths_of;
use crate::array::reduce::reducer::Run;

/// What a function knows of one group.
pub(super) trait Summary: Clone + Debug + Send + Sync + 'static {
    /// Adds some rows, at least one. A function of one argument gets it twice.
    fn add(&mut self, first: &[f64], second: &[f64]);

    /// Told when the rows have moved on to another group, and before the state is taken.
    fn compact(&mut self) {}

    /// Adds what [`Summary::to_words`] gave.
    fn merge(&mut self, words: &[u64]) -> Option<()>;

    fn to_words(&self) -> Vec<u64>;

    fn value(&self) -> Option<f64>;

    fn size(&self) -> usize {
        size_of_val(self)
    }
}

pub(super) trait RunAccumulator: GroupsAccumulator {
    /// Adds the `wanted` rows of `runs`. There are `total` groups so far.
    fn add_runs(
        &mut self,
        arguments: &[ArrayRef],
        runs: &[Run],
        wanted: Option<&BooleanBuffer>,
        total: usize,
    );
}

#[derive(Debug)]
pub(super) struct Summaries<S> {
    empty: S,
    groups: Vec<S>,
    /// The group of the last run.
    current: usize,
}

impl<S: Summary> Summaries<S> {
    pub fn new(empty: S) -> Self {
        Self { empty, groups: Vec::new(), current: 0 }
    }

    /// Adds each stretch of `runs` that is wanted and has no null.
    fn add_all(
        &mut self,
        arguments: &[ArrayRef],
        runs: impl Iterator<Item = Run>,
        wanted: Option<&BooleanBuffer>,
        total: usize,
    ) {
        self.groups.resize(total, self.empty.clone());
        let [first, second] =
            [0, arguments.len() - 1].map(|index| arguments[index].as_primitive::<Float64Type>());
        let wanted = wanted.cloned().map(NullBuffer::new);
        let valid = NullBuffer::union(first.nulls(), second.nulls());
        let valid = NullBuffer::union(valid.as_ref(), wanted.as_ref());
        let (first, second) = (first.values(), second.values());
        for Run { group, values: rows } in runs {
            let mut add =
                |start, end| self.groups[group].add(&first[start..end], &second[start..end]);
            match &valid {
                None => add(rows.start, rows.end),
                Some(valid) if rows.len() == 1 => {
                    valid.is_valid(rows.start).then(|| add(rows.start, rows.end));
                }
                Some(valid) => (valid.inner().slice(rows.start, rows.len()).set_slices())
                    .for_each(|(start, end)| add(rows.start + start, rows.start + end)),
            }
        }
    }
}

impl<S: Summary> RunAccumulator for Summaries<S> {
    fn add_runs(
        &mut self,
        arguments: &[ArrayRef],
        runs: &[Run],
        wanted: Option<&BooleanBuffer>,
        total: usize,
    ) {
        self.add_all(arguments, runs.iter().cloned(), wanted, total);
        // A series that has ended is still in the CPU's cache.
        for run in runs {
            if run.group + 1 == total && run.group != self.current {
                let ended = std::mem::replace(&mut self.current, run.group);
                self.groups.get_mut(ended).into_iter().for_each(S::compact);
            }
        }
    }
}

fn to_states<S: Summary>(groups: &mut [S]) -> ArrayRef {
    let mut states = LargeBinaryBuilder::new();
    for group in groups {
        group.compact();
        states.append_value(bytemuck::cast_slice(&group.to_words()));
    }
    Arc::new(states.finish())
}

impl<S: Summary> GroupsAccumulator for Summaries<S> {
    fn update_batch(
        &mut self,
        arguments: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        total: usize,
    ) -> Result<()> {
        let wanted = filter.map(|filter| truths_of(filter)).transpose()?;
        let rows =
            groups.iter().enumerate().map(|(row, &group)| Run { group, values: row..row + 1 });
        self.add_all(arguments, rows, wanted.as_ref(), total);
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef], groups: &[usize], total: usize) -> Result<()> {
        self.groups.resize(total, self.empty.clone());
        for (state, &group) in states[0].as_binary::<i64>().iter().zip(groups) {
            let words = state.unwrap_or_default().as_chunks().0.iter();
            let words: Vec<u64> = words.copied().map(u64::from_ne_bytes).collect();
            (self.groups[group].merge(&words))
                .ok_or_else(|| exec_datafusion_err!("the state of an aggregate is malformed"))?;
        }
        Ok(())
    }

    fn convert_to_state(
        &self,
        arguments: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> Result<Vec<ArrayRef>> {
        let (mut each, rows) =
            (Self::new(self.empty.clone()), Vec::from_iter(0..arguments[0].len()));
        GroupsAccumulator::update_batch(&mut each, arguments, &rows, filter, rows.len())?;
        Ok(vec![to_states(&mut each.groups)])
    }

    fn evaluate(&mut self, emit_to: EmitTo) -> Result<ArrayRef> {
        Ok(Arc::new(Float64Array::from_iter(
            emit_to.take_needed(&mut self.groups).iter().map(S::value),
        )))
    }

    fn state(&mut self, emit_to: EmitTo) -> Result<Vec<ArrayRef>> {
        Ok(vec![to_states(&mut emit_to.take_needed(&mut self.groups))])
    }

    fn size(&self) -> usize {
        self.groups.iter().map(S::size).sum()
    }
}

/// Without `GROUP BY`, everything is in group 0.
impl<S: Summary> Accumulator for Summaries<S> {
    fn update_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        let rows =
            (!arguments[0].is_empty()).then(|| Run { group: 0, values: 0..arguments[0].len() });
        self.add_all(arguments, rows.into_iter(), None, 1);
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        GroupsAccumulator::merge_batch(self, states, &vec![0; states[0].len()], 1)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        self.groups.resize(1, self.empty.clone());
        Ok(vec![ScalarValue::try_from_array(&to_states(&mut self.groups), 0)?])
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        Ok(ScalarValue::Float64(self.groups.first().and_then(S::value)))
    }

    fn size(&self) -> usize {
        GroupsAccumulator::size(self)
    }
}
