//! Rows as a Parquet file, from which other readers get the types and values that were packed.

use std::io::Write;
use std::sync::Arc;

use anyhow::{Context, Result};
use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Field, Schema, SchemaRef};
use bytes::Bytes;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::arrow::{ArrowSchemaConverter, ArrowWriter, add_encoded_arrow_schema_to_metadata};
use parquet::basic::{Compression, ZstdLevel};
use parquet::column::writer::ColumnCloseResult;
use parquet::file::page_index::column_index::ColumnIndexMetaData;
use parquet::file::properties::{DEFAULT_MAX_ROW_GROUP_ROW_COUNT, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::SchemaDescriptor;
use timepack::Reader;
use timepack::internal::leaves;

use super::category_pages;
use super::category_pages::ZSTD_LEVEL;
use super::parquet_column::Column;
use super::parquet_types::annotated;
use timepack_intake::internal::contain_panic;

const ROW_GROUP_BYTES: usize = 128 << 20;

/// Writes the `batches` of `reader`. Each row group is drafted in memory, as a file of its own.
pub fn write(
    reader: &Reader,
    batches: impl Iterator<Item = Result<RecordBatch>>,
    out: impl Write + Send,
) -> Result<()> {
    let survey = |column| Column::survey(reader, column);
    let mut columns: Vec<_> =
        (0..reader.schema().fields().len()).map(survey).collect::<Result<_>>()?;
    let layout = contain_panic(|| Layout::of(reader.schema(), &columns))
        .context("Parquet lacks one of its types; write .arrow instead")?;
    let properties = Arc::new(layout.properties.clone());
    let mut file = SerializedFileWriter::new(out, layout.stored.root_schema_ptr(), properties)?;
    let mut draft = layout.start_draft()?;
    for batch in batches {
        let (_, arrays, rows) = batch?.into_parts();
        let arrays = columns.iter_mut().zip(&arrays).map(|(column, array)| column.draft(array));
        let (arrays, options) = (arrays.collect::<Result<_>>()?, RecordBatchOptions::new());
        let options = options.with_row_count(Some(rows));
        draft.write(&RecordBatch::try_new_with_options(
            layout.drafted.clone(),
            arrays,
            &options,
        )?)?;
        if draft.in_progress_size() >= ROW_GROUP_BYTES
            || draft.in_progress_rows() >= DEFAULT_MAX_ROW_GROUP_ROW_COUNT
        {
            layout.append(std::mem::replace(&mut draft, layout.start_draft()?), &mut file)?;
        }
    }
    layout.append(draft, &mut file)?;
    file.close()?;
    Ok(())
}

struct Layout {
    stored: SchemaDescriptor,
    properties: WriterProperties,
    drafted: SchemaRef,
    draft_options: (SchemaDescriptor, WriterProperties),
    /// For each of Parquet's columns, the categories that its dictionary page must list.
    entries: Vec<Option<ArrayRef>>,
}

impl Layout {
    fn of(original: &Schema, columns: &[Column]) -> Result<Self> {
        let schema = |field: fn(&Column) -> &Field| {
            let fields: Vec<Field> = columns.iter().map(|column| field(column).clone()).collect();
            Schema::new_with_metadata(fields, original.metadata().clone())
        };
        let originals = leaves(original.fields());
        let describe =
            |schema: &Schema| annotated(&ArrowSchemaConverter::new().convert(schema)?, &originals);
        let stored = describe(&schema(|column| &column.form))?;
        let drafted = Arc::new(schema(|column| &column.drafted));
        let entries: Vec<_> = columns.iter().flat_map(|column| column.entries.clone()).collect();

        let usual = WriterProperties::builder()
            .set_compression(Compression::ZSTD(ZstdLevel::try_new(ZSTD_LEVEL)?))
            .set_max_row_group_row_count(None);
        let mut properties = usual.clone().build();
        add_encoded_arrow_schema_to_metadata(&schema(|column| &column.recorded), &mut properties);
        let listed = stored.columns().iter().zip(&entries).filter(|column| column.1.is_some());
        let for_draft = listed.fold(usual, |properties, (column, _)| {
            properties.set_column_dictionary_enabled(column.path().clone(), false)
        });
        let draft_options = (describe(&drafted)?, for_draft.build());
        Ok(Self { stored, properties, drafted, draft_options, entries })
    }

    fn start_draft(&self) -> Result<ArrowWriter<Vec<u8>>> {
        let (schema, properties) = self.draft_options.clone();
        let options = ArrowWriterOptions::new()
            .with_parquet_schema(schema)
            .with_properties(properties)
            .with_skip_arrow_metadata(true);
        Ok(ArrowWriter::try_new_with_options(Vec::new(), self.drafted.clone(), options)?)
    }

    fn append<W: Write + Send>(
        &self,
        mut draft: ArrowWriter<Vec<u8>>,
        file: &mut SerializedFileWriter<W>,
    ) -> Result<()> {
        let footer = draft.finish()?;
        let draft = Bytes::from(std::mem::take(draft.inner_mut()));
        for (number, group) in footer.row_groups().iter().enumerate() {
            let mut out = file.next_row_group()?;
            for (column, metadata) in group.columns().iter().enumerate() {
                let column_index = footer.column_index().map(|index| index[number][column].clone());
                let chunk = ColumnCloseResult {
                    bytes_written: metadata.compressed_size().try_into()?,
                    rows_written: group.num_rows().try_into()?,
                    metadata: metadata.clone(),
                    bloom_filter: None,
                    column_index: column_index
                        .filter(|index| !matches!(index, ColumnIndexMetaData::NONE)),
                    offset_index: footer.offset_index().map(|index| index[number][column].clone()),
                };
                let (bytes, chunk) = match self.entries.get(column) {
                    Some(Some(entries)) => {
                        category_pages::encode(&draft, chunk, self.stored.column(column), entries)?
                    }
                    _ => (draft.clone(), chunk),
                };
                out.append_column(&bytes, chunk)?;
            }
            out.close()?;
        }
        Ok(())
    }
}
