//! Arrow types as other Parquet readers know them.
//!
//! The `parquet` crate writes a type that Parquet lacks as bare numbers or bytes, which only its own
//! reader understands.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, FixedSizeBinaryArray, Int64Array, make_array};
use arrow::datatypes::{
    DataType, Field, Int64Type, IntervalMonthDayNano, IntervalMonthDayNanoType, IntervalUnit,
    TimeUnit,
};
use arrow::error::ArrowError;
use parquet::basic::{ConvertedType, LogicalType};
use parquet::schema::types::{PrimitiveTypeBuilder, SchemaDescriptor};
use timepack::internal::{cast_strictly, map_array, map_field};

use timepack_intake::internal::annotate;

const MONTH_DAY_NANO: DataType = DataType::Interval(IntervalUnit::MonthDayNano);

/// The forms in which Parquet may hold a column, best first. None if its own will do.
pub fn forms(field: &Field) -> Vec<Field> {
    let with_dates_as = |dates: DataType| {
        map_field(field, &mut |leaf| leaf.clone().with_data_type(form(leaf.data_type(), &dates)))
    };
    // A `Date64` should be a whole number of days, but nothing makes it so.
    let mut forms = vec![
        with_dates_as(DataType::Date32),
        with_dates_as(DataType::Timestamp(TimeUnit::Millisecond, None)),
    ];
    forms.dedup();
    forms.retain(|form| form != field);
    forms
}

fn form(data_type: &DataType, dates: &DataType) -> DataType {
    match data_type {
        DataType::Timestamp(TimeUnit::Second, zone) => {
            DataType::Timestamp(TimeUnit::Millisecond, zone.clone())
        }
        DataType::Time32(TimeUnit::Second) => DataType::Time32(TimeUnit::Millisecond),
        DataType::Date64 => dates.clone(),
        DataType::Interval(IntervalUnit::MonthDayNano) => DataType::FixedSizeBinary(12),
        DataType::Dictionary(_, values) if form(values, dates) != **values => form(values, dates),
        other => other.clone(),
    }
}

/// `column` in one of its [`forms`]. It fails rather than change a value.
pub fn convert(column: &ArrayRef, form: &DataType) -> timepack::Result<ArrayRef> {
    map_array(column, form, &mut |leaf, form| {
        let leaf = match leaf.data_type() {
            DataType::Dictionary(_, values) => cast_strictly(leaf, values)?,
            _ => leaf.clone(),
        };
        if *leaf.data_type() == MONTH_DAY_NANO {
            return Ok(Arc::new(intervals(&leaf)?));
        }
        // Arrow's own casts between times may wrap or round.
        let (times, per) = match (leaf.data_type(), form) {
            (DataType::Date64, DataType::Date32) => (1, 86_400_000),
            (DataType::Date64, _) => (1, 1),
            _ => (1000, 1),
        };
        let scale = |ticks: i64| {
            let exact = ticks.checked_mul(times).filter(|ticks| ticks % per == 0);
            exact.map(|ticks| ticks / per).ok_or_else(inexact)
        };
        let integers = |of: &DataType| match of.primitive_width() {
            Some(4) => DataType::Int32,
            _ => DataType::Int64,
        };
        let ticks = cast_strictly(&leaf, &integers(leaf.data_type()))?;
        let ticks = cast_strictly(&ticks, &DataType::Int64)?;
        let scaled: Int64Array = ticks.as_primitive::<Int64Type>().try_unary(scale)?;
        let scaled = cast_strictly(&(Arc::new(scaled) as ArrayRef), &integers(form))?;
        Ok(make_array(scaled.to_data().into_builder().data_type(form.clone()).build()?))
    })
}

fn inexact() -> ArrowError {
    ArrowError::CastError("Parquet cannot hold a value".into())
}

fn intervals(leaf: &dyn Array) -> Result<FixedSizeBinaryArray, ArrowError> {
    let store = |interval: IntervalMonthDayNano| {
        let milliseconds = u32::try_from(interval.nanoseconds / 1_000_000).ok();
        let milliseconds = milliseconds.filter(|_| interval.nanoseconds % 1_000_000 == 0);
        let parts = [interval.months.to_le_bytes(), interval.days.to_le_bytes()];
        Ok([parts[0], parts[1], milliseconds.ok_or_else(inexact)?.to_le_bytes()].concat())
    };
    let intervals = leaf.as_primitive::<IntervalMonthDayNanoType>().iter();
    let stored: Vec<_> =
        intervals.map(|value| value.map(store).transpose()).collect::<Result<_, ArrowError>>()?;
    FixedSizeBinaryArray::try_from_sparse_iter_with_size(stored.into_iter(), 12)
}

/// The leaf to record for Arrow readers, when `original` is written as `written`.
pub fn recorded(original: &Field, written: &Field) -> Field {
    match (original.data_type(), written.data_type()) {
        (DataType::Date64, DataType::Date32) => original.clone(),
        (DataType::Interval(_), _) => original.clone(),
        _ => written.clone(),
    }
}

/// `schema` with the annotations that the `originals` of its columns call for.
pub fn annotated(
    schema: &SchemaDescriptor,
    originals: &[Field],
) -> parquet::errors::Result<SchemaDescriptor> {
    annotate(schema, &mut |column, bare| annotation(originals.get(column)?, bare))
}

fn annotation<'a>(
    leaf: &Field,
    bare: PrimitiveTypeBuilder<'a>,
) -> Option<PrimitiveTypeBuilder<'a>> {
    match (leaf.extension_type_name(), leaf.data_type()) {
        (Some("arrow.uuid"), DataType::FixedSizeBinary(16)) => {
            Some(bare.with_logical_type(Some(LogicalType::Uuid)))
        }
        (Some("arrow.json"), text) if text.is_string() => {
            Some(bare.with_logical_type(Some(LogicalType::Json)))
        }
        _ => is_interval(leaf).then(|| bare.with_converted_type(ConvertedType::INTERVAL)),
    }
}

/// Whether it holds intervals with all three parts, which the crate cannot write by itself.
pub fn is_interval(leaf: &Field) -> bool {
    match leaf.data_type() {
        DataType::Dictionary(_, values) => **values == MONTH_DAY_NANO,
        other => *other == MONTH_DAY_NANO,
    }
}
