//! `time_weighted_avg`, `counter_increase` and `counter_rate`.

use arrow::datatypes::{DataType, FieldRef};
use datafusion::error::Result;
use datafusion::logical_expr::aggregate_doc_sections::DOC_SECTION_GENERAL;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::AggregateOrderSensitivity;
use datafusion::logical_expr::{
    Accumulator, AggregateUDFImpl, Documentation, Signature, Volatility,
};

use timepack::internal::OverTime;

use super::points::{Point, coerce_value_and_time, ticks_per_second};
use super::steps::{Formula, Steps};
use crate::aggregates::refuse_distinct;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Measure {
    WeightedAverage,
    Increase,
    Rate,
}

impl Measure {
    pub const ALL: [Self; 3] = [Self::WeightedAverage, Self::Increase, Self::Rate];

    fn name(self) -> &'static str {
        match self {
            Self::WeightedAverage => "time_weighted_avg",
            Self::Increase => "counter_increase",
            Self::Rate => "counter_rate",
        }
    }

    fn formula(self, ticks_per_second: f64) -> Formula {
        let finish: fn(Point, Point, f64, f64) -> Option<f64> = match self {
            Self::WeightedAverage => |first, last, area, _| {
                Some(if first.time == last.time {
                    first.value
                } else {
                    area / last.ticks_since(first)
                })
            },
            Self::Increase => |first, last, increase, _| {
                Some(if first.time == last.time { 0.0 } else { increase })
            },
            Self::Rate => |first, last, increase, ticks_per_second| {
                (first.time < last.time)
                    .then(|| increase / (last.ticks_since(first) / ticks_per_second))
            },
        };
        Formula {
            step: if self == Self::WeightedAverage { area } else { increase },
            finish,
            ticks_per_second,
        }
    }

    fn description(self) -> &'static str {
        match self {
            Self::WeightedAverage => {
                "The average over time of the line through the points. One point gives its value."
            }
            Self::Increase => {
                "How much a counter grew, where a drop means a reset to zero. One point gives 0."
            }
            Self::Rate => {
                "A counter's increase per second from its first point to its last. One point gives NULL."
            }
        }
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Summarise {
    measure: Measure,
    is_in_order: bool,
    signature: Signature,
    documentation: Documentation,
}

impl Summarise {
    pub fn function(measure: Measure) -> OverTime {
        OverTime {
            function: Self::new(measure, false).into(),
            in_order: Self::new(measure, true).into(),
        }
    }

    fn new(measure: Measure, is_in_order: bool) -> Self {
        let syntax = format!("{}(value, ts)", measure.name());
        let documentation =
            Documentation::builder(DOC_SECTION_GENERAL, measure.description(), syntax)
                .with_argument("value", "A number. Of several at one time, the greatest counts.")
                .with_argument(
                    "ts",
                    "A timestamp, a date or integer seconds. Rows with a null are skipped.",
                )
                .build();
        Self {
            measure,
            is_in_order,
            signature: Signature::user_defined(Volatility::Immutable),
            documentation,
        }
    }
}

impl AggregateUDFImpl for Summarise {
    fn name(&self) -> &str {
        self.measure.name()
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        coerce_value_and_time(self.name(), types)
    }

    fn return_type(&self, _types: &[DataType]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn state_fields(&self, arguments: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        Ok(Steps::state_fields(arguments.name))
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn accumulator(&self, arguments: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        refuse_distinct(self.name(), &arguments)?;
        let ticks_per_second = ticks_per_second(arguments.expr_fields[1].data_type()) as f64;
        Ok(Box::new(Steps::new(self.measure.formula(ticks_per_second), self.is_in_order)))
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&self.documentation)
    }
}

fn area(from: Point, to: Point) -> f64 {
    from.value.midpoint(to.value) * to.ticks_since(from)
}

fn increase(from: Point, to: Point) -> f64 {
    if to.value < from.value { to.value } else { to.value - from.value }
}
