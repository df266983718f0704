//! A series as points in time order. Of several values at one time the greatest counts, so that the
//! order of rows never matters, and a repeated sample is never taken for a counter's reset.

use std::fmt::Debug;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, FieldRef, TimeUnit};
use datafusion::common::cast::{as_float64_array, as_int64_array};
use datafusion::common::{ScalarValue, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::Accumulator;

use crate::aggregates::{columns_of, state_fields, to_list};

#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    /// In ticks of the time column's unit.
    pub time: i64,
    pub value: f64,
}

impl Point {
    /// The difference is taken in integers: a double cannot hold nanoseconds since 1970.
    pub fn ticks_since(self, earlier: Self) -> f64 {
        self.time.abs_diff(earlier.time) as f64
    }
}

pub(super) fn coerce_value(function: &str, given: &DataType) -> Result<DataType> {
    match given {
        DataType::Dictionary(_, values) => coerce_value(function, values),
        _ if given.is_numeric() || given.is_null() => Ok(DataType::Float64),
        _ => plan_err!("{function} needs numbers as values, not {given}"),
    }
}

pub(super) fn coerce_timestamp(function: &str, given: &DataType) -> Result<DataType> {
    match given {
        DataType::Timestamp(..) => Ok(given.clone()),
        DataType::Dictionary(_, values) => coerce_timestamp(function, values),
        DataType::Date32 | DataType::Date64 => Ok(DataType::Timestamp(TimeUnit::Millisecond, None)),
        _ if given.is_string() || given.is_null() => {
            Ok(DataType::Timestamp(TimeUnit::Nanosecond, None))
        }
        _ => plan_err!("{function} needs timestamps as times, not {given}"),
    }
}

pub(super) fn coerce_time(function: &str, given: &DataType) -> Result<DataType> {
    if given.is_integer() { Ok(DataType::Int64) } else { coerce_timestamp(function, given) }
}

/// For a function of `(value, ts)`.
pub(super) fn coerce_value_and_time(function: &str, types: &[DataType]) -> Result<Vec<DataType>> {
    let [value, time] = types else { return plan_err!("call it as {function}(value, ts)") };
    Ok(vec![coerce_value(function, value)?, coerce_time(function, time)?])
}

/// Integers count as seconds.
pub(super) fn ticks_per_second(time_type: &DataType) -> i64 {
    match time_type {
        DataType::Timestamp(TimeUnit::Millisecond, _) => 1_000,
        DataType::Timestamp(TimeUnit::Microsecond, _) => 1_000_000,
        DataType::Timestamp(TimeUnit::Nanosecond, _) => 1_000_000_000,
        _ => 1,
    }
}

pub(super) fn to_ticks(times: &ArrayRef) -> Result<Int64Array> {
    Ok(as_int64_array(&cast(times, &DataType::Int64)?)?.clone())
}

#[derive(Debug, Default)]
pub(super) struct Points(Vec<Point>);

impl Points {
    /// Adds the rows that have both a time and a value.
    pub fn add(&mut self, times: &ArrayRef, values: &ArrayRef) -> Result<()> {
        let point =
            |(time, value): (Option<i64>, Option<f64>)| Some(Point { time: time?, value: value? });
        self.0.extend(to_ticks(times)?.iter().zip(as_float64_array(values)?).filter_map(point));
        Ok(())
    }

    /// One point for each time, ascending.
    pub fn in_order(&mut self) -> &[Point] {
        self.0.sort_by(|a, b| a.time.cmp(&b.time).then(b.value.total_cmp(&a.value)));
        self.0.dedup_by_key(|point| point.time);
        &self.0
    }
}

/// The times and the values of `points`.
pub(super) fn to_arrays(points: &[Point]) -> [ArrayRef; 2] {
    [
        Arc::new(Int64Array::from_iter_values(points.iter().map(|point| point.time))),
        Arc::new(Float64Array::from_iter_values(points.iter().map(|point| point.value))),
    ]
}

/// What an aggregate makes of a whole series.
pub(super) trait Reduce: Debug + Send + Sync + 'static {
    /// The positions of the time and the value among the arguments.
    const TIME_AND_VALUE: [usize; 2];

    fn reduce(&self, points: &[Point]) -> Result<ScalarValue>;
}

#[derive(Debug)]
struct Gather<R> {
    points: Points,
    reducer: R,
}

pub(super) fn accumulator(reducer: impl Reduce) -> Box<dyn Accumulator> {
    Box::new(Gather { points: Points::default(), reducer })
}

pub(super) fn accumulator_state(name: &str) -> Vec<FieldRef> {
    state_fields(name, &[DataType::Int64, DataType::Float64])
}

impl<R: Reduce> Accumulator for Gather<R> {
    fn update_batch(&mut self, arrays: &[ArrayRef]) -> Result<()> {
        let [time, value] = R::TIME_AND_VALUE;
        self.points.add(&arrays[time], &arrays[value])
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        to_arrays(self.points.in_order()).into_iter().map(to_list).collect()
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        columns_of(states).try_for_each(|columns| self.points.add(&columns[0], &columns[1]))
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        self.reducer.reduce(self.points.in_order())
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.points.0.capacity() * size_of::<Point>()
    }
}
