//! The columns of a feed so far. Rows are surveyed as those of a file are, but one that would turn
//! a column into something else is refused.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use arrow::array::{BooleanArray, RecordBatch, RecordBatchOptions, new_null_array};
use arrow::compute::filter_record_batch;
use arrow::datatypes::{DataType, Schema, SchemaRef};

use super::known::{conform, value_type};
use super::records::Record;
use crate::csv::cells::words::absence;
use crate::csv::layout::block::Block;
use crate::csv::layout::names::Names;
use crate::csv::options::CsvOptions;
use crate::csv::text::keys::{Cell, Role};
use crate::csv::text::rows::trim;
use crate::csv::types::local_time::{Follower, Zone};
use crate::csv::types::planner::{Column, Planner};
use crate::csv::types::reading::{Reading, TimeSource};
use crate::csv::types::survey::Survey;
use crate::csv::types::time_parts::TimeParts;

/// How many cells decide what a new column is.
const MOST_VOTES: usize = 500;

/// What a column is, however its type widens. Later ones win a tie.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    Text,
    Clock,
    Boolean,
    Number,
    Time,
}

impl Class {
    fn of_type(data_type: &DataType) -> Self {
        match value_type(data_type) {
            DataType::Boolean => Self::Boolean,
            DataType::Timestamp(..) | DataType::Date32 | DataType::Date64 => Self::Time,
            number if number.is_integer() || number.is_floating() => Self::Number,
            _ => Self::Text,
        }
    }

    /// `None` for a missing value.
    fn of_cell(cell: &Cell, is_time: bool, options: &CsvOptions) -> Option<Self> {
        let mut survey = Survey::new(is_time);
        survey.include(cell.text.as_deref()?, 0, options);
        survey.has_values.then(|| match &survey {
            _ if survey.moments.is_some() => Self::Time,
            _ if survey.is_clock => Self::Clock,
            _ if cell.is_text() && !is_time => Self::Text,
            _ if survey.is_boolean => Self::Boolean,
            _ if survey.may_be_numbers() => Self::Number,
            _ => Self::Text,
        })
    }

    fn name(self) -> &'static str {
        ["text", "a time of day", "true or false", "a number", "a time"][self as usize]
    }
}

/// Whether the cells of `survey`, which were read as `before`, would mean the same under `after`.
fn goes_on(survey: &Survey, before: &Reading, after: &Reading) -> bool {
    let is_ordered = survey.moments.as_ref().is_some_and(|moments| moments.ordered.is_some());
    let order = |reading: &Reading| reading.clone().dates().map(|(_, order)| order);
    let source = |reading: &Reading| match reading {
        Reading::Time { source, is_zoned, .. } => Some((std::mem::discriminant(source), *is_zoned)),
        _ => None,
    };
    let is_number = |reading: &Reading| reading.decimal().is_some();
    !survey.has_values
        || (survey.marked.is_none() || before.decimal() == after.decimal())
            && (!is_ordered || order(before) == order(after))
            && is_number(before) == is_number(after)
            && (source(before).is_none() || source(before) == source(after))
}

/// Why some rows were refused.
enum Refusal {
    /// The cell of this column is not like those before it.
    Cell(usize, String),
    /// The rows could be read in two ways, as a file with them could.
    Doubt(anyhow::Error),
}

pub struct Table {
    options: CsvOptions,
    known: SchemaRef,
    pub names: Names,
    pub is_padded: bool,
    surveys: Vec<Survey>,
    classes: Vec<Option<Class>>,
    columns: Vec<Column>,
    time_parts: Option<TimeParts>,
    pub zone: Option<Zone>,
    /// By the name of each column of local times.
    followers: HashMap<String, Follower>,
    has_rows: bool,
    /// Each remark so far, and the columns that it is about.
    pub notes: Vec<(String, Vec<String>)>,
}

impl Table {
    pub fn new(options: CsvOptions, known: SchemaRef) -> Self {
        Self {
            options,
            known,
            names: Names::default(),
            is_padded: false,
            surveys: Vec::new(),
            classes: Vec::new(),
            columns: Vec::new(),
            time_parts: None,
            zone: None,
            followers: HashMap::new(),
            has_rows: false,
            notes: Vec::new(),
        }
    }

    fn known_type(&self, name: &str) -> Option<&DataType> {
        Some(self.known.field_with_name(name).ok()?.data_type())
    }

    fn block<'a>(&self, records: impl IntoIterator<Item = &'a Record>) -> Result<Block> {
        let mut block = Block::new(self.names.given.len());
        records.into_iter().try_for_each(|record| block.push_object(record.line, &record.cells))?;
        Ok(block)
    }

    /// Says what each column is that has had no value yet: what the folder has, or else what most
    /// of its cells are.
    fn vote(&mut self, records: &[Record]) -> Result<()> {
        let width = self.names.given.len();
        self.surveys.resize(width, Survey::new(false));
        self.classes.resize(width, None);
        for index in 0..width {
            if self.surveys[index].has_values {
                continue;
            }
            let name = self.names.of(index);
            let known = self.known_type(&name).map(Class::of_type);
            let named = Survey::of_column(&self.names, index, &self.options).is_time_column;
            let is_time = known.map_or(named, |known| known == Class::Time);
            let cells = || {
                records.iter().flat_map(|record| &record.cells).filter(|cell| cell.column == index)
            };
            let is_text = self.options.text.contains(&name) || self.names.role(index) < Role::Field;
            let class = match known {
                Some(known) if !self.options.text.contains(&name) => Some(known),
                _ if is_text
                    || self.names.is_line_protocol()
                        && 2 * cells().filter(|cell| cell.is_string).count() > cells().count() =>
                {
                    Some(Class::Text)
                }
                // With no number beside them, words such as `offline` are text.
                _ => self.commonest_class(records, index, is_time).or_else(|| {
                    cells()
                        .find_map(|cell| absence(trim(cell.text.as_deref()?)))
                        .map(|_| Class::Text)
                }),
            };
            self.classes[index] = class;
            self.surveys[index] = Survey::new(is_time);
            if class == Some(Class::Text) {
                self.surveys[index].rule_out_values();
            }
        }
        if !self.has_rows {
            let block = self.block(records)?;
            self.time_parts = TimeParts::find(&self.names).filter(|parts| {
                let times = (0..records.len()).filter_map(|row| parts.nanos(&block, row));
                !self.options.keep_columns && 2 * times.count() >= records.len()
            });
        }
        Ok(())
    }

    fn commonest_class(&self, records: &[Record], index: usize, is_time: bool) -> Option<Class> {
        let class_of = |cell: &Cell| Class::of_cell(cell, is_time, &self.options);
        // A line without any value is more likely noise than a row.
        let mut votes = [0; 5];
        let mut seen = Vec::new();
        let cells = records.iter().filter_map(|record| {
            let at = record.cells.binary_search_by_key(&index, |cell| cell.column).ok()?;
            Some((record, &record.cells[at], class_of(&record.cells[at])?))
        });
        for (record, cell, class) in cells.take(MOST_VOTES) {
            let text = trim(cell.text.as_deref().unwrap_or_default());
            // An identifier, such as 007, shows that those beside it are no numbers.
            if class == Class::Text && !cell.is_string && text.bytes().all(|b| b.is_ascii_digit()) {
                return Some(Class::Text);
            }
            let is_row = class != Class::Text
                || record.cells.iter().any(|cell| class_of(cell) > Some(Class::Text));
            votes[class as usize] += usize::from(is_row);
            seen.push(class);
        }
        seen.into_iter().max_by_key(|&class| (votes[class as usize], class))
    }

    /// The rows of `records` that fit, if any do. The others go to `bad_lines`.
    pub fn add(
        &mut self,
        records: &[Record],
        bad_lines: &mut Vec<(u64, String)>,
    ) -> Result<Option<RecordBatch>> {
        self.vote(records)?;
        let block = self.block(records)?;
        if let Ok(batch) = self.try_all(&block) {
            return self.place(batch, &block, bad_lines).map(Some);
        }
        let (mut good, mut doubt, mut parts) = (Vec::new(), None, vec![records]);
        while let Some(part) = parts.pop() {
            match (self.try_all(&self.block(part)?), part) {
                (Ok(_), _) => good.extend(part),
                (Err(Refusal::Cell(index, fault)), [record]) => {
                    let block = self.block(part)?;
                    let cell: String = trim(block.cell(0, index)).chars().take(60).collect();
                    let name = self.names.of(index);
                    bad_lines.push((record.line, format!("{cell:?} in column {name:?} {fault}")));
                }
                (Err(Refusal::Doubt(error)), [record]) => {
                    bad_lines.push((record.line, format!("{error:#}")));
                    doubt.get_or_insert(error);
                }
                (Err(_), _) => {
                    let (front, back) = part.split_at(part.len() / 2);
                    parts.extend([back, front]);
                }
            }
        }
        if let Some(doubt) = doubt.filter(|_| !self.has_rows) {
            return Err(doubt);
        }
        if good.is_empty() {
            return Ok(None);
        }
        let block = self.block(good)?;
        match self.convert(&block, &self.columns, &self.surveys) {
            Ok(batch) => self.place(batch, &block, bad_lines).map(Some),
            Err(Refusal::Doubt(error)) => Err(error),
            Err(Refusal::Cell(index, fault)) => {
                Err(anyhow!("a cell in column {:?} {fault}", self.names.of(index)))
            }
        }
    }

    /// Whether `column` is still to get its zone, and its type in the folder.
    fn is_local(&self, column: &Column) -> bool {
        self.zone.is_some() && column.reading.is_local_time()
    }

    /// Turns local times into instants. Each depends on those before it, so no trial may do this.
    fn place(
        &mut self,
        batch: RecordBatch,
        block: &Block,
        bad_lines: &mut Vec<(u64, String)>,
    ) -> Result<RecordBatch> {
        let Some(zone) = &self.zone else { return Ok(batch) };
        let (mut fields, mut arrays) = (batch.schema().fields().to_vec(), batch.columns().to_vec());
        let mut refused = Vec::new();
        for column in self.columns.iter().filter(|column| column.reading.is_local_time()) {
            let (at, name) = (batch.schema().index_of(&column.name)?, &column.name);
            let follower = self.followers.entry(name.clone()).or_default();
            arrays[at] = follower.place(zone, &arrays[at], &block.lines, &mut refused)?;
            if let Some(known) = self.known_type(name) {
                arrays[at] = conform(arrays[at].clone(), known, false)
                    .map_err(|fault| anyhow!("--time-zone: column {name:?} {fault}"))?;
            }
            fields[at] = Arc::new(column.field(arrays[at].data_type().clone()));
        }
        let mut is_kept = vec![true; batch.num_rows()];
        refused.retain(|(row, _)| std::mem::replace(&mut is_kept[*row], false));
        bad_lines.extend(refused.into_iter().map(|(row, reason)| (block.lines[row], reason)));
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        let batch =
            RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options)?;
        Ok(filter_record_batch(&batch, &BooleanArray::from(is_kept))?)
    }

    /// Takes all the rows of `block`, or else changes nothing.
    fn try_all(&mut self, block: &Block) -> Result<RecordBatch, Refusal> {
        let mut surveys = self.surveys.clone();
        for (index, survey) in surveys.iter_mut().enumerate() {
            survey.include_column(block, index, &self.options);
        }
        let unlike = |index: usize| {
            let class = self.classes[index].unwrap_or(Class::Text).name();
            Refusal::Cell(index, format!("is not {class} like the others"))
        };
        let is_no_clock =
            |&index: &usize| self.classes[index] == Some(Class::Clock) && !surveys[index].is_clock;
        if let Some(index) = (0..surveys.len()).find(is_no_clock) {
            return Err(unlike(index));
        }
        let mut planner = Planner::new(&self.names, &surveys, &self.options);
        let columns = planner.columns(self.time_parts.clone()).map_err(Refusal::Doubt)?;
        let notes = planner.notes;
        for column in columns.iter().filter(|column| surveys[column.index].has_values) {
            let (index, reading) = (column.index, &column.reading);
            let fits = match (self.classes[index], Class::of_type(&reading.data_type())) {
                (Some(Class::Number), Class::Time) => surveys[index].may_be_numbers(),
                // The parts of a time, such as `03`, may be text.
                (Some(Class::Text), Class::Time) => true,
                (Some(Class::Clock) | None, _) => true,
                (Some(class), read) => class == read,
            };
            let before = self.columns.iter().find(|before| before.name == column.name);
            let continues =
                |before: &Column| goes_on(&self.surveys[index], &before.reading, reading);
            if !fits || !before.is_none_or(continues) {
                return Err(unlike(index));
            }
        }
        let batch = self.convert(block, &columns, &surveys)?;
        (self.surveys, self.columns, self.notes, self.has_rows) = (surveys, columns, notes, true);
        Ok(batch)
    }

    fn convert(
        &self,
        block: &Block,
        columns: &[Column],
        surveys: &[Survey],
    ) -> Result<RecordBatch, Refusal> {
        let (rows, mut fields, mut arrays) = (block.lines.len(), Vec::new(), Vec::new());
        for column in columns {
            let (index, reading) = (column.index, &column.reading);
            let refuse = |fault: String| Refusal::Cell(index, fault);
            let read = || {
                let read = reading.convert(block, index, self.is_padded, &self.options);
                read.map_err(|_| refuse("cannot be read like the others".into()))
            };
            let is_epoch = matches!(reading, Reading::Time { source: TimeSource::Epoch(_), .. });
            let is_empty = !surveys[index].has_values;
            let array = match self.known_type(&column.name).filter(|_| !self.is_local(column)) {
                Some(known) if is_empty && !value_type(known).is_string() => {
                    new_null_array(known, rows)
                }
                Some(known) => {
                    conform(read()?, known, is_epoch).map_err(|fault| refuse(fault.to_string()))?
                }
                None if is_empty => continue,
                None => read()?,
            };
            fields.push(column.field(array.data_type().clone()));
            arrays.push(array);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options)
            .map_err(|error| Refusal::Doubt(error.into()))
    }
}
