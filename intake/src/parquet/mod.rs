//! Parquet input.

pub mod columns;
mod int96;
mod types;

use std::collections::BTreeSet;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{DataType, Schema, SchemaRef, TimeUnit};
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader,
    ParquetRecordBatchReaderBuilder,
};
use parquet::file::metadata::{
    FileMetaData, ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData,
};
use parquet::schema::types::SchemaDescPtr;
use timepack::internal::{Dictionaries, map_array, narrow, wide_schema};

use crate::batches::{BATCH_ROWS, Batches, Text, contain_panic, or_error};
use types::Stated;

/// The footer, with its row count taken from the row groups. Some writers leave it at zero, and the
/// `parquet` crate then reads no rows and reports no error.
fn footer(file: &File) -> Result<Arc<ParquetMetaData>> {
    let footer = ParquetMetaDataReader::new().parse_and_finish(file)?;
    Ok(restate(&footer, footer.file_metadata().schema_descr_ptr()))
}

fn restate(footer: &ParquetMetaData, schema: SchemaDescPtr) -> Arc<ParquetMetaData> {
    let stated = footer.file_metadata();
    let counted = FileMetaData::new(
        stated.version(),
        footer.row_groups().iter().map(|group| group.num_rows()).sum(),
        stated.created_by().map(str::to_owned),
        stated.key_value_metadata().cloned(),
        schema,
        stated.column_orders().cloned(),
    );
    Arc::new(ParquetMetaData::new(counted, footer.row_groups().to_vec()))
}

pub fn count_rows(path: &Path) -> Option<u64> {
    footer(&File::open(path).ok()?).ok()?.file_metadata().num_rows().try_into().ok()
}

/// `schema` with a dictionary for each column of plain text that the file stores in one.
fn with_stored_dictionaries(schema: &Schema, footer: &ParquetMetaData) -> SchemaRef {
    let mut fields = schema.fields().to_vec();
    let descriptor = footer.file_metadata().schema_descr();
    for leaf in 0..descriptor.num_columns() {
        // Any text that is spelled out takes four bytes for its length alone.
        let is_in_dictionary = |group: &RowGroupMetaData| {
            let chunk = group.column(leaf);
            chunk.dictionary_page_offset().is_some()
                && chunk.uncompressed_size() / 4 < chunk.num_values()
        };
        let rows_in = |groups: &mut dyn Iterator<Item = &RowGroupMetaData>| {
            groups.map(|group| i128::from(group.num_rows())).sum::<i128>()
        };
        let groups = footer.row_groups();
        if let Some(field) = fields.get_mut(descriptor.get_column_root_idx(leaf))
            && matches!(field.data_type(), DataType::Utf8 | DataType::LargeUtf8)
            && 2 * rows_in(&mut groups.iter().filter(|group| is_in_dictionary(group)))
                > rows_in(&mut groups.iter())
        {
            let kept =
                DataType::Dictionary(DataType::Int32.into(), field.data_type().clone().into());
            *field = Arc::new(field.as_ref().clone().with_data_type(kept));
        }
    }
    Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()))
}

/// The INT96 columns named in `far_times` are read as microseconds.
pub fn read(path: &Path, text: Text, far_times: &BTreeSet<String>) -> Result<(SchemaRef, Batches)> {
    let file = File::open(path)?;
    let original = footer(&file)?;
    let stated = Stated::by(original.file_metadata());
    let footer = restate(&original, Arc::new(stated.readable()?));
    let mut metadata = ArrowReaderMetadata::try_new(footer.clone(), ArrowReaderOptions::new())?;
    let mut schema = stated.complete(metadata.schema());
    // One row group may hold more values than the keys that its writer recorded can reach.
    let mut readable = wide_schema(metadata.schema());
    [schema, readable] = [schema, readable].map(|own| {
        int96::in_unit(&own, &footer, TimeUnit::Microsecond, |name| far_times.contains(name))
    });
    if text == Text::AsStored {
        [schema, readable] = [schema, readable].map(|own| with_stored_dictionaries(&own, &footer));
    }
    if readable != *metadata.schema() {
        let options = ArrowReaderOptions::new().with_schema(readable);
        metadata = ArrowReaderMetadata::try_new(footer.clone(), options)?;
    }
    // A batch that spans row groups gets a dictionary of its own, without the order of categories.
    let has_dictionaries =
        schema.fields().iter().any(|field| Dictionaries::occur_in(field.data_type()));
    let groups: Vec<usize> = (0..footer.num_row_groups()).collect();
    let together = if has_dictionaries { 1 } else { groups.len().max(1) };
    let open = move |groups: Vec<usize>| -> Result<Batches> {
        let expected = groups.iter().map(|&group| footer.row_group(group).num_rows()).sum();
        let reader =
            ParquetRecordBatchReaderBuilder::new_with_metadata(file.try_clone()?, metadata.clone())
                .with_row_groups(groups)
                .with_batch_size(BATCH_ROWS);
        Ok(counted(reader.build()?, expected))
    };
    let runs: Vec<Vec<usize>> = groups.chunks(together).map(<[usize]>::to_vec).collect();
    let batches = runs.into_iter().flat_map(move |groups| or_error(open(groups)));
    let (target, wide) = (schema.clone(), wide_schema(&schema));
    let complete = move |batch: Result<RecordBatch>| -> Result<Batches> {
        let (_, columns, rows) = batch?.into_parts();
        let columns = (columns.iter().zip(wide.fields()))
            .map(|(column, field)| map_array(column, field.data_type(), &mut types::convert))
            .collect::<timepack::Result<_>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(wide.clone(), columns, &options)?;
        Ok(Box::new(narrow(&batch, &target)?.into_iter().map(Ok)))
    };
    Ok((schema, Box::new(batches.flat_map(move |batch| or_error(complete(batch))))))
}

fn counted(mut reader: ParquetRecordBatchReader, expected: i64) -> Batches {
    let mut rows = 0;
    let next = move || match reader.next() {
        Some(batch) => {
            Some(batch.inspect(|batch| rows += batch.num_rows() as i64).map_err(Into::into))
        }
        None => (rows != expected)
            .then(|| Err(anyhow!("its footer counts {expected} rows, but {rows} could be read"))),
    };
    Box::new(std::iter::from_fn(next))
}

/// The INT96 columns that nanoseconds cannot hold. Reading the file will say what is wrong with it.
pub fn far_times(path: &Path) -> BTreeSet<String> {
    let find = || {
        let file = File::open(path)?;
        let footer = footer(&file)?;
        int96::wrapped_columns(file, footer)
    };
    contain_panic(find).unwrap_or_default()
}
