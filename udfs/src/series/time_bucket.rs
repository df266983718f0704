//! `time_bucket`, and the name under which it has its gaps filled.

use arrow::array::new_null_array;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type, IntervalUnit};
use datafusion::common::{
    ScalarValue, exec_datafusion_err, exec_err, plan_datafusion_err, plan_err,
};
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::scalar_doc_sections::DOC_SECTION_DATETIME;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility,
};
use timepack::{BucketFunction, GridStep};

use super::calendar::Calendar;
use super::points::{coerce_timestamp, ticks_per_second, to_ticks};

const NAME: &str = "time_bucket";
pub(super) const GAP_FILL: &str = "time_bucket_gapfill";
const ARGUMENTS: &str = "(interval, ts [, zone])";

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct TimeBucket {
    name: &'static str,
    signature: Signature,
    documentation: Documentation,
}

impl TimeBucket {
    pub fn new() -> Self {
        Self::named(
            NAME,
            "The instant at which a timestamp's bucket starts on a zone's calendar, in the \
             timestamp's own type. Weeks start on Monday.",
        )
    }

    /// It is never evaluated, and is registered as it is, so that its calls can be told by their type.
    pub fn filling_gaps() -> Self {
        Self::named(
            GAP_FILL,
            "As a key of GROUP BY, time_bucket with a row for every bucket between the query's \
             bounds on the time, or else in the data's own range. Aggregates are NULL in a gap.",
        )
    }

    fn named(name: &'static str, description: &str) -> Self {
        let documentation =
            Documentation::builder(DOC_SECTION_DATETIME, description, format!("{name}{ARGUMENTS}"))
                .with_argument("interval", "A constant width: in months, or in days and less.")
                .with_argument("ts", "A timestamp. One without a zone is taken as UTC.")
                .with_argument(
                    "zone",
                    "A constant zone name or offset. The default is the timestamp's.",
                );
        Self {
            name,
            signature: Signature::user_defined(Volatility::Immutable),
            documentation: documentation.build(),
        }
    }
}

pub(super) fn misplaced_gap_fill() -> DataFusionError {
    plan_datafusion_err!(
        "{GAP_FILL} must be a whole key of a plain GROUP BY; elsewhere, use {NAME}"
    )
}

/// `constants` are the interval and perhaps the zone. `None` if either is null.
pub(super) fn calendar(
    constants: &[ScalarValue],
    time_type: &DataType,
) -> Result<Option<Calendar>> {
    let (interval, zone) = match (constants, time_type) {
        ([ScalarValue::IntervalMonthDayNano(Some(interval))], DataType::Timestamp(_, zone)) => {
            (interval, zone.as_deref())
        }
        ([ScalarValue::IntervalMonthDayNano(Some(interval)), ScalarValue::Utf8(Some(zone))], _) => {
            (interval, Some(zone.as_str()))
        }
        _ => return Ok(None),
    };
    Calendar::new(*interval, zone, ticks_per_second(time_type)).map(Some)
}

impl ScalarUDFImpl for TimeBucket {
    fn name(&self) -> &str {
        self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        let is_text = |given: &DataType| given.is_string() || given.is_null();
        match types {
            [interval, time, zone @ ..]
                if (matches!(interval, DataType::Interval(_)) || is_text(interval))
                    && zone.len() <= 1
                    && zone.iter().all(is_text) =>
            {
                let interval = DataType::Interval(IntervalUnit::MonthDayNano);
                Ok([interval, coerce_timestamp(self.name, time)?, DataType::Utf8][..types.len()]
                    .to_vec())
            }
            _ => plan_err!("call it as {}{ARGUMENTS}", self.name),
        }
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(self.coerce_types(types)?.swap_remove(1))
    }

    fn invoke_with_args(&self, mut arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        if self.name == GAP_FILL {
            return Err(misplaced_gap_fill());
        }
        let times = arguments.args.remove(1).into_array(arguments.number_rows)?;
        let constant = |argument| match argument {
            ColumnarValue::Scalar(value) => Ok(value),
            ColumnarValue::Array(_) => exec_err!("{NAME}: the interval and zone must be constants"),
        };
        let constants: Vec<_> = arguments.args.into_iter().map(constant).collect::<Result<_>>()?;
        let Some(calendar) = calendar(&constants, times.data_type())? else {
            return Ok(new_null_array(times.data_type(), times.len()).into());
        };
        let starts = to_ticks(&times)?.try_unary::<_, Int64Type, _>(|tick| {
            calendar.bucket_start(tick).ok_or_else(|| {
                exec_datafusion_err!(
                    "{NAME}: the bucket of {tick} is beyond the range of {}",
                    times.data_type()
                )
            })
        })?;
        Ok(cast(&starts, times.data_type())?.into())
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&self.documentation)
    }
}

impl BucketFunction for TimeBucket {
    fn grid(&self, constants: &[ScalarValue], time_type: &DataType) -> Option<GridStep> {
        calendar(constants, time_type).ok()??.grid()
    }
}
