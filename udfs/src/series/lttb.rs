//! `lttb`: Largest-Triangle-Three-Buckets, Sveinn Steinarsson's way to thin a series for plotting.
//!
//! The first and last points are kept, and the rest are cut into buckets of equal count. Each bucket
//! gives the point that spans the largest triangle with the one chosen before it and the mean of the
//! next bucket.

use std::sync::Arc;

use arrow::array::{ArrayRef, StructArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, FieldRef, Fields};
use datafusion::common::{ScalarValue, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::aggregate_doc_sections::DOC_SECTION_GENERAL;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::AggregateOrderSensitivity;
use datafusion::logical_expr::{
    Accumulator, AggregateUDFImpl, Documentation, Signature, Volatility,
};

use super::points::{Point, Points, coerce_time, coerce_value, to_arrays};
use crate::aggregates::{columns_of, constant_argument, refuse_distinct, state_fields, to_list};

const NAME: &str = "lttb";
const SYNTAX: &str = "lttb(ts, value, n)";

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Lttb {
    signature: Signature,
    documentation: Documentation,
}

impl Lttb {
    pub fn new() -> Self {
        let documentation = Documentation::builder(
            DOC_SECTION_GENERAL,
            "At most n points that keep the look of a plot, as a list of {ts, value} in time order.",
            SYNTAX,
        )
        .with_argument("ts", "A timestamp, a date or an integer. Rows with a null are skipped.")
        .with_argument("value", "A number. Of several at one time, the greatest counts.")
        .with_argument("n", "A constant, 2 or more.");
        Self {
            signature: Signature::user_defined(Volatility::Immutable),
            documentation: documentation.build(),
        }
    }
}

fn point_fields(time_type: &DataType) -> Fields {
    vec![Field::new("ts", time_type.clone(), true), Field::new("value", DataType::Float64, true)]
        .into()
}

impl AggregateUDFImpl for Lttb {
    fn name(&self) -> &str {
        NAME
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        match types {
            [time, value, count] if count.is_integer() => {
                Ok(vec![coerce_time(NAME, time)?, coerce_value(NAME, value)?, DataType::Int64])
            }
            _ => plan_err!("call it as {SYNTAX}, with an integer n"),
        }
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(DataType::new_list(DataType::Struct(point_fields(&self.coerce_types(types)?[0])), true))
    }

    fn state_fields(&self, arguments: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        Ok(state_fields(arguments.name, &[DataType::Int64, DataType::Float64]))
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn accumulator(&self, arguments: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        refuse_distinct(NAME, &arguments)?;
        let Some(&ScalarValue::Int64(Some(count @ 2..))) = constant_argument(NAME, &arguments, 2)?
        else {
            return plan_err!("{NAME} keeps the first and the last point, so n must be 2 or more");
        };
        let count = usize::try_from(count).unwrap_or(usize::MAX);
        let fields = point_fields(arguments.expr_fields[0].data_type());
        Ok(Box::new(Thin { count, fields, points: Points::default() }))
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&self.documentation)
    }
}

#[derive(Debug)]
struct Thin {
    count: usize,
    fields: Fields,
    points: Points,
}

impl Accumulator for Thin {
    fn update_batch(&mut self, arrays: &[ArrayRef]) -> Result<()> {
        self.points.add(&arrays[0], &arrays[1])
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        to_arrays(self.points.in_order()).into_iter().map(to_list).collect()
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        columns_of(states).try_for_each(|columns| self.points.add(&columns[0], &columns[1]))
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.points.size()
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let points = self.points.in_order();
        // What cannot be plotted would also spoil its bucket's mean.
        let finite: Vec<Point> =
            points.iter().copied().filter(|point| point.value.is_finite()).collect();
        if finite.is_empty() {
            return Ok(ScalarValue::new_null_list(DataType::Struct(self.fields.clone()), true, 1));
        }
        let [ticks, values] = to_arrays(&thin(&finite, self.count));
        let columns = vec![cast(&ticks, self.fields[0].data_type())?, values];
        to_list(Arc::new(StructArray::try_new(self.fields.clone(), columns, None)?))
    }
}

/// `count` is 2 or more.
fn thin(points: &[Point], count: usize) -> Vec<Point> {
    if points.len() <= count {
        return points.to_vec();
    }
    let (buckets, inner) = (count - 2, points.len() - 2);
    let edge = |bucket: usize| {
        points.len().min(1 + (bucket as u128 * inner as u128 / buckets as u128) as usize)
    };
    let mut kept = vec![points[0]];
    for bucket in 0..buckets {
        let last = kept[bucket];
        let from_last = |point: &Point| (point.ticks_since(last), point.value - last.value);
        // Sums point the same way as means, and scale every area alike.
        let (next_x, next_y) = (points[edge(bucket + 1)..edge(bucket + 2)].iter().map(from_last))
            .fold((0.0, 0.0), |sum, (x, y)| (sum.0 + x, sum.1 + y));
        let area = |point: &Point| {
            let (x, y) = from_last(point);
            (x * next_y - y * next_x).abs()
        };
        // Of equal areas, `min_by` takes the earliest.
        let candidates = points[edge(bucket)..edge(bucket + 1)].iter();
        kept.extend(candidates.min_by(|a, b| area(b).total_cmp(&area(a))));
    }
    kept.extend(points.last());
    kept
}
