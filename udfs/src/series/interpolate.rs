//! `interpolate`.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array};
use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::cast::as_float64_array;
use datafusion::error::Result;
use datafusion::logical_expr::function::{PartitionEvaluatorArgs, WindowUDFFieldArgs};
use datafusion::logical_expr::window_doc_sections::DOC_SECTION_ANALYTICAL;
use datafusion::logical_expr::{
    Documentation, PartitionEvaluator, Signature, Volatility, WindowUDFImpl,
};
use timepack::internal::Filling;

use super::points::{Point, Points, coerce_value_and_time, to_ticks};

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Interpolate {
    signature: Signature,
    documentation: Documentation,
}

impl Interpolate {
    pub fn function() -> Filling {
        Filling { function: Self::new().into(), fill: interpolate, looks_ahead: true }
    }

    fn new() -> Self {
        let documentation = Documentation::builder(
            DOC_SECTION_ANALYTICAL,
            "The value, or where it is null the straight line between the partition's nearest \
             points in time. NULL before the first point and after the last.",
            "interpolate(value, ts) OVER (PARTITION BY expression)",
        )
        .with_argument("value", "A number. Of several at one time, the greatest counts.")
        .with_argument("ts", "A timestamp, a date or an integer.");
        Self {
            signature: Signature::user_defined(Volatility::Immutable),
            documentation: documentation.build(),
        }
    }
}

impl WindowUDFImpl for Interpolate {
    fn name(&self) -> &str {
        "interpolate"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        coerce_value_and_time(self.name(), types)
    }

    fn field(&self, arguments: WindowUDFFieldArgs) -> Result<FieldRef> {
        Ok(Arc::new(Field::new(arguments.name(), DataType::Float64, true)))
    }

    fn partition_evaluator(
        &self,
        _: PartitionEvaluatorArgs,
    ) -> Result<Box<dyn PartitionEvaluator>> {
        Ok(Box::new(Line))
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&self.documentation)
    }
}

#[derive(Debug)]
struct Line;

impl PartitionEvaluator for Line {
    fn evaluate_all(&mut self, arrays: &[ArrayRef], _rows: usize) -> Result<ArrayRef> {
        interpolate(&arrays[0], &arrays[1])
    }
}

fn interpolate(values: &ArrayRef, times: &ArrayRef) -> Result<ArrayRef> {
    let mut points = Points::default();
    points.add(times, values)?;
    let points = points.in_order();
    let fill =
        |(value, time): (Option<f64>, Option<i64>)| value.or_else(|| value_at(points, time?));
    let ticks = to_ticks(times)?;
    Ok(Arc::new(Float64Array::from_iter(as_float64_array(values)?.iter().zip(&ticks).map(fill))))
}

fn value_at(points: &[Point], time: i64) -> Option<f64> {
    match points.binary_search_by_key(&time, |point| point.time) {
        Ok(found) => Some(points[found].value),
        Err(next) => {
            let (before, after) = (points[next.checked_sub(1)?], *points.get(next)?);
            let share = time.abs_diff(before.time) as f64 / after.ticks_since(before);
            Some(before.value + (after.value - before.value) * share)
        }
    }
}
