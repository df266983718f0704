//! Clean CSV and TSV: UTF-8, a header row, and the same number of cells in every row.
//!
//! The file is read twice. The first pass settles each column's type from all of its cells.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow::array::{AsArray, RecordBatch};
use arrow::csv::reader::{Format, Reader, ReaderBuilder};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};

use super::csv_types::CellType;
use super::{BATCH_ROWS, Batches};

/// The cells in a batch, which bounds memory on a very wide file.
const BATCH_CELLS: usize = 1 << 20;

/// How much of the header is searched for its delimiter.
const LONGEST_SNIFF: u64 = 1 << 16;

const NOT_CLEAN: &str =
    "it is not Parquet, Arrow or timepack, and cannot be read as UTF-8 CSV with a header row";

pub struct Layout {
    delimiter: u8,
    names: Vec<String>,
    types: Vec<CellType>,
}

impl Layout {
    pub fn scan(path: &Path) -> Result<Self> {
        let mut header = Vec::new();
        BufReader::new(File::open(path)?).take(LONGEST_SNIFF).read_until(b'\n', &mut header)?;
        ensure!(!header.is_empty(), "it is empty");
        let unquoted: Vec<u8> =
            header.split(|&byte| byte == b'"').step_by(2).flatten().copied().collect();
        let count = |delimiter: &u8| unquoted.iter().filter(|&byte| byte == delimiter).count();
        let delimiter = [b';', b',', b'\t']
            .into_iter()
            .filter(|delimiter| count(delimiter) > 0)
            .max_by_key(count)
            .unwrap_or(b',');

        let format = Format::default().with_header(true).with_delimiter(delimiter);
        let (schema, _) = format.infer_schema(File::open(path)?, Some(0)).context(NOT_CLEAN)?;
        let names: Vec<String> = schema.fields().iter().map(|field| field.name().clone()).collect();
        let is_value = |name: &String| !matches!(CellType::Empty.including(name), CellType::Text);
        let is_numbering = names.iter().zip(0..).all(|(name, index)| *name == index.to_string());
        ensure!(
            !names.is_empty() && (is_numbering || !names.iter().all(is_value)),
            "its first row holds values and would be lost as a header; add a row of column names"
        );
        let mut layout = Self { delimiter, types: vec![CellType::Empty; names.len()], names };
        for batch in layout.cells(path)? {
            for (cell_type, column) in
                layout.types.iter_mut().zip(batch.context(NOT_CLEAN)?.columns())
            {
                *cell_type = column
                    .as_string::<i32>()
                    .iter()
                    .flatten()
                    .fold(*cell_type, CellType::including);
            }
        }
        Ok(layout)
    }

    /// Widens the types of files that have the same header until they agree.
    pub fn agree<'a>(layouts: impl Iterator<Item = &'a mut Self>) {
        let mut layouts: Vec<&mut Self> = layouts.collect();
        let Some((names, mut types)) =
            layouts.first().map(|first| (first.names.clone(), first.types.clone()))
        else {
            return;
        };
        layouts.retain(|layout| layout.names == names);
        for layout in &layouts {
            types
                .iter_mut()
                .zip(&layout.types)
                .for_each(|(agreed, own)| *agreed = agreed.widen(*own));
        }
        layouts.iter_mut().for_each(|layout| layout.types.clone_from(&types));
    }

    fn cells(&self, path: &Path) -> Result<Reader<File>> {
        let schema = Schema::new(
            self.names
                .iter()
                .map(|name| Field::new(name, DataType::Utf8, true))
                .collect::<Vec<_>>(),
        );
        let batch_rows = (BATCH_CELLS / self.names.len()).clamp(1, BATCH_ROWS);
        Ok(ReaderBuilder::new(Arc::new(schema))
            .with_header(true)
            .with_delimiter(self.delimiter)
            .with_batch_size(batch_rows)
            .build(File::open(path)?)?)
    }

    pub fn read(&self, path: &Path) -> Result<(SchemaRef, Batches)> {
        let fields: Vec<Field> = self
            .names
            .iter()
            .zip(&self.types)
            .map(|(name, cell_type)| Field::new(name, cell_type.data_type(), true))
            .collect();
        let (schema, types) = (Arc::new(Schema::new(fields)), self.types.clone());
        let typed_schema = schema.clone();
        let convert = move |cells: RecordBatch| {
            let columns = types
                .iter()
                .zip(cells.columns())
                .map(|(cell_type, column)| cell_type.convert(column.as_string()));
            Ok(RecordBatch::try_new(typed_schema.clone(), columns.collect::<Result<_>>()?)?)
        };
        Ok((schema, Box::new(self.cells(path)?.map(move |cells| convert(cells?)))))
    }
}
