//! The total over a series' steps from one point to the next.
//!
//! In general every point must be kept, for another may come between any two. Of a stretch that comes in
//! time order, two at each end are enough: only the outer ones can tie with another stretch's.

use arrow::array::ArrayRef;
use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::Accumulator;

use super::points::{Point, Points, to_arrays};
use crate::aggregates::{columns_of, state_fields, to_list};

/// What a function makes of a series' steps.
#[derive(Clone, Copy, Debug)]
pub(super) struct Formula {
    pub step: fn(Point, Point) -> f64,
    /// The result, from the first point, the last, the steps' total and the ticks in a second.
    pub finish: fn(Point, Point, f64, f64) -> Option<f64>,
    pub ticks_per_second: f64,
}

#[derive(Debug)]
pub(super) struct Steps {
    formula: Formula,
    is_in_order: bool,
    points: Points,
    /// Where points have been dropped: the time of the one before them, and the total up to the next.
    bridges: Points,
}

fn total(formula: Formula, points: &[Point], bridges: &[Point]) -> f64 {
    let mut bridges = bridges.iter().peekable();
    let step = |pair: &[Point]| match bridges.next_if(|bridge| bridge.time == pair[0].time) {
        Some(bridge) => bridge.value,
        None => (formula.step)(pair[0], pair[1]),
    };
    points.windows(2).map(step).sum()
}

impl Steps {
    pub fn new(formula: Formula, is_in_order: bool) -> Self {
        Self { formula, is_in_order, points: Points::default(), bridges: Points::default() }
    }

    pub fn state_fields(name: &str) -> Vec<FieldRef> {
        state_fields(name, [DataType::Int64, DataType::Float64].iter().cycle().take(4))
    }

    fn drop_inner_points(&mut self) {
        let all = self.points.in_order();
        if let &[first, second, _, .., last_but_one, last] = all {
            let value = total(self.formula, &all[1..all.len() - 1], self.bridges.in_order());
            self.bridges = Points::of(vec![Point { time: second.time, value }]);
            self.points = Points::of(vec![first, second, last_but_one, last]);
        }
    }
}

impl Accumulator for Steps {
    fn update_batch(&mut self, arrays: &[ArrayRef]) -> Result<()> {
        self.points.add(&arrays[1], &arrays[0])?;
        if self.is_in_order {
            self.drop_inner_points();
        }
        Ok(())
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let lists = [to_arrays(self.points.in_order()), to_arrays(self.bridges.in_order())];
        lists.into_iter().flatten().map(to_list).collect()
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        columns_of(states).try_for_each(|columns| {
            self.points.add(&columns[0], &columns[1])?;
            self.bridges.add(&columns[2], &columns[3])
        })
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let (formula, points) = (self.formula, self.points.in_order());
        let total = total(formula, points, self.bridges.in_order());
        let ends = points.first().zip(points.last());
        Ok(ends
            .and_then(|(&first, &last)| {
                (formula.finish)(first, last, total, formula.ticks_per_second)
            })
            .into())
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.points.size() + self.bridges.size()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::{Float64Array, Int64Array};

    use super::*;

    #[test]
    fn rows_in_time_order_are_not_held() -> Result<()> {
        let step = |from: Point, to: Point| to.value - from.value;
        let formula = Formula { step, finish: |_, _, total, _| Some(total), ticks_per_second: 1.0 };
        let mut steps = Steps::new(formula, true);
        for start in (0..100_000).step_by(1000) {
            let times = Int64Array::from_iter_values(start..start + 1000);
            let values =
                Float64Array::from_iter_values(times.values().iter().map(|&time| time as f64));
            steps.update_batch(&[Arc::new(values), Arc::new(times)])?;
        }
        assert!(steps.size() < 256);
        assert_eq!(steps.evaluate()?, 99_999.0.into());
        Ok(())
    }
}
