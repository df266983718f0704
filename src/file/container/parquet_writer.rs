//! Parquet framing: a row group for each stripe. A column's chunks are one uncompressed page of PLAIN
//! byte arrays, so each lies at a known byte range and is read as in an Arrow file.

use std::collections::{BTreeMap, HashMap};
use std::io::Write;
use std::sync::Arc;

use arrow::array::{ArrayRef, LargeBinaryArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, FieldRef, Schema, SchemaRef, TimeUnit};
use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::arrow::arrow_writer::{
    ArrowRowGroupWriterFactory, ArrowWriterOptions, compute_leaves,
};
use parquet::arrow::{ARROW_SCHEMA_META_KEY, ArrowWriter};
use parquet::basic::{Compression, Encoding};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;

use super::ipc::schema_message;
use super::parquet_footer::{CREATED_BY, DATA_LEN_KEY};
use super::stripe_rows::StripeRows;
use super::tally::Tally;
use crate::{Container, Error, Result};

/// A page's length is a signed 32-bit number.
const MOST_PAGE_BYTES: usize = i32::MAX as usize;
/// More than a page header and the values of a plain column take.
const SPARE_COLUMN_BYTES: usize = 512;

pub(crate) struct ParquetWriter<W> {
    pub tally: Tally<W>,
    /// Holds one row group at a time, because the `parquet` crate asks more of an output than `Write`.
    staging: SerializedFileWriter<Vec<u8>>,
    columns: ArrowRowGroupWriterFactory,
    schema: SchemaRef,
}

/// Parquet has no timestamps in seconds: other readers would see bare integers.
fn storable(field: &FieldRef) -> FieldRef {
    let DataType::Timestamp(TimeUnit::Second, zone) = field.data_type() else {
        return field.clone();
    };
    let in_millis = DataType::Timestamp(TimeUnit::Millisecond, zone.clone());
    Arc::new(field.as_ref().clone().with_data_type(in_millis))
}

fn properties(schema: &Schema) -> WriterProperties {
    let in_place = WriterProperties::builder()
        .set_created_by(CREATED_BY.into())
        .set_compression(Compression::UNCOMPRESSED)
        .set_dictionary_enabled(false)
        .set_encoding(Encoding::PLAIN)
        .set_data_page_size_limit(MOST_PAGE_BYTES)
        .set_statistics_enabled(EnabledStatistics::None)
        .set_offset_index_disabled(true);
    let plain = schema.fields().iter().filter(|field| field.data_type().is_primitive());
    let with_bounds = plain.fold(in_place, |properties, field| {
        let column = field.name().as_str().into();
        properties.set_column_statistics_enabled(column, EnabledStatistics::Chunk)
    });
    with_bounds.build()
}

fn page_len(values: &[&[u8]]) -> u64 {
    values.iter().map(|value| Container::Parquet.chunk_gap() + value.len() as u64).sum()
}

impl<W: Write> ParquetWriter<W> {
    pub fn new(tally: Tally<W>, schema: Schema) -> Result<Self> {
        let schema = Arc::new(Schema::new(Vec::from_iter(schema.fields().iter().map(storable))));
        let options = ArrowWriterOptions::new()
            .with_properties(properties(&schema))
            .with_skip_arrow_metadata(true);
        let (staging, columns) =
            ArrowWriter::try_new_with_options(Vec::new(), schema.clone(), options)?
                .into_serialized_writer()?;
        let mut writer = Self { tally, staging, columns, schema };
        writer.drain()?;
        Ok(writer)
    }

    fn drain(&mut self) -> Result<()> {
        self.staging.flush()?;
        self.tally.put(&std::mem::take(self.staging.inner_mut()))
    }

    /// Returns where each column's first chunk starts, and last where the index does.
    pub fn put_stripe(&mut self, stripe: &StripeRows) -> Result<Vec<u64>> {
        let index = stripe.index_values();
        let page_lens: Vec<u64> =
            stripe.chunks.iter().chain([&index]).map(|values| page_len(values)).collect();
        if page_lens.iter().any(|&len| len >= MOST_PAGE_BYTES as u64) {
            return Err(Error::invalid(
                "a value is too large for a Parquet page of 2 GiB; write a .timepack file",
            ));
        }
        let binary = |values: &Vec<&[u8]>| -> ArrayRef {
            Arc::new(LargeBinaryArray::from_iter_values(values))
        };
        // Each column is copied only when its turn comes.
        let arrays = (stripe.chunks.iter().map(binary))
            .chain(stripe.plain.iter().cloned())
            .chain([binary(&index)]);
        let writers =
            self.columns.create_column_writers(self.staging.flushed_row_groups().len())?;
        // Growing by doubling would hold the stripe twice more.
        let spare = self.schema.fields().len() * SPARE_COLUMN_BYTES;
        self.staging.inner_mut().reserve_exact(page_lens.iter().sum::<u64>() as usize + spare);
        let mut row_group = self.staging.next_row_group()?;
        for ((field, array), mut writer) in self.schema.fields().iter().zip(arrays).zip(writers) {
            for leaf in compute_leaves(field, &cast(&array, field.data_type())?)? {
                writer.write(&leaf)?;
            }
            writer.close()?.append_to_row_group(&mut row_group)?;
        }
        let written = row_group.close()?;
        self.drain()?;

        // The values end their page, whose header comes first.
        let columns = written.columns();
        let binary_columns = columns[..stripe.chunks.len()].iter().chain(columns.last());
        let starts = binary_columns.zip(page_lens).map(|(column, page_len)| {
            let (start, len) = column.byte_range();
            start + len - page_len + Container::Parquet.chunk_gap()
        });
        Ok(starts.collect())
    }

    /// Writes the footer with `metadata`, and returns the output and its length.
    pub fn finish(mut self, metadata: &HashMap<String, String>) -> Result<(W, u64)> {
        let mut pairs = BTreeMap::from_iter(metadata.clone());
        let schema = BASE64_STANDARD.encode(schema_message(&self.schema, None)?);
        pairs.insert(ARROW_SCHEMA_META_KEY.into(), schema);
        pairs.insert(DATA_LEN_KEY.into(), self.tally.position().to_string());
        for (key, value) in pairs {
            self.staging.append_key_value_metadata(KeyValue::new(key, value));
        }
        self.tally.put(&self.staging.into_inner()?)?;
        self.tally.finish()
    }
}
