//! The function that lists the buckets that one row of an aggregation stands for.

use std::sync::Arc;

use arrow::array::{Array, Int64Builder, ListArray};
use arrow::buffer::OffsetBuffer;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, TimeUnit};
use datafusion::common::{ScalarValue, exec_datafusion_err, exec_err, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::scalar_doc_sections::DOC_SECTION_DATETIME;
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::logical_expr::{
    ColumnarValue, Documentation, Expr, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility,
};

use crate::series::calendar::Calendar;
use crate::series::points::{ticks_per_second, to_ticks};
use crate::series::time_bucket::{GAP_FILL, calendar};

const NAME: &str = "timepack_buckets_to_fill";

/// For one group.
const MOST_BUCKETS: i128 = 10_000_000;

/// For the rows of one batch together, which are listed at once.
const MOST_LISTED: i128 = 1 << 27;

/// The arguments before the constants: the row's bucket, and those before and after it in its group.
const NEIGHBOURS: usize = 3;

/// After the buckets come the width, the zone or else a null, the nanoseconds between two possible
/// times, whether a null bucket is kept, and then each bound as an operator and a time.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Buckets {
    signature: Signature,
    documentation: Documentation,
}

/// The buckets that each group is to have.
struct Reach {
    calendar: Calendar,
    first: i64,
    last: i64,
}

fn nanos(time: &ScalarValue) -> Result<Option<i128>> {
    let time = match time.data_type() {
        DataType::Timestamp(..) => time.clone(),
        _ => time.cast_to(&DataType::Timestamp(TimeUnit::Millisecond, None))?,
    };
    let per_tick = 1_000_000_000 / ticks_per_second(&time.data_type());
    Ok(to_ticks(&time.to_array()?)?
        .iter()
        .flatten()
        .map(|ticks| i128::from(ticks) * i128::from(per_tick))
        .next())
}

impl Reach {
    /// `None` if there are no buckets.
    fn new(constants: &[ScalarValue], time_type: &DataType) -> Result<Option<Self>> {
        let [width, zone, ScalarValue::Int64(Some(grain @ 1..)), _, bounds @ ..] = constants else {
            return plan_err!("this function is for {GAP_FILL} alone");
        };
        let (mut least, mut greatest, grain) = (i128::MIN, i128::MAX, i128::from(*grain));
        for [operator, time] in bounds.as_chunks().0 {
            let Some(time) = nanos(time)? else { return Ok(None) };
            let (below, above) =
                ((time - 1).div_euclid(grain) * grain, (time.div_euclid(grain) + 1) * grain);
            match operator.try_as_str().flatten() {
                Some(">") => least = least.max(above),
                Some(">=") => least = least.max(below + grain),
                Some("<") => greatest = greatest.min(below),
                _ => greatest = greatest.min(above - grain),
            }
        }
        let given = [width.clone(), zone.clone()];
        let calendar = calendar(&given[..if zone.is_null() { 1 } else { 2 }], time_type)?;
        let Some(calendar) = calendar.filter(|_| least <= greatest) else { return Ok(None) };
        let per_tick = i128::from(1_000_000_000 / ticks_per_second(time_type));
        let bucket = |nanos: i128| {
            let bucket = nanos
                .div_euclid(per_tick)
                .try_into()
                .ok()
                .and_then(|tick| calendar.bucket_start(tick));
            bucket.ok_or_else(|| {
                exec_datafusion_err!("{GAP_FILL}: a bound is beyond the range of {time_type}")
            })
        };
        let (first, last) = (bucket(least)?, bucket(greatest)?);
        match calendar.buckets_between(first, last) + 1 {
            ..=MOST_BUCKETS => Ok(Some(Self { calendar, first, last })),
            count => plan_err!(
                "{GAP_FILL} would give each group {count} buckets, and {MOST_BUCKETS} is the most; widen them, or narrow the time"
            ),
        }
    }

    /// Lists those from `start` that come before `end`, or else all the rest.
    fn list(&self, mut start: Option<i64>, end: Option<i64>, listed: &mut Int64Builder) {
        while let Some(bucket) = start.filter(|&own| end.map_or(own <= self.last, |end| own < end))
        {
            listed.append_value(bucket);
            start = self.calendar.next_bucket(bucket);
        }
    }
}

impl Buckets {
    pub fn new() -> Self {
        let documentation = Documentation::builder(
            DOC_SECTION_DATETIME,
            "A step of time_bucket_gapfill, which a cluster must know by name. Not for use in queries.",
            format!("{NAME}(...)"),
        );
        Self {
            signature: Signature::variadic_any(Volatility::Immutable),
            documentation: documentation.build(),
        }
    }
}

impl ScalarUDFImpl for Buckets {
    fn name(&self) -> &str {
        NAME
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&self.documentation)
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        match types {
            [time @ DataType::Timestamp(..), _, _, _, _, _, _, ..] => {
                Ok(DataType::new_list(time.clone(), true))
            }
            _ => plan_err!("this function is for {GAP_FILL} alone"),
        }
    }

    /// Bounds that are constants are refused before a row is read.
    fn simplify(
        &self,
        arguments: Vec<Expr>,
        context: &SimplifyContext,
    ) -> Result<ExprSimplifyResult> {
        let constants = arguments.iter().skip(NEIGHBOURS).map(|one| one.as_literal().cloned());
        if let Some(constants) = constants.collect::<Option<Vec<_>>>() {
            Reach::new(&constants, &context.get_data_type(&arguments[0])?)?;
        }
        Ok(ExprSimplifyResult::Original(arguments))
    }

    fn invoke_with_args(&self, arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let (rows, time_type) = (arguments.number_rows, arguments.args[0].data_type());
        let ticks = |index: usize| to_ticks(&arguments.args[index].to_array(rows)?);
        let (own, before, after) = (ticks(0)?, ticks(1)?, ticks(2)?);
        let constant = |argument: &ColumnarValue| match argument {
            ColumnarValue::Array(all) if all.is_empty() => ScalarValue::try_from(all.data_type()),
            ColumnarValue::Array(all) => ScalarValue::try_from_array(all, 0),
            ColumnarValue::Scalar(value) => Ok(value.clone()),
        };
        let constants: Vec<_> =
            arguments.args[NEIGHBOURS..].iter().map(constant).collect::<Result<_>>()?;
        let reach = Reach::new(&constants, &time_type)?;
        let keeps_null = constants[3] == ScalarValue::from(true);
        let rows = || {
            own.iter().zip(&before).zip(&after).map(|((own, before), after)| (own, before, after))
        };
        if let Some(Reach { calendar, first, last }) = &reach {
            let gaps = rows().map(|(own, before, after)| {
                let start = before.map_or(Some(*first), |_| own);
                start.map_or(0, |start| calendar.buckets_between(start, after.unwrap_or(*last)))
            });
            if let count @ MOST_LISTED.. = gaps.sum() {
                return exec_err!(
                    "{GAP_FILL} would add at least {count} rows; widen the buckets, or narrow the time"
                );
            }
        }
        let (mut listed, mut lens) = (Int64Builder::new(), Vec::new());
        for (own, before, after) in rows() {
            let earlier = listed.values_slice().len();
            if let Some(reach) = reach.as_ref().filter(|_| before.is_none()) {
                reach.list(Some(reach.first), own, &mut listed);
            }
            if own.is_some() || keeps_null {
                listed.append_option(own);
            }
            if let (Some(reach), Some(own)) = (&reach, own) {
                reach.list(reach.calendar.next_bucket(own), after, &mut listed);
            }
            lens.push(listed.values_slice().len() - earlier);
        }
        let (item, buckets) =
            (Field::new_list_field(time_type.clone(), true), cast(&listed.finish(), &time_type)?);
        let lists =
            ListArray::try_new(item.into(), OffsetBuffer::from_lengths(lens), buckets, None)?;
        Ok(ColumnarValue::Array(Arc::new(lists)))
    }
}
