//! The passes over text files.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Schema, SchemaRef};
use rayon::prelude::*;

use super::cells::spelling::Spelling;
use super::layout::block::{Block, Skipped};
use super::layout::cutter::read_blocks;
use super::layout::shape::Shape;
use super::options::CsvOptions;
use super::text::keys::{Keys, Role};
use super::text::objects::Syntax;
use super::types::local_time::{Repeats, Zone};
use super::types::planner::{Column, Planner, describe_note};
use super::types::survey::Survey;
use super::types::time_parts::TimeParts;
use crate::batches::Batches;
use crate::listener::Listener;
use crate::seekable::Seekable;

/// What files with the same header share.
struct Table {
    options: Arc<CsvOptions>,
    zone: Option<Zone>,
    /// Those of the columns of cells.
    names: Vec<String>,
    columns: Vec<Column>,
}

/// A text file whose columns are known.
#[derive(Clone)]
pub struct Csv {
    shape: Arc<Shape>,
    table: Arc<Table>,
    /// For each column, the rows whose local time is in the second coming of its hour.
    repeats: Vec<Vec<Range<u64>>>,
    pub rows: u64,
}

/// The names in a file's header, none if its cells carry their own, or `None` if it is no table.
pub fn header_of(file: &Seekable, options: &CsvOptions) -> Option<Vec<String>> {
    let shape = Shape::detect(file, options).ok()?;
    (shape.keys.is_some() || shape.names.given.len() > 1 && !shape.typed.is_empty())
        .then_some(shape.names.given)
}

/// Gives neighbours whose cells carry their names the keys of them all.
fn share_keys(shapes: &mut [(&str, Shape)], listener: &dyn Listener) -> Result<()> {
    let family = |shape: &Shape| shape.keys.as_ref().map(|keys| keys.0 == Syntax::LineProtocol);
    for alike in shapes.chunk_by_mut(|a, b| family(&a.1) == family(&b.1)) {
        let mut keys = Keys::default();
        for (name, shape) in alike.iter() {
            keys = shape.find_keys(keys, listener).with_context(|| name.to_string())?;
        }
        alike.iter_mut().for_each(|(_, shape)| shape.set_keys(&keys));
    }
    Ok(())
}

impl Csv {
    /// Scans files, and tells `listener` what was guessed. Those with the same header get the same types.
    pub fn scan(
        files: &[&Seekable],
        options: &CsvOptions,
        listener: &dyn Listener,
    ) -> Result<Vec<Self>> {
        options.check_time_format()?;
        let zone = options.time_zone.as_deref().map(Zone::named).transpose()?;
        let options = Arc::new(options.clone());
        let mut shapes = Vec::new();
        for file in files {
            let shape = Shape::detect(file, &options).with_context(|| file.name.clone())?;
            shapes.push((file.name.as_str(), shape));
        }
        share_keys(&mut shapes, listener)?;
        for (name, shape) in &shapes {
            shape.notes().iter().for_each(|note| listener.note(format_args!("{name}: {note}")));
        }
        let shapes: Vec<_> =
            shapes.into_iter().map(|(name, shape)| (name, Arc::new(shape))).collect();
        let mut scanned = Vec::new();
        for alike in shapes.chunk_by(|a, b| a.1.names.given == b.1.names.given) {
            let (table, rows) = settle_columns(alike, &options, zone.clone(), listener)?;
            let table = Arc::new(table);
            for ((name, shape), rows) in alike.iter().zip(rows) {
                let repeats =
                    find_repeats(shape, &table, listener).with_context(|| name.to_string())?;
                scanned.push(Self { rows, shape: shape.clone(), table: table.clone(), repeats });
            }
        }
        Ok(scanned)
    }

    /// The columns that the file itself says tell its series apart.
    pub fn series(&self) -> Vec<String> {
        let is_tag = |column: &&Column| self.shape.names.role(column.index) < Role::Field;
        self.table.columns.iter().filter(is_tag).map(|column| column.name.clone()).collect()
    }

    pub fn read(&self) -> Result<(SchemaRef, Batches)> {
        let Table { options, zone, names, columns } = self.table.as_ref();
        let field = |column: &Column| match (column.reading.data_type(), zone) {
            (DataType::Timestamp(unit, None), Some(zone)) => {
                column.field(DataType::Timestamp(unit, Some(zone.name().into())))
            }
            (data_type, _) => column.field(data_type),
        };
        let schema = Arc::new(Schema::new(columns.iter().map(field).collect::<Vec<_>>()));
        let (this, batch_schema, mut first_row) = (self.clone(), schema.clone(), 0);
        let convert = move |block: Result<Block>| {
            let (block, table) = (block?, &this.table);
            let arrays = table.columns.par_iter().zip(&this.repeats).map(|(column, repeats)| {
                let read = column.reading.convert(
                    &block,
                    column.index,
                    this.shape.is_padded,
                    &table.options,
                )?;
                match table.zone.as_ref().filter(|_| column.reading.is_local_time()) {
                    Some(zone) => zone.place(&read, &block.lines, first_row, repeats),
                    None => Ok(read),
                }
            });
            let arrays = arrays.collect::<Result<_>>()?;
            first_row += block.lines.len() as u64;
            Ok(RecordBatch::try_new(batch_schema.clone(), arrays)?)
        };
        Ok((schema, Box::new(read_blocks(&self.shape, names, options, None)?.map(convert))))
    }
}

/// A pass of its own, since a time can be read only once all have been surveyed.
fn find_repeats(
    shape: &Arc<Shape>,
    table: &Table,
    listener: &dyn Listener,
) -> Result<Vec<Vec<Range<u64>>>> {
    let Table { options, zone, names, columns } = table;
    let is_local = |column: &Column| column.reading.is_local_time();
    let Some(zone) = zone.as_ref().filter(|_| columns.iter().any(is_local)) else {
        return Ok(vec![Vec::new(); columns.len()]);
    };
    let mut found: Vec<(&Column, Repeats)> =
        columns.iter().map(|own| (own, Repeats::default())).collect();
    let meter = listener.start_pass("placing times", shape.path.metadata()?.len());
    for block in read_blocks(shape, names, options, meter)? {
        let block = block?;
        for (column, repeats) in found.iter_mut().filter(|own| is_local(own.0)) {
            let times = column.reading.convert(&block, column.index, false, options)?;
            repeats.include(zone, &times, &block.lines)?;
        }
    }
    found.into_iter().map(|(_, repeats)| repeats.finish(zone)).collect()
}

/// The columns, and the rows of each file.
fn settle_columns(
    files: &[(&str, Arc<Shape>)],
    options: &Arc<CsvOptions>,
    zone: Option<Zone>,
    listener: &dyn Listener,
) -> Result<(Table, Vec<u64>)> {
    let (first_name, shape) = &files[0];
    let mut names = shape.names.clone();
    let mut surveys: Vec<Survey> =
        (0..names.given.len()).map(|index| Survey::of_column(&names, index, options)).collect();
    let has_strings = shape.keys.iter().flat_map(|(_, keys)| &keys.has_strings);
    for (survey, _) in surveys.iter_mut().zip(has_strings).filter(|column| *column.1) {
        survey.is_quoted = true;
        if names.is_line_protocol() {
            survey.rule_out_values();
        }
    }
    let mut time_parts = TimeParts::find(&names).filter(|_| !options.keep_columns);
    let mut rows = vec![0; files.len()];
    for (file, (name, shape)) in files.iter().enumerate() {
        let mut skipped = Skipped::default();
        let meter = listener.start_pass("scanning", shape.path.metadata()?.len());
        for block in
            read_blocks(shape, &names.given, options, meter).with_context(|| name.to_string())?
        {
            let block = block.with_context(|| name.to_string())?;
            for new in &block.new_names {
                names.given.push(new.clone());
                let mut survey = Survey::of_column(&names, surveys.len(), options);
                survey.cells = rows.iter().sum();
                surveys.push(survey);
            }
            surveys.par_iter_mut().enumerate().for_each(|(column, survey)| {
                survey.include_column(&block, column, options);
            });
            time_parts.take_if(|parts| {
                (0..block.lines.len()).any(|row| parts.nanos(&block, row).is_none())
            });
            skipped = block.skipped;
            rows[file] += block.lines.len() as u64;
        }
        skipped.notes().for_each(|note| listener.note(format_args!("{name}: {note}")));
        let units = shape.names.units.iter().zip(&names.units);
        if let Some((index, (own, first))) =
            units.enumerate().find(|(_, (own, first))| own != first)
        {
            listener.note(format_args!(
                "warning: {name}: {:?} is in {own:?}, but in {first:?} in {first_name}",
                names.of(index)
            ));
        }
    }
    for text in &options.text {
        let is_known = (0..surveys.len()).any(|index| names.of(index) == *text);
        ensure!(is_known, "{first_name}: --text: no column is called {text:?}");
    }
    let is_formatted = |survey: &Survey| matches!(survey.spelling, Spelling::Format(_));
    ensure!(
        options.time_format.is_none()
            || surveys.iter().any(is_formatted)
            || rows.iter().all(|&rows| rows == 0),
        "{first_name}: --time-format fits no column; name the column with --time"
    );

    let name = match files.len() {
        1 => first_name.to_string(),
        count => format!("{first_name} and {} more", count - 1),
    };
    let mut planner = Planner::new(&names, &surveys, options);
    let columns = planner.columns(time_parts).with_context(|| name.clone())?;
    for (remark, names) in planner.notes {
        listener.note(format_args!("{name}: {}", describe_note(&remark, &names)));
    }
    if zone.is_some() && !columns.iter().any(|column| column.reading.is_local_time()) {
        listener.note(format_args!(
            "{name}: --time-zone changes nothing, as no column has local times"
        ));
    }
    Ok((Table { options: options.clone(), zone, names: names.given, columns }, rows))
}
