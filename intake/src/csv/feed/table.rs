//! The columns of a feed so far. Rows are surveyed as those of a file are, but one that would turn
//! a column into something else is refused.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use arrow::array::{RecordBatch, RecordBatchOptions, new_null_array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};

use super::known::{conform, value_type};
use super::records::Record;
use crate::csv::blocks::Block;
use crate::csv::columns::{Column, Names, Planner, find_time_parts};
use crate::csv::json::Cell;
use crate::csv::options::CsvOptions;
use crate::csv::reading::{Reading, TimeSource, time_of_parts};
use crate::csv::rows::trim;
use crate::csv::survey::Survey;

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
        if cell.is_text() {
            survey.rule_out_numbers();
        }
        survey.include(cell.text.as_deref()?, 0, options);
        survey.has_values.then(|| match &survey {
            _ if survey.is_boolean => Self::Boolean,
            _ if survey.moments.is_some() => Self::Time,
            _ if survey.numbers.iter().any(Option::is_some) => Self::Number,
            _ if survey.is_clock => Self::Clock,
            _ => Self::Text,
        })
    }

    fn name(self) -> &'static str {
        ["text", "a time of day", "true or false", "a number", "a time"][self as usize]
    }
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
    time_parts: Option<Vec<usize>>,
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
            let is_time = known
                .map_or(self.options.time.as_ref() == Some(&name), |known| known == Class::Time);
            let class = match known {
                _ if self.options.text.contains(&name) => Some(Class::Text),
                Some(known) => Some(known),
                None => self.commonest_class(records, index, is_time),
            };
            self.classes[index] = class;
            self.surveys[index] = Survey::new(is_time);
            if class == Some(Class::Text) {
                self.surveys[index].rule_out_values();
            }
        }
        if !self.has_rows {
            let block = self.block(records)?;
            self.time_parts = find_time_parts(&self.names).filter(|parts| {
                let times = (0..records.len()).filter_map(|row| time_of_parts(&block, row, parts));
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
        if let Ok(batch) = self.try_all(&self.block(records)?) {
            return Ok(Some(batch));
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
        match self.convert(&self.block(good)?, &self.columns, &self.surveys) {
            Ok(batch) => Ok(Some(batch)),
            Err(Refusal::Doubt(error)) => Err(error),
            Err(Refusal::Cell(index, fault)) => {
                Err(anyhow!("a cell in column {:?} {fault}", self.names.of(index)))
            }
        }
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
            let is_counted = matches!(reading, Reading::Time { source, .. } if source.is_counted());
            let fits = match (self.classes[index], Class::of_type(&reading.data_type())) {
                (Some(Class::Number), Class::Time) => is_counted,
                (Some(Class::Clock) | None, _) => true,
                (Some(class), read) => class == read,
            };
            let before = self.columns.iter().find(|before| before.name == column.name);
            let continues = |before: &Column| self.surveys[index].goes_on(&before.reading, reading);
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
            let array = match self.known_type(&column.name) {
                Some(known) if is_empty && !value_type(known).is_string() => {
                    new_null_array(known, rows)
                }
                Some(known) => {
                    conform(read()?, known, is_epoch).map_err(|fault| refuse(fault.to_string()))?
                }
                None if is_empty => continue,
                None => read()?,
            };
            fields.push(Field::new(&column.name, array.data_type().clone(), true));
            arrays.push(array);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options)
            .map_err(|error| Refusal::Doubt(error.into()))
    }
}
