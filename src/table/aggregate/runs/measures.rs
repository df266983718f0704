//! One aggregate function, fed a run at a time.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Int64Array, UInt32Array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::{filter, take};
use arrow::datatypes::{DataType, Schema};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::functions_aggregate::average::Avg;
use datafusion::functions_aggregate::count::Count;
use datafusion::functions_aggregate::min_max::{Max, Min};
use datafusion::functions_aggregate::sum::Sum;
use datafusion::logical_expr::{Accumulator, EmitTo, GroupsAccumulator};
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;

use super::grouping::Grouping;
use super::statistic::Statistic;
use super::summaries::RunAccumulator;
use crate::array::column::kind::Kind;
use crate::array::plain::runs::{Runs, Values, truths_of};
use crate::array::reduce::reducer::{Reduction, Run};
use crate::file::rollup::reduce_runs;
use crate::table::aggregate::float_extreme::FloatExtreme;
use crate::table::aggregate::measure::State;
use crate::table::aggregate::states::reduced_states;
use crate::table::pushdown::translate::Expression;
use crate::table::scan::formula::Formula;

/// A way to turn each run into a partial state, which the function then merges.
#[derive(Clone, Copy, Debug)]
enum Shortcut {
    Count,
    Reduce(Reduction, State),
}

#[derive(Debug)]
pub(super) struct Measure {
    aggregate: Arc<AggregateFunctionExpr>,
    /// The arguments, and then the keys of any `ORDER BY`.
    inputs: Vec<Formula>,
    filter: Option<Formula>,
    shortcut: Option<Shortcut>,
    state_types: Vec<DataType>,
}

fn shortcut(
    aggregate: &AggregateFunctionExpr,
    inputs: &[Expression],
    schema: &Schema,
) -> Option<Shortcut> {
    let ([argument], false) = (inputs, aggregate.is_distinct()) else { return None };
    let (function, data_type) = (aggregate.fun().inner(), argument.data_type(schema).ok()?);
    let is_number = data_type.is_primitive()
        && !data_type.is_decimal()
        && Kind::of(&data_type).number_type().is_some();
    let greatest = match function.downcast_ref::<FloatExtreme>() {
        Some(extreme) => Some(extreme.greatest),
        None => (function.is::<Min>() || function.is::<Max>()).then(|| function.is::<Max>()),
    };
    Some(match (data_type, greatest) {
        _ if function.is::<Count>() => Shortcut::Count,
        (_, Some(greatest)) if is_number => {
            Shortcut::Reduce(Reduction::Extreme { greatest }, State::Extreme)
        }
        (DataType::Int64 | DataType::UInt64 | DataType::Float64, _) if function.is::<Sum>() => {
            Shortcut::Reduce(Reduction::Sum, State::Sum)
        }
        (DataType::Float64, _) if function.is::<Avg>() => {
            Shortcut::Reduce(Reduction::Sum, State::Average)
        }
        _ => return None,
    })
}

impl Measure {
    /// `inputs` and `filter` are those of `aggregate`, restated on `schema`.
    pub fn new(
        aggregate: Arc<AggregateFunctionExpr>,
        inputs: &[Expression],
        filter: Option<&Expression>,
        schema: &Schema,
        is_tag: &[bool],
    ) -> Result<Self> {
        let formula = |expression| Formula::new(expression, schema, is_tag);
        Ok(Self {
            inputs: inputs.iter().map(formula).collect::<Result<_>>()?,
            filter: filter.map(formula).transpose()?,
            shortcut: shortcut(&aggregate, inputs, schema),
            state_types: aggregate
                .state_fields()?
                .iter()
                .map(|field| field.data_type().clone())
                .collect(),
            aggregate,
        })
    }

    /// The two kinds of accumulator may differ in their states, so this takes the kind that the
    /// final aggregation will.
    pub fn start(&self, is_grouped: bool) -> Result<Tally> {
        Ok(match self.aggregate.fun().inner().downcast_ref::<Statistic>() {
            Some(statistic) => Tally::Runs(statistic.run_accumulator()),
            None if is_grouped && self.aggregate.groups_accumulator_supported() => {
                Tally::Groups(self.aggregate.create_groups_accumulator()?)
            }
            None => Tally::Each(Vec::new()),
        })
    }

    /// Adds `rows` to `tally`, which has `total` groups with them.
    pub fn add(
        &self,
        tally: &mut Tally,
        rows: &Runs,
        grouping: &Grouping,
        total: usize,
    ) -> Result<()> {
        let inputs: Vec<Values> =
            self.inputs.iter().map(|input| input.evaluate(rows)).collect::<Result<_>>()?;
        let wanted = match &self.filter {
            Some(filter) => Some(truths_of(&filter.evaluate(rows)?.rows(&rows.ends)?)?),
            None => None,
        };
        if let Tally::Each(each) = tally {
            while each.len() < total {
                each.push(self.aggregate.create_accumulator()?);
            }
        }
        if let (Some(shortcut), Grouping::Runs(runs)) = (self.shortcut, grouping) {
            let states = self.states_of_runs(shortcut, &inputs[0], &rows.ends, runs, wanted)?;
            return tally.merge(&states, &Vec::from_iter(runs.iter().map(|run| run.group)), total);
        }
        if let (Some(Shortcut::Count), Grouping::Counted(counted), None) =
            (self.shortcut, grouping, &wanted)
            && inputs[0].array().logical_null_count() == 0
        {
            let counts = Int64Array::from_iter_values(
                counted.filled().map(|own| counted.counts[own].into()),
            );
            let groups = Vec::from_iter(counted.filled().map(|own| counted.groups[own]));
            return tally.merge(&[Arc::new(counts)], &groups, total);
        }
        let inputs: Vec<ArrayRef> =
            inputs.iter().map(|input| input.rows(&rows.ends)).collect::<Result<_, _>>()?;
        tally.update(inputs, grouping, wanted, total)
    }

    fn states_of_runs(
        &self,
        shortcut: Shortcut,
        argument: &Values,
        ends: &[usize],
        runs: &[Run],
        wanted: Option<BooleanBuffer>,
    ) -> Result<Vec<ArrayRef>> {
        let wanted = wanted.map(NullBuffer::new);
        let Shortcut::Reduce(reduction, state) = shortcut else {
            let has_nulls = argument.array().logical_null_count() > 0;
            let valid = if has_nulls { argument.rows(ends)?.logical_nulls() } else { None };
            let counted = NullBuffer::union(valid.as_ref(), wanted.as_ref());
            let count = |Run { values: rows, .. }: &Run| match &counted {
                Some(counted) => {
                    counted.inner().slice(rows.start, rows.len()).count_set_bits() as i64
                }
                None => rows.len() as i64,
            };
            return Ok(vec![Arc::new(Int64Array::from_iter_values(runs.iter().map(count)))]);
        };
        let reduced = reduce_runs(&argument.rows(ends)?, wanted.as_ref(), runs, reduction)?;
        reduced_states(state, &reduced, &self.state_types)
    }
}

/// The state of one function in every group.
pub(super) enum Tally {
    Runs(Box<dyn RunAccumulator>),
    Groups(Box<dyn GroupsAccumulator>),
    Each(Vec<Box<dyn Accumulator>>),
}

impl Tally {
    fn together(&mut self) -> Result<&mut dyn GroupsAccumulator, &mut Vec<Box<dyn Accumulator>>> {
        match self {
            Self::Runs(all) => Ok(all.as_mut()),
            Self::Groups(all) => Ok(all.as_mut()),
            Self::Each(each) => Err(each),
        }
    }

    /// Merges a state into each of `groups`.
    fn merge(&mut self, states: &[ArrayRef], groups: &[usize], total: usize) -> Result<()> {
        match self.together() {
            Ok(all) => all.merge_batch(states, groups, total),
            Err(each) => groups.iter().enumerate().try_for_each(|(index, &group)| {
                each[group]
                    .merge_batch(&Vec::from_iter(states.iter().map(|state| state.slice(index, 1))))
            }),
        }
    }

    fn update(
        &mut self,
        inputs: Vec<ArrayRef>,
        grouping: &Grouping,
        wanted: Option<BooleanBuffer>,
        total: usize,
    ) -> Result<()> {
        if let (Self::Runs(all), Grouping::Runs(runs)) = (&mut *self, grouping) {
            all.add_runs(&inputs, runs, wanted.as_ref(), total);
            return Ok(());
        }
        let wanted = wanted.map(|wanted| BooleanArray::new(wanted, None));
        match (self.together(), grouping) {
            (Ok(all), _) => all.update_batch(&inputs, &grouping.rows(), wanted.as_ref(), total),
            (Err(each), Grouping::Runs(runs)) => update_each(each, &inputs, runs, wanted.as_ref()),
            (Err(each), _) => {
                let groups = grouping.rows();
                let mut order = Vec::from_iter((0..groups.len() as u32).filter(|&row| {
                    wanted.as_ref().is_none_or(|wanted| wanted.value(row as usize))
                }));
                order.sort_by_key(|&row| groups[row as usize]);
                let (mut runs, mut start) = (Vec::new(), 0);
                for rows in order.chunk_by(|&a, &b| groups[a as usize] == groups[b as usize]) {
                    runs.push(Run {
                        group: groups[rows[0] as usize],
                        values: start..start + rows.len(),
                    });
                    start += rows.len();
                }
                let order = UInt32Array::from(order);
                let inputs = inputs.iter().map(|input| take(input, &order, None));
                update_each(each, &inputs.collect::<Result<Vec<_>, _>>()?, &runs, None)
            }
        }
    }

    pub fn size(&mut self) -> usize {
        self.together()
            .map_or_else(|each| each.iter().map(|one| one.size()).sum(), |all| all.size())
    }

    /// The columns of the state, with a row for each group.
    pub fn into_states(mut self) -> Result<Vec<ArrayRef>> {
        let each = match self.together() {
            Ok(all) => return all.state(EmitTo::All),
            Err(each) => each,
        };
        let mut columns: Vec<Vec<ScalarValue>> = Vec::new();
        for mut one in each.drain(..) {
            let state = one.state()?;
            columns.resize(state.len(), Vec::new());
            columns.iter_mut().zip(state).for_each(|(column, value)| column.push(value));
        }
        columns.into_iter().map(ScalarValue::iter_to_array).collect()
    }
}

fn update_each(
    each: &mut [Box<dyn Accumulator>],
    inputs: &[ArrayRef],
    runs: &[Run],
    wanted: Option<&BooleanArray>,
) -> Result<()> {
    for Run { group, values: rows } in runs {
        let slice = |input: &ArrayRef| {
            let slice = input.slice(rows.start, rows.len());
            wanted.map_or(Ok(slice.clone()), |wanted| {
                filter(&slice, &wanted.slice(rows.start, rows.len()))
            })
        };
        each[*group].update_batch(&inputs.iter().map(slice).collect::<Result<Vec<_>, _>>()?)?;
    }
    Ok(())
}
