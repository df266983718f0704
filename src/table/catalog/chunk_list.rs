//! The chunks of a table's files as rows, read from their indexes alone.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray, UInt64Array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::Session;
use datafusion::common::plan_err;
use datafusion::error::Result;

use crate::ScanCounts;
use crate::array::column::codec::ColumnCodec;
use crate::file::index::open_file::OpenFile;
use crate::file::read::outline::bounds_as_text;
use crate::folder::listing::snapshot::{Snapshot, open_known};
use crate::table::scan::files::cached_files;
use crate::table::scan::stores::{locate, store_of};

/// The columns of [`list_chunks`].
pub fn chunk_list_schema() -> SchemaRef {
    let text = |name, nullable| Field::new(name, DataType::Utf8, nullable);
    let count = |name| Field::new(name, DataType::UInt64, false);
    Arc::new(Schema::new(vec![
        text("file", false),
        text("column_name", false),
        count("chunk"),
        count("first_row"),
        text("codec", false),
        count("rows"),
        count("nulls"),
        count("bytes"),
        text("min", true),
        text("max", true),
    ]))
}

/// A row for each chunk of each column of the file, folder or glob at `location`.
pub async fn list_chunks(session: &dyn Session, location: &str) -> Result<Vec<RecordBatch>> {
    let runtime = session.runtime_env();
    let found = locate(runtime, location).await?;
    let files = cached_files(store_of(runtime, &found)?, runtime);
    let live = Snapshot::live_files(&files, &found).await?;
    if live.is_empty() {
        return plan_err!("no timepack file is at {location}");
    }
    let mut batches = Vec::new();
    for file in &open_known(&files, &live).await? {
        for stripe in 0..file.root().stripes.len() {
            batches.push(list_stripe(file, stripe).await?);
        }
    }
    Ok(batches)
}

async fn list_stripe(file: &OpenFile, number: usize) -> Result<RecordBatch> {
    let (fields, stripe) = (file.root().schema.fields(), &file.root().stripes[number]);
    let columns: Vec<usize> = (0..fields.len()).collect();
    let entries = file.entries(&[number], &columns, &mut ScanCounts::default()).await?;
    let (mut texts, mut counts) = (Vec::new(), Vec::new());
    for (chunk, rows) in stripe.chunks().enumerate() {
        for (column, field) in fields.iter().enumerate() {
            let entry = &entries[&(number, column)][chunk];
            let codec =
                ColumnCodec::from_id(entry.codec).map_err(|error| error.within(&file.name))?;
            let [least, greatest] = bounds_as_text(&entry.stats.bounds, field.data_type());
            let named = |name: &str| Some(name.to_owned());
            texts.push([
                named(&file.name),
                named(field.name()),
                named(codec.name()),
                least,
                greatest,
            ]);
            let (position, bytes) = ((stripe.first_chunk + chunk) as u64, entry.len() as u64);
            counts.push([position, rows.start, entry.stats.rows, entry.stats.nulls, bytes]);
        }
    }
    let [name, column, codec, least, greatest] = std::array::from_fn(|index| -> ArrayRef {
        Arc::new(StringArray::from_iter(texts.iter().map(|row| row[index].as_deref())))
    });
    let [chunk, first_row, rows, nulls, bytes] = std::array::from_fn(|index| -> ArrayRef {
        Arc::new(UInt64Array::from_iter_values(counts.iter().map(|row| row[index])))
    });
    let arrays = vec![name, column, chunk, first_row, codec, rows, nulls, bytes, least, greatest];
    Ok(RecordBatch::try_new(chunk_list_schema(), arrays)?)
}
