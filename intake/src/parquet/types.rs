//! What a Parquet file says of its types, and the `parquet` crate leaves out.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, IntervalMonthDayNanoArray};
use arrow::datatypes::{DataType, Field, IntervalMonthDayNano, IntervalUnit, Schema, SchemaRef};
use arrow::ipc::convert::try_schema_from_ipc_buffer;
use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::arrow::ARROW_SCHEMA_META_KEY;
use parquet::basic::{ConvertedType, LogicalType};
use parquet::file::metadata::FileMetaData;
use parquet::schema::types::{ColumnDescriptor, SchemaDescriptor};
use timepack::internal::{cast_strictly, leaves, map_schema};

use super::columns::annotate;

const MONTH_DAY_NANO: DataType = DataType::Interval(IntervalUnit::MonthDayNano);

/// For each column, its annotation and the field that an Arrow writer made it from.
pub struct Stated<'a> {
    schema: &'a SchemaDescriptor,
    originals: Vec<Field>,
}

impl<'a> Stated<'a> {
    pub fn by(footer: &'a FileMetaData) -> Self {
        let schema = footer.schema_descr();
        let mut pairs = footer.key_value_metadata().into_iter().flatten();
        let originals = (pairs.find(|pair| pair.key == ARROW_SCHEMA_META_KEY))
            .and_then(|pair| BASE64_STANDARD.decode(pair.value.as_ref()?).ok())
            .and_then(|bytes| try_schema_from_ipc_buffer(&bytes).ok())
            .map(|original| leaves(original.fields()))
            .filter(|originals| originals.len() == schema.num_columns());
        Self { schema, originals: originals.unwrap_or_default() }
    }

    /// Whether the crate would drop the months of this column's intervals.
    fn has_whole_intervals(&self, column: usize) -> bool {
        let stored = self.schema.column(column);
        let is_part = |original: &Field| {
            matches!(original.data_type(), DataType::Interval(_) | DataType::Dictionary(..))
                && *original.data_type() != MONTH_DAY_NANO
        };
        (stored.converted_type(), stored.type_length()) == (ConvertedType::INTERVAL, 12)
            && !self.originals.get(column).is_some_and(is_part)
    }

    /// The schema to read by, in which those intervals are plain bytes.
    pub fn readable(&self) -> parquet::errors::Result<SchemaDescriptor> {
        annotate(self.schema, &mut |column, bare| self.has_whole_intervals(column).then_some(bare))
    }

    /// The schema of the rows, given the one that the crate `inferred` from [`Stated::readable`].
    pub fn complete(&self, inferred: &Schema) -> SchemaRef {
        let is_aligned = leaves(inferred.fields()).len() == self.schema.num_columns();
        let mut columns = (0..self.schema.num_columns()).filter(|_| is_aligned);
        map_schema(inferred, &mut |leaf| match columns.next() {
            Some(column) if self.has_whole_intervals(column) => {
                leaf.clone().with_data_type(MONTH_DAY_NANO)
            }
            Some(column) => complete(leaf, &self.schema.column(column), self.originals.get(column)),
            None => leaf.clone(),
        })
    }
}

fn complete(leaf: &Field, stored: &ColumnDescriptor, original: Option<&Field>) -> Field {
    let mut field = leaf.clone();
    // Parquet has no seconds, and the crate keeps a zone only if the unit is unchanged.
    if let (DataType::Timestamp(unit, Some(_)), Some(DataType::Timestamp(_, zone @ Some(_)))) =
        (leaf.data_type(), original.map(Field::data_type))
    {
        field.set_data_type(DataType::Timestamp(*unit, zone.clone()));
    }
    let extension = match (stored.logical_type_ref(), leaf.data_type()) {
        (Some(LogicalType::Uuid), DataType::FixedSizeBinary(16)) => Some("arrow.uuid"),
        (Some(LogicalType::Time(time)), _) if time.is_adjusted_to_u_t_c && original.is_none() => {
            field.metadata_mut().insert("adjusted_to_utc".into(), String::new());
            None
        }
        (_, text) if text.is_string() && stored.converted_type() == ConvertedType::JSON => {
            Some("arrow.json")
        }
        _ => None,
    };
    if let Some(name) = extension.filter(|_| leaf.extension_type_name().is_none()) {
        field.metadata_mut().insert("ARROW:extension:name".into(), name.into());
        field.metadata_mut().insert("ARROW:extension:metadata".into(), String::new());
    }
    field
}

/// A leaf as the crate read it, in its complete type.
pub fn convert(read: &ArrayRef, target: &DataType) -> timepack::Result<ArrayRef> {
    let Some(stored) = read.as_fixed_size_binary_opt().filter(|_| *target == MONTH_DAY_NANO) else {
        return cast_strictly(read, target);
    };
    let interval = |bytes: &[u8]| {
        let &[months, days, milliseconds] = bytes.as_chunks().0 else { return None };
        Some(IntervalMonthDayNano::new(
            i32::from_le_bytes(months),
            i32::from_le_bytes(days),
            i64::from(u32::from_le_bytes(milliseconds)) * 1_000_000,
        ))
    };
    Ok(Arc::new(stored.iter().map(|bytes| interval(bytes?)).collect::<IntervalMonthDayNanoArray>()))
}
