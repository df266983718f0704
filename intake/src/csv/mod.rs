//! CSV as loggers, spreadsheets and databases write it, and JSON Lines by the same rules.
//!
//! The first rows give a file's *shape*. A first pass *surveys* every cell, which settles how each
//! column is read, and a second pass reads it.

mod blocks;
mod columns;
mod feed;
mod json;
mod number;
mod options;
mod plain;
mod reading;
mod rows;
mod shape;
mod survey;
mod text;
mod time;

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow::array::RecordBatch;
use arrow::datatypes::{Field, Schema, SchemaRef};
use rayon::prelude::*;

use crate::batches::Batches;
use crate::listener::Listener;
use blocks::{Block, Skipped, read_blocks};
use columns::{Column, Names, Planner, describe_note, find_time_parts};
pub use feed::{Feed, FeedRows};
pub use number::Decimal;
pub use options::{CsvOptions, Epoch, ShortRows};
use reading::time_of_parts;
use shape::Shape;
use survey::Survey;
pub use time::DateOrder;

/// A CSV file whose columns are known.
pub struct Csv {
    shape: Arc<Shape>,
    options: Arc<CsvOptions>,
    columns: Arc<[Column]>,
    pub rows: u64,
}

impl Csv {
    /// Scans files, given by name and path, and tells `listener` what was guessed. Those with the same
    /// header get the same types.
    pub fn scan(
        files: &[(&str, &Path)],
        options: &CsvOptions,
        listener: &dyn Listener,
    ) -> Result<Vec<Self>> {
        let options = Arc::new(options.clone());
        let mut shapes = Vec::new();
        for &(name, path) in files {
            let shape = Shape::detect(path, &options, listener).with_context(|| name.to_owned())?;
            shape.notes().iter().for_each(|note| listener.note(format_args!("{name}: {note}")));
            shapes.push((name, Arc::new(shape)));
        }
        let mut scanned = Vec::new();
        for alike in shapes.chunk_by(|a, b| a.1.names == b.1.names) {
            let (columns, rows) = settle_columns(alike, &options, listener)?;
            let columns: Arc<[Column]> = columns.into();
            scanned.extend(alike.iter().zip(rows).map(|((_, shape), rows)| Self {
                rows,
                shape: shape.clone(),
                options: options.clone(),
                columns: columns.clone(),
            }));
        }
        Ok(scanned)
    }

    pub fn read(&self) -> Result<(SchemaRef, Batches)> {
        let field = |column: &Column| Field::new(&column.name, column.reading.data_type(), true);
        let schema = Arc::new(Schema::new(self.columns.iter().map(field).collect::<Vec<_>>()));
        let (columns, options, is_padded) =
            (self.columns.clone(), self.options.clone(), self.shape.is_padded);
        let batch_schema = schema.clone();
        let convert = move |block: Result<Block>| {
            let block = block?;
            let arrays = (columns.par_iter())
                .map(|column| column.reading.convert(&block, column.index, is_padded, &options));
            Ok(RecordBatch::try_new(batch_schema.clone(), arrays.collect::<Result<_>>()?)?)
        };
        Ok((schema, Box::new(read_blocks(&self.shape, &self.options, None)?.map(convert))))
    }
}

/// The columns, and the rows of each file.
fn settle_columns(
    files: &[(&str, Arc<Shape>)],
    options: &Arc<CsvOptions>,
    listener: &dyn Listener,
) -> Result<(Vec<Column>, Vec<u64>)> {
    let (first_name, shape) = &files[0];
    let header = Names::of_shape(shape);
    let names: Vec<String> = (0..shape.names.len()).map(|index| header.of(index)).collect();
    for name in &options.text {
        ensure!(names.contains(name), "{first_name}: --text: no column is called {name:?}");
    }
    let mut surveys: Vec<Survey> =
        names.iter().map(|name| Survey::new(options.time.as_ref() == Some(name))).collect();
    let mut time_parts = find_time_parts(&header).filter(|_| !options.keep_columns);
    let mut rows = vec![0; files.len()];
    for ((name, shape), rows) in files.iter().zip(&mut rows) {
        let has_strings = shape.keys.iter().flat_map(|keys| &keys.has_strings);
        for (survey, _) in surveys.iter_mut().zip(has_strings).filter(|column| *column.1) {
            survey.rule_out_numbers();
        }
        let mut skipped = Skipped::default();
        let meter = listener.start_pass("scanning", shape.path.metadata()?.len());
        for block in read_blocks(shape, options, meter).with_context(|| name.to_string())? {
            let block = block.with_context(|| name.to_string())?;
            surveys.par_iter_mut().enumerate().for_each(|(column, survey)| {
                survey.include_column(&block, column, options);
            });
            time_parts.take_if(|parts| {
                (0..block.lines.len()).any(|row| time_of_parts(&block, row, parts).is_none())
            });
            skipped = block.skipped;
            *rows += block.lines.len() as u64;
        }
        tell_skipped(name, skipped, listener);
    }

    let name = match files.len() {
        1 => first_name.to_string(),
        count => format!("{first_name} and {} more", count - 1),
    };
    let mut planner = Planner::new(&header, &surveys, options);
    let columns = planner.columns(time_parts).with_context(|| name.clone())?;
    for (remark, names) in planner.notes {
        listener.note(format_args!("{name}: {}", describe_note(&remark, &names)));
    }
    Ok((columns, rows))
}

fn tell_skipped(name: &str, skipped: Skipped, listener: &dyn Listener) {
    for (count, what, flag) in [
        (skipped.empty, "empty rows skipped", "--keep-rows"),
        (skipped.comments, "comments skipped", "--keep-rows"),
        (skipped.headers, "repeated header rows skipped", "--keep-rows"),
        (skipped.short, "short rows skipped", "--short-rows"),
        (skipped.filled, "short rows filled with nulls", "--short-rows"),
    ] {
        if count > 0 {
            listener.note(format_args!("{name}: {what}: {count} ({flag})"));
        }
    }
}
