//! A table in parts, for the threads of another engine to read, in slices of the length that it likes.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow::array::ArrayRef;
use arrow::datatypes::FieldRef;
use timepack_codecs::{CHUNK_LEN, PAGE_LEN};

use super::table::FolderReader;
use crate::array::column::kind::Kind;
use crate::array::filter::condition::Condition;
use crate::array::plain::runs::{Runs, Values};
use crate::file::index::open_file::OpenFile;
use crate::file::read::run_scan::{Role, RunScan};
use crate::file::read::selector::Selector;
use crate::folder::listing::opening::Files;
use crate::folder::listing::snapshot::Known;
use crate::folder::partitions::columns::value_of;
use crate::folder::schema::shape::{convert, nulls, on_file};
use crate::folder::schema::sql_schema;
use crate::{Predicate, Result};

const LEAST_PART_CHUNKS: u64 = 4;
const MOST_PARTS_A_FILE: u64 = 1024;

/// The engine copies each slice, which it then finds in the CPU's cache.
const BATCH_ROWS: usize = 2 * PAGE_LEN;

/// A slice ends early where the tags change, if it has this many rows by then.
const LONG_RUN: usize = 256;

/// Where a column's values come from.
enum Origin {
    /// That one of the columns that are read.
    Read(usize),
    /// The name of a folder, or a null for a column that the file lacks.
    Same(ArrayRef),
}

/// What the parts of one file share.
struct FileScan {
    files: Files,
    known: Known,
    opened: OnceLock<OpenFile>,
    condition: Condition,
    read: Vec<(usize, Role)>,
    columns: Vec<(FieldRef, Origin)>,
}

/// Some rows of one file.
pub struct Part {
    file: Arc<FileScan>,
    rows: Range<u64>,
}

/// A part that is being read.
pub struct Slices {
    file: Arc<FileScan>,
    scan: RunScan,
    /// Decoded rows, and how many of them were given out.
    decoded: Option<(Runs, usize)>,
}

/// One column of a slice.
pub enum Sliced {
    /// One value for all the rows.
    Same(ArrayRef),
    /// A value for each row.
    Each(ArrayRef),
}

impl FolderReader {
    /// The parts that give `columns`, in the table's order. They have every row that passes all the
    /// `hints`, and others only where a file stores a tested column in another type, or not at all.
    pub fn parts(&self, columns: &[usize], hints: &[Predicate]) -> Result<Vec<Part>> {
        let types = Vec::from_iter(self.schema.fields().iter().map(|field| field.data_type()));
        let conditions = hints.iter().map(|hint| hint.bind(&types));
        let condition = Condition::and(conditions.collect::<Result<Vec<_>>>()?);
        let mut parts = Vec::new();
        for known in &self.live {
            let condition = self.condition_in(known, &condition);
            if known.sketch.verdict(&condition) == Some(false) {
                continue;
            }
            let (file, rows) =
                (Arc::new(self.scan_of(known, columns, condition)?), known.sketch.rows);
            let chunks = rows.div_ceil(MOST_PARTS_A_FILE * CHUNK_LEN as u64).max(LEAST_PART_CHUNKS);
            let step = chunks * CHUNK_LEN as u64;
            let ranges = (0..rows.div_ceil(step)).map(|at| at * step..rows.min((at + 1) * step));
            parts.extend(ranges.map(|rows| Part { file: file.clone(), rows }));
        }
        Ok(parts)
    }

    /// `None` for a column that is in the files.
    fn folder_value(&self, known: &Known, column: usize) -> Option<Result<ArrayRef>> {
        (column >= self.stored.fields().len()).then(|| {
            value_of(self.schema.field(column), known.object(), &known.slot.listed.partition)
        })
    }

    fn condition_in(&self, known: &Known, condition: &Condition) -> Condition {
        let stored = condition.settle(|column, test| {
            let passing = self.folder_value(known, column)?.and_then(|value| test.matches(&value));
            Some(passing.map_or(true, |rows| rows.positions().next().is_some()))
        });
        on_file(&stored, &self.schema, &known.sketch.form.schema)
    }

    fn scan_of(&self, known: &Known, columns: &[usize], condition: Condition) -> Result<FileScan> {
        let (own, mut read) = (sql_schema(&known.sketch.form.schema), Vec::new());
        let origin = |&column: &usize| {
            let field = self.schema.fields()[column].clone();
            let origin = match (self.folder_value(known, column), own.fields().find(field.name())) {
                (Some(value), _) => Origin::Same(value?),
                (None, None) => Origin::Same(nulls(&field, 1)?),
                (None, Some((place, stored))) => {
                    let is_text = Kind::of(stored.data_type()) == Kind::Text;
                    let is_tag = is_text || known.sketch.form.series.contains(&place);
                    read.push((place, if is_tag { Role::Tag } else { Role::Value }));
                    Origin::Read(read.len() - 1)
                }
            };
            Ok((field, origin))
        };
        let columns = columns.iter().map(origin).collect::<Result<_>>()?;
        let (files, known, opened) = (self.files.clone(), known.clone(), OnceLock::new());
        Ok(FileScan { files, known, opened, condition, read, columns })
    }
}

impl Part {
    /// Opens its file, unless another part has.
    pub async fn start(self) -> Result<Slices> {
        let Self { file, rows } = self;
        let opened = match file.opened.get() {
            Some(opened) => opened.clone(),
            None => file.known.open(&file.files).await?,
        };
        file.opened.get_or_init(|| opened.clone());
        let columns = Vec::from_iter(file.read.iter().map(|column| column.0));
        let selector = Selector::new(opened, &columns, file.condition.clone(), vec![rows]);
        let mut scan = RunScan::new(selector, file.read.clone(), Vec::new(), None)?;
        scan.scan.batch_rows = scan.scan.batch_rows.min(BATCH_ROWS);
        Ok(Slices { file, scan, decoded: None })
    }
}

impl Slices {
    /// The number of the next rows, from one to `most_rows`, and their columns.
    pub async fn next(&mut self, most_rows: usize) -> Result<Option<(usize, Vec<Sliced>)>> {
        // Their memory is free again by the time that the next are decoded.
        self.decoded.take_if(|(runs, given)| *given == runs.len());
        if self.decoded.is_none() {
            self.decoded = self.scan.next_runs().await?.map(|placed| (placed.runs, 0));
        }
        let Some((runs, given)) = &mut self.decoded else { return Ok(None) };
        let run = runs.ends.partition_point(|&end| end <= *given);
        let is_one_run = runs.ends[run] - *given >= LONG_RUN || run + 1 == runs.ends.len();
        let end = if is_one_run { runs.ends[run] } else { runs.len() }.min(*given + most_rows);
        let slice = runs.slice(std::mem::replace(given, end)..end)?;
        let column = |(field, origin): &(FieldRef, Origin)| match origin {
            Origin::Same(value) => Ok(Sliced::Same(value.clone())),
            Origin::Read(at) => match &slice.columns[*at] {
                Values::PerRun(value) if value.len() == 1 => {
                    convert(value, field).map(Sliced::Same)
                }
                _ => convert(&slice.rows_of(*at)?, field).map(Sliced::Each),
            },
        };
        let columns: Result<_> = self.file.columns.iter().map(column).collect();
        Ok(Some((
            slice.len(),
            columns.map_err(|error| error.within(&self.file.known.sketch.name))?,
        )))
    }
}
