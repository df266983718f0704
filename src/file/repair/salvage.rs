//! Recovering what is intact of a damaged file. Nothing is kept that a checksum does not vouch for.

use std::fmt;
use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, new_null_array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use bytes::Bytes;

use super::wreck::{Band, Place, Wreck};
use super::{index, stream};
use crate::array::chunk::directory::Directory;
use crate::array::chunk::open::Chunk;
use crate::array::column::kind::Kind;
use crate::array::column::selection::PageRows;
use crate::array::column::workspace::with_workspace;
use crate::error::contain_panic;
use crate::file::container::source::{Source, at_once};
use crate::file::index::open_file::OpenFile;
use crate::{Error, ErrorKind, Level, Result, WriteOptions, Writer};

/// How many columns a loss names.
const MOST_NAMES: usize = 5;

/// Rows that could not be recovered whole.
#[derive(Debug, PartialEq, Eq)]
pub struct Loss {
    /// Their first row in the damaged file, from 0; unknown after a loss of unknown length.
    pub first_row: Option<u64>,
    /// The rows of the output that come before them.
    pub rows_before: u64,
    /// `None` where the bytes that would say are lost too.
    pub rows: Option<u64>,
    /// The columns in which they are damaged.
    pub columns: Vec<String>,
}

impl fmt::Display for Loss {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let before = self.rows_before;
        match (self.first_row, self.rows) {
            (Some(first), Some(rows)) => write!(formatter, "rows {first} to {}", first + rows - 1),
            (Some(first), None) => write!(formatter, "an unknown number of rows from row {first}"),
            (None, Some(rows)) => write!(formatter, "{rows} rows after {before} of the output"),
            (None, None) => {
                write!(formatter, "an unknown number of rows after {before} of the output")
            }
        }?;
        for (index, name) in self.columns.iter().enumerate().take(MOST_NAMES) {
            write!(formatter, "{}{name:?}", if index == 0 { ": damaged in " } else { ", " })?;
        }
        match self.columns.len().saturating_sub(MOST_NAMES) {
            0 => Ok(()),
            more => write!(formatter, " and {more} more"),
        }
    }
}

/// Writes the rows that are intact in the file at `path` to `out`, as a timepack file. Returns how
/// many those are, and what was lost.
///
/// That file only carries the rows to `unpack`: it records no time, series or maximum error.
///
/// A row that is damaged in only some columns is left out, or with `keeps_partial_rows` has nulls there.
pub fn salvage(path: &Path, out: impl Write, keeps_partial_rows: bool) -> Result<(u64, Vec<Loss>)> {
    let name = path.display().to_string();
    let (source, size) = Source::open(path).map_err(|error| error.within(&name))?;
    let (wreck, schema, bands) = match at_once(OpenFile::open(name.clone(), source, size)) {
        Ok(file) => {
            let wreck = Wreck { source: file.source.clone(), size };
            let bands = index::bands(&file, &wreck)?;
            (wreck, file.root().schema.clone(), bands)
        }
        Err(error) if matches!(error.kind(), ErrorKind::Io(_)) => return Err(error),
        Err(error) => {
            let wreck = Wreck { source: Arc::new(Source::open(path)?.0), size };
            // Without the opening schema either, the footer's fault is the one to report.
            let (schema, bands) = stream::walk(&wreck)?.ok_or_else(|| match error.kind() {
                ErrorKind::Damaged => Error::new(
                    ErrorKind::Damaged,
                    format_args!(
                        "{name}: no intact copy of its schema is left, so nothing can be recovered"
                    ),
                ),
                _ => error,
            })?;
            (wreck, schema, bands)
        }
    };
    let relax = |field: &Arc<Field>| {
        field.as_ref().clone().with_nullable(field.is_nullable() || keeps_partial_rows)
    };
    let fields: Vec<Field> = schema.fields().iter().map(relax).collect();
    let schema = Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()));
    let mut rescue = Rescue {
        writer: Writer::new(out, schema.clone(), &WriteOptions::new().with_level(Level::Fast))?,
        schema,
        keeps_partial_rows,
        next_row: Some(0),
        rows_kept: 0,
        losses: Vec::new(),
    };
    bands
        .iter()
        .try_for_each(|band| rescue.add_band(&wreck, band))
        .map_err(|error| error.within(name))?;
    Ok((rescue.writer.finish()?.1.rows, rescue.losses))
}

struct Rescue<W> {
    writer: Writer<W>,
    schema: SchemaRef,
    keeps_partial_rows: bool,
    next_row: Option<u64>,
    rows_kept: u64,
    losses: Vec<Loss>,
}

impl<W: Write> Rescue<W> {
    fn add_band(&mut self, wreck: &Wreck, band: &Band) -> Result<()> {
        let mut chunks = Vec::new();
        for (place, field) in band.places.iter().zip(self.schema.fields()) {
            let bytes = place.as_ref().map(|place| wreck.read(place.bytes.clone())).transpose()?;
            let found = place.as_ref().zip(bytes);
            let opened = found.map(|(place, bytes)| open_intact(place, &bytes, field.data_type()));
            chunks.push(match opened.transpose() {
                // Its checksums hold, so it is not lost: a later release reads it.
                Err(error) if error.kind() == ErrorKind::NeedsUpgrade => return Err(error),
                opened => opened.ok().flatten(),
            });
        }
        let stated = chunks.iter().flatten().map(|chunk| chunk.directory.rows).next();
        let Some(rows) = band.rows.or(stated) else {
            self.lose(None, Vec::new());
            self.next_row = None;
            return Ok(());
        };
        chunks.iter_mut().for_each(|chunk| _ = chunk.take_if(|chunk| chunk.directory.rows != rows));
        for page in PageRows::of_ranges(std::iter::once(0..rows)) {
            let read = |chunk: &Option<Chunk>| {
                with_workspace(|workspace| {
                    chunk.as_ref()?.read(std::slice::from_ref(&page), workspace).ok()
                })
            };
            self.add_page(page.count, chunks.iter().map(read).collect())?;
        }
        Ok(())
    }

    fn add_page(&mut self, rows: usize, columns: Vec<Option<ArrayRef>>) -> Result<()> {
        let (fields, width) = (self.schema.fields().clone(), columns.len());
        let damaged = fields.iter().zip(&columns).filter(|(_, values)| values.is_none());
        let damaged: Vec<String> = damaged.map(|(field, _)| field.name().clone()).collect();
        let is_kept = damaged.is_empty() || self.keeps_partial_rows && damaged.len() < width;
        if !damaged.is_empty() {
            self.lose(Some(rows as u64), damaged);
        }
        self.next_row = self.next_row.map(|row| row + rows as u64);
        if !is_kept {
            return Ok(());
        }
        let fill = |(values, field): (Option<ArrayRef>, &Arc<Field>)| {
            values.map_or_else(
                || contain_panic(|| Ok(new_null_array(field.data_type(), rows)), Error::invalid),
                Ok,
            )
        };
        let columns = columns.into_iter().zip(&fields).map(fill).collect::<Result<_>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        self.rows_kept += rows as u64;
        self.writer.write(&RecordBatch::try_new_with_options(
            self.schema.clone(),
            columns,
            &options,
        )?)
    }

    fn lose(&mut self, rows: Option<u64>, columns: Vec<String>) {
        let (first_row, rows_before) = (self.next_row, self.rows_kept);
        if let Some(last) = self.losses.last_mut().filter(|last| last.columns == columns) {
            let adjoins = match (last.first_row, last.rows) {
                (Some(first), Some(rows)) => Some(first + rows) == first_row,
                _ => last.rows_before == rows_before,
            };
            if adjoins {
                last.rows = last.rows.zip(rows).map(|(before, more)| before + more);
                return;
            }
        }
        self.losses.push(Loss { first_row, rows_before, rows, columns });
    }
}

/// The chunk with those of its pages that are intact, if its directory and header are.
fn open_intact(place: &Place, bytes: &Bytes, data_type: &DataType) -> Result<Chunk> {
    let directory = Directory::read(bytes, Kind::of(data_type))?;
    let belongs = directory.chunk_len() as u64 == place.bytes.end - place.bytes.start
        && place.checksum.is_none_or(|checksum| checksum == directory.checksum);
    let part = |range: Range<usize>| (range.end <= bytes.len()).then(|| bytes.slice(range));
    let front = part(0..directory.header.range.end).filter(|_| belongs);
    let front = front.ok_or_else(|| Error::damaged("the chunk is cut short or out of place"))?;
    let mut chunk = Chunk::open(&front, data_type)?;
    for page in directory.pages {
        // A page that fails stays missing, which reading it then shows.
        _ = part(page.range.clone()).map(|bytes| chunk.load(page.range.start, &bytes));
    }
    Ok(chunk)
}
