//! INT96 times. Arrow's reader takes them for nanoseconds, which silently wrap outside the years
//! 1677 to 2262.

use std::collections::BTreeSet;
use std::fs::File;
use std::sync::Arc;

use anyhow::Result;
use arrow::array::AsArray;
use arrow::datatypes::{DataType, FieldRef, Schema, SchemaRef, TimeUnit, TimestampSecondType};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Type;
use parquet::file::metadata::ParquetMetaData;

const NANOSECOND_RANGE_IN_SECONDS: u64 = i64::MAX as u64 / 1_000_000_000;

/// The columns of `schema` that are INT96 in the file, and read as nanoseconds.
fn roots(schema: &Schema, footer: &ParquetMetaData) -> Vec<usize> {
    let stored = footer.file_metadata().schema_descr().root_schema().get_fields();
    let is_one = |&root: &usize| {
        stored[root].is_primitive()
            && stored[root].get_physical_type() == Type::INT96
            && matches!(
                schema.field(root).data_type(),
                DataType::Timestamp(TimeUnit::Nanosecond, _)
            )
    };
    (0..stored.len().min(schema.fields().len())).filter(is_one).collect()
}

/// `schema` with `unit` for those of its INT96 columns that are `wanted`.
pub fn in_unit(
    schema: &Schema,
    footer: &ParquetMetaData,
    unit: TimeUnit,
    wanted: impl Fn(&String) -> bool,
) -> SchemaRef {
    let mut fields: Vec<FieldRef> = schema.fields().to_vec();
    for root in roots(schema, footer).into_iter().filter(|&root| wanted(schema.field(root).name()))
    {
        if let DataType::Timestamp(_, zone) = schema.field(root).data_type() {
            let coarser = DataType::Timestamp(unit, zone.clone());
            fields[root] = Arc::new(schema.field(root).clone().with_data_type(coarser));
        }
    }
    Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()))
}

/// The names of the columns that would wrap.
pub fn wrapped_columns(file: File, footer: Arc<ParquetMetaData>) -> Result<BTreeSet<String>> {
    let mut wrapped = BTreeSet::new();
    let usual = ArrowReaderMetadata::try_new(footer.clone(), ArrowReaderOptions::new())?;
    let roots = roots(usual.schema(), &footer);
    if roots.is_empty() {
        return Ok(wrapped);
    }
    let schema = in_unit(usual.schema(), &footer, TimeUnit::Second, |_| true);
    let in_seconds = ArrowReaderMetadata::try_new(
        footer.clone(),
        ArrowReaderOptions::new().with_schema(schema),
    )?;
    let columns = ProjectionMask::roots(footer.file_metadata().schema_descr(), roots);
    for batch in ParquetRecordBatchReaderBuilder::new_with_metadata(file, in_seconds)
        .with_projection(columns)
        .build()?
    {
        let batch = batch?;
        for (field, column) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            let mut seconds = column.as_primitive::<TimestampSecondType>().iter().flatten();
            if seconds.any(|seconds| seconds.unsigned_abs() > NANOSECOND_RANGE_IN_SECONDS) {
                wrapped.insert(field.name().clone());
            }
        }
    }
    Ok(wrapped)
}
