//! Text that keeps arriving. It cannot be read twice, so its first rows settle what each column is,
//! and a line that does not fit is reported and left out.

mod known;
mod lines;
mod records;
mod table;

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::Result;
use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};

use super::layout::names::Names;
use super::options::CsvOptions;
use super::text::keys::{Keys, Role};
use super::types::local_time::Zone;
use super::types::planner::describe_note;
use crate::batches::{BATCH_ROWS, contain_panic};
use lines::Lines;
use records::Form;
use table::Table;

/// How many reads the first lines wait for one that shows their form.
const PATIENCE: usize = 2;

/// What one read of a [`Feed`] gave.
#[derive(Default)]
pub struct FeedRows {
    /// A later batch may have more columns, or wider types.
    pub batches: Vec<RecordBatch>,
    /// The number of each line that was left out, from 1, and why.
    pub bad_lines: Vec<(u64, String)>,
    /// Each guess, the first time that it is made.
    pub notes: Vec<String>,
}

/// Reads CSV, JSON Lines or line protocol as it arrives.
pub struct Feed {
    options: CsvOptions,
    lines: Lines,
    form: Option<Form>,
    waits: usize,
    keys: Keys,
    table: Table,
    /// Each remark that was made, and its column.
    said: HashSet<(String, String)>,
}

impl Feed {
    /// Columns that are `known` keep their types, unless a value needs a wider one.
    pub fn new(options: &CsvOptions, known: Option<SchemaRef>) -> Self {
        let known = known.unwrap_or_else(|| Arc::new(Schema::empty()));
        Self {
            options: options.clone(),
            lines: Lines::new(options.encoding),
            form: None,
            waits: 0,
            keys: Keys::default(),
            table: Table::new(options.clone(), known),
            said: HashSet::new(),
        }
    }

    /// The rows that `bytes` complete. They may end anywhere, and may be empty.
    pub fn read(&mut self, bytes: &[u8], is_last: bool) -> Result<FeedRows> {
        contain_panic(|| self.read_rows(bytes, is_last))
    }

    /// Says that the feed stops before its end, so a last line without an end is a bad one.
    pub fn cut_short(&mut self) {
        self.lines.is_cut = true;
    }

    /// Those of `columns` that the feed itself says tell its series apart, as line protocol does.
    pub fn series(&self, columns: &Schema) -> Vec<String> {
        let tags = self.keys.names.iter().zip(&self.keys.roles).filter(|key| *key.1 < Role::Field);
        tags.map(|(name, _)| name.clone()).filter(|name| columns.index_of(name).is_ok()).collect()
    }

    fn read_rows(&mut self, bytes: &[u8], is_last: bool) -> Result<FeedRows> {
        let mut rows = FeedRows::default();
        self.lines.add(bytes, is_last)?;
        if self.form.is_none() {
            self.options.check_time_format()?;
            self.table.zone = self.options.time_zone.as_deref().map(Zone::named).transpose()?;
            self.find_form(is_last, &mut rows.notes);
        }
        let Some(form) = &self.form else {
            let unread = self.lines.whole.iter().filter(|_| is_last);
            rows.bad_lines.extend(unread.filter_map(|line| match &line.text {
                Ok(text) if text.trim().is_empty() || text.starts_with('#') => None,
                Ok(_) if line.number <= self.options.skip_lines.unwrap_or(0) => None,
                Ok(_) => Some((line.number, "no header came".to_owned())),
                Err(reason) => Some((line.number, (*reason).to_owned())),
            }));
            return Ok(rows);
        };
        let mut records = Vec::new();
        for record in form.take(&mut self.lines.whole, &mut self.keys, is_last, &self.options) {
            record.map_or_else(|bad| rows.bad_lines.push(bad), |record| records.push(record));
        }
        if !matches!(form, Form::Csv(_)) {
            self.table.names = Names::of_keys(&self.keys);
        }
        for records in records.chunks(BATCH_ROWS) {
            rows.batches.extend(self.table.add(records, &mut rows.bad_lines)?);
        }
        rows.batches.retain(|batch| batch.num_columns() > 0);
        rows.bad_lines.sort();
        for (remark, mut names) in std::mem::take(&mut self.table.notes) {
            names.retain(|name| self.said.insert((remark.clone(), name.clone())));
            rows.notes.extend((!names.is_empty()).then(|| describe_note(&remark, &names)));
        }
        Ok(rows)
    }

    fn find_form(&mut self, is_last: bool, notes: &mut Vec<String>) {
        self.waits += usize::from(self.lines.whole.len() > 1);
        self.form =
            Form::detect(&self.lines.whole, is_last || self.waits > PATIENCE, &self.options);
        let Some(Form::Csv(header)) = &self.form else { return };
        let delimiter = char::from(header.delimiter);
        if !",\t".contains(delimiter) && header.names.len() > 1 {
            notes.push(format!("cells are split at {delimiter:?} (--delimiter)"));
        }
        if !header.has_names() {
            notes.push("no header, so columns are column_1 and so on (--header-rows)".into());
        }
        self.table.is_padded = header.is_padded;
        self.table.names = Names {
            given: header.names.clone(),
            has_header: header.has_names(),
            least_cells: header.names.len(),
            delimiter: header.delimiter,
            ..Names::default()
        };
    }
}
