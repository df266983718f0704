//! A series as points in time order. Of several values at one time the greatest counts, so that the
//! order of rows never matters, and a repeated sample is never taken for a counter's reset.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::cast::{as_float64_array, as_int64_array};
use datafusion::common::plan_err;
use datafusion::error::Result;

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
    pub fn of(points: Vec<Point>) -> Self {
        Self(points)
    }

    /// The bytes that they take.
    pub fn size(&self) -> usize {
        self.0.capacity() * size_of::<Point>()
    }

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
