//! The functions that bucket time, and the grid on which each is constant.

use arrow::array::timezone::Tz;
use arrow::datatypes::{DataType, Schema};
use datafusion::common::ScalarValue;
use datafusion::functions::datetime::date_bin::DateBinFunc;
use datafusion::functions::datetime::date_part::DatePartFunc;
use datafusion::functions::datetime::date_trunc::DateTruncFunc;
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_expr::expressions::{CastExpr, Column};

use super::bucket_function::Bucketing;
use crate::file::rollup::Key;
use crate::file::rollup::grid::{DAY, Grid, GridStep, SAFE_NANOS, SECOND};
use crate::table::pushdown::cast::{OrderedCast, ticks_per_second};
use crate::table::pushdown::translate::{Expression, constant};

/// 1970 began on a Thursday.
const FIRST_MONDAY: i64 = 4 * DAY;

/// The key for an expression that buckets a timestamp column, and uses no other column.
pub(super) fn bucket_key(expression: &Expression, schema: &Schema) -> Option<Key> {
    let (time, step) = match expression.downcast_ref::<ScalarFunctionExpr>() {
        Some(call) if call.fun().inner().is::<DateBinFunc>() => {
            (call.args().get(1)?, bin_step(call.args())?)
        }
        Some(call) if call.fun().inner().is::<DateTruncFunc>() => {
            let [unit, time] = call.args() else { return None };
            (time, truncation_step(constant(unit)?.try_as_str()??, &time.data_type(schema).ok()?)?)
        }
        Some(call) if call.fun().inner().is::<DatePartFunc>() => {
            let [part, time] = call.args() else { return None };
            let part = constant(part)?.try_as_str()??.to_lowercase();
            let unit = match part.as_str() {
                "dow" | "isodow" | "doy" => "day",
                "minute" | "hour" | "day" | "week" | "month" | "quarter" | "year" => &part,
                _ => return None,
            };
            (time, truncation_step(unit, &time.data_type(schema).ok()?)?)
        }
        Some(call) => declared_step(call, schema)?,
        None => {
            let to_date = expression
                .downcast_ref::<CastExpr>()
                .filter(|cast| *cast.cast_type() == DataType::Date32)?;
            (to_date.expr(), truncation_step("day", &to_date.expr().data_type(schema).ok()?)?)
        }
    };
    let column = time_column(time, schema)?;
    let DataType::Timestamp(unit, _) = schema.field(column).data_type() else { return None };
    Some(Key {
        column,
        grid: Some(Grid { step, nanos_per_tick: SECOND / ticks_per_second(*unit) }),
    })
}

/// The time column of a bucket that never falls as that column grows.
pub(in crate::table) fn is_ascending_bucket(
    expression: &Expression,
    schema: &Schema,
) -> Option<usize> {
    let Key { column, grid } = bucket_key(expression, schema)?;
    let name = expression.downcast_ref::<ScalarFunctionExpr>().map(ScalarFunctionExpr::name);
    // Local clocks may go back, and a stranger's function promises only its grid.
    let ascends = name.is_none_or(|name| matches!(name, "date_bin" | "date_trunc" | "time_bucket"))
        && !matches!(grid?.step, GridStep::Local { .. });
    ascends.then_some(column)
}

/// The one argument that varies, and the grid that a [`BucketFunction`](crate::BucketFunction) gives.
fn declared_step<'a>(
    call: &'a ScalarFunctionExpr,
    schema: &Schema,
) -> Option<(&'a Expression, GridStep)> {
    let function = call.fun().inner().downcast_ref::<Bucketing>()?;
    let (mut constants, mut varying) = (Vec::new(), Vec::new());
    for argument in call.args() {
        match constant(argument) {
            Some(value) => constants.push(value),
            None => varying.push(argument),
        }
    }
    let [time] = varying[..] else { return None };
    let time_type =
        time.data_type(schema).ok().filter(|time| matches!(time, DataType::Timestamp(..)))?;
    Some((time, function.0.grid(&constants, &time_type).filter(GridStep::is_valid)?))
}

/// The column under any casts that keep its instants as they are.
fn time_column(time: &Expression, schema: &Schema) -> Option<usize> {
    let Some(cast) = time.downcast_ref::<CastExpr>() else {
        return Some(time.downcast_ref::<Column>()?.index());
    };
    let keeps_instants = matches!(
        OrderedCast::between(&cast.expr().data_type(schema).ok()?, cast.cast_type())?,
        OrderedCast::Same | OrderedCast::Multiply(..)
    );
    time_column(cast.expr(), schema).filter(|_| keeps_instants)
}

/// `date_bin` counts from its origin in UTC, whatever the zone.
fn bin_step(arguments: &[Expression]) -> Option<GridStep> {
    let origin = match arguments.get(2).map(constant) {
        None => 0,
        Some(Some(ScalarValue::TimestampNanosecond(Some(origin), _)))
            if (-SAFE_NANOS..=SAFE_NANOS).contains(&origin) =>
        {
            origin
        }
        Some(_) => return None,
    };
    let (months, days, nanos) = match constant(&arguments[0])? {
        ScalarValue::IntervalMonthDayNano(Some(stride)) => {
            (stride.months, stride.days, stride.nanoseconds)
        }
        ScalarValue::IntervalDayTime(Some(stride)) => {
            (0, stride.days, i64::from(stride.milliseconds) * 1_000_000)
        }
        _ => return None,
    };
    match (months, i64::from(days).checked_mul(DAY)?.checked_add(nanos)?) {
        (0, stride @ 1..) => Some(GridStep::Fixed { stride, origin }),
        (1.., 0) if origin == 0 => Some(GridStep::Months(1)),
        // Months from any other origin start at its time of day.
        (1.., 0) => Some(GridStep::Fixed { stride: DAY, origin }),
        _ => None,
    }
}

/// `date_trunc` follows the clocks of its argument's zone.
fn truncation_step(unit: &str, time_type: &DataType) -> Option<GridStep> {
    let DataType::Timestamp(_, zone) = time_type else { return None };
    let fixed = |stride: i64| GridStep::Fixed { stride, origin: 0 };
    let in_utc = match unit.to_lowercase().as_str() {
        "second" => fixed(SECOND),
        "minute" => fixed(60 * SECOND),
        "hour" => fixed(3600 * SECOND),
        "day" => fixed(DAY),
        "week" => GridStep::Fixed { stride: 7 * DAY, origin: FIRST_MONDAY },
        "month" => GridStep::Months(1),
        "quarter" => GridStep::Months(3),
        "year" => GridStep::Months(12),
        _ => return None,
    };
    match zone.as_deref() {
        None | Some("UTC" | "+00:00") => Some(in_utc),
        Some(zone) => {
            let stride =
                if let GridStep::Fixed { stride, .. } = in_utc { stride.min(DAY) } else { DAY };
            Some(GridStep::Local { stride, zone: zone.parse::<Tz>().ok()? })
        }
    }
}
