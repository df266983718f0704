//! From the surveys of a table's cells to its columns, with a note of each guess.

use std::collections::HashMap;

use anyhow::{Context, Result, bail, ensure};
use arrow::datatypes::{DataType, Field, TimeUnit};

use super::epochs::UNITS;
use super::moments::{Clocks, Moments};
use super::numbers::Numbers;
use super::reading::{Reading, TimeSource};
use super::survey::{LIKELY_SERIALS, Survey};
use super::time_parts::TimeParts;
use crate::csv::cells::number::Decimal;
use crate::csv::cells::spelling::Spelling;
use crate::csv::cells::words::names_a_time;
use crate::csv::layout::names::Names;
use crate::csv::options::{CsvOptions, Epoch};

/// The key of a field's metadata that holds its unit of measure.
pub const UNIT_KEY: &str = "unit";

const LARGEST_EXACT_IN_DOUBLE: i128 = 1 << 53;

/// A code such as `ERR` is a missing number in fewer than one cell in this many.
const CELLS_PER_CODE: u64 = 5;

/// A time of day is joined to a date only under such a name, which `sunrise` and `duration` lack.
const CLOCK_NAMES: [&str; 9] =
    ["tim", "hour", "clock", "zeit", "heure", "hora", "ora", "tid", "tijd"];

pub struct Column {
    pub name: String,
    /// The column of cells that it is read from.
    pub index: usize,
    pub reading: Reading,
    unit: Option<String>,
}

impl Column {
    pub fn field(&self, data_type: DataType) -> Field {
        let unit = self.unit.iter().map(|unit| (UNIT_KEY.to_owned(), unit.clone()));
        Field::new(&self.name, data_type, true).with_metadata(unit.collect::<HashMap<_, _>>())
    }
}

/// A remark, after the first few of the columns that it is about.
pub fn describe_note(remark: &str, names: &[String]) -> String {
    const MOST_NAMES: usize = 3;
    let mut listed: Vec<String> =
        names.iter().take(MOST_NAMES).map(|name| format!("{name:?}")).collect();
    listed.extend((names.len() > MOST_NAMES).then(|| format!("{} more", names.len() - MOST_NAMES)));
    format!("{}: {remark}", listed.join(", "))
}

pub struct Planner<'a> {
    names: &'a Names,
    surveys: &'a [Survey],
    options: &'a CsvOptions,
    /// Each remark, and the columns that it is about.
    pub notes: Vec<(String, Vec<String>)>,
}

impl<'a> Planner<'a> {
    pub fn new(names: &'a Names, surveys: &'a [Survey], options: &'a CsvOptions) -> Self {
        Self { names, surveys, options, notes: Vec::new() }
    }

    fn note(&mut self, index: usize, remark: impl Into<String>) {
        let (remark, name) = (remark.into(), self.names.of(index));
        match self.notes.iter_mut().find(|note| note.0 == remark) {
            Some(note) => note.1.push(name),
            None => self.notes.push((remark, vec![name])),
        }
    }

    fn is_forced_to_text(&self, index: usize) -> bool {
        self.options.text.contains(&self.names.of(index))
    }

    /// `time_parts` give a time in every row.
    pub fn columns(&mut self, time_parts: Option<TimeParts>) -> Result<Vec<Column>> {
        let (mut columns, mut indexes) = (Vec::new(), 0..self.surveys.len());
        while let Some(index) = indexes.next() {
            let (name, survey) = (self.names.of(index), &self.surveys[index]);
            let may_go = self.names.has_header || index >= self.names.least_cells;
            if survey.is_blank && self.names.given[index].is_empty() && may_go {
                self.note(index, "dropped, having no name and no values");
                continue;
            }
            let reading = self.reading(index).with_context(|| format!("column {name:?}"))?;
            match &reading {
                Reading::Time { source: TimeSource::DateAndClock(..), .. } => _ = indexes.next(),
                Reading::Text if self.is_forced_to_text(index) => {}
                reading => self.note_missing(index, matches!(reading, Reading::Text)),
            }
            let units = [survey.dress.unit.as_ref(), self.names.units.get(index)];
            let unit = units.into_iter().flatten().find(|unit| !unit.is_empty());
            let unit = unit.filter(|_| reading.decimal().is_some()).cloned();
            let end = self.end_of_interval(index, &reading);
            columns.push(Column { name, index, reading, unit });
            columns.extend(end);
        }
        let has_time = |column: &Column| {
            column.name == "ts"
                || matches!(column.reading, Reading::Time { .. } | Reading::Date(..))
        };
        if let Some(parts) = time_parts.filter(|_| !columns.iter().any(has_time)) {
            for &part in &parts.columns {
                self.note(part, "also give a new column, ts (--keep-columns)");
            }
            let (index, source) = (parts.columns[0], TimeSource::Parts(parts));
            let reading = Reading::Time { source, unit: TimeUnit::Millisecond, is_zoned: false };
            columns.insert(0, Column { name: "ts".into(), index, reading, unit: None });
        }
        columns.sort_by_key(|column| self.names.role(column.index));
        Ok(columns)
    }

    fn note_missing(&mut self, index: usize, is_text: bool) {
        let survey = &self.surveys[index];
        match (is_text, &survey.misfit, &survey.missing) {
            (true, Some(misfit), _) => {
                self.note(index, format!("text, because of {misfit} (--null)"))
            }
            (true, _, Some(missing)) => {
                self.note(index, format!("{:?} is kept as text (--null)", missing.cell));
            }
            (false, _, Some(missing)) => {
                self.note(index, format!("{:?} means missing (--null)", missing.cell));
            }
            _ => {}
        }
        for word in survey.words.iter().filter(|_| !is_text) {
            self.note(index, format!("{:?} means missing (--null, --text)", word.cell));
        }
    }

    fn end_of_interval(&mut self, index: usize, start: &Reading) -> Option<Column> {
        let mut reading = start.clone();
        let (spelling, _) = reading.dates().filter(|own| *own.0 == Spelling::IntervalStart)?;
        *spelling = Spelling::IntervalEnd;
        let mut name = self.names.of(index) + "_end";
        while self.names.given.contains(&name) {
            name.push('_');
        }
        self.note(index, format!("the starts of intervals, whose ends are in {name:?} (--text)"));
        Some(Column { name, index, reading, unit: None })
    }

    fn reading(&mut self, index: usize) -> Result<Reading> {
        let survey = &self.surveys[index];
        if self.is_forced_to_text(index) {
            return Ok(Reading::Text);
        }
        if !survey.has_values {
            // That is how loggers write a sensor that is not connected.
            let is_unconnected =
                survey.missing.as_ref().is_some_and(|missing| missing.cell == "NAN");
            let has_unit = self.names.units.get(index).is_some_and(|unit| !unit.is_empty());
            let lacks_readings = has_unit && !survey.words.is_empty() && survey.may_be_numbers();
            return Ok(if is_unconnected || lacks_readings {
                Reading::Float(Decimal::Point)
            } else {
                Reading::Text
            });
        }
        if let (Spelling::Format(format), Some(misfit)) = (&survey.spelling, &survey.misfit) {
            ensure!(!survey.is_time_column, "{misfit} does not fit --time-format {format}");
        }
        if survey.is_boolean && !survey.is_quoted {
            return Ok(Reading::Boolean);
        }
        if let Some(moments) = &survey.moments {
            let is_time = survey.is_time_column || names_a_time(&self.names.given[index]);
            if moments.is_like_serial_numbers && !is_time {
                self.note(index, "text, though it may hold compact times (--time)");
                return Ok(Reading::Text);
            }
            return self.times(index, moments, survey.spelling.clone());
        }
        if let Some(counts) = self.counts(index)? {
            return Ok(counts);
        }
        if survey.is_quoted {
            if survey.may_be_numbers() {
                self.note(index, "text, because its numbers are in quotes");
            }
            return Ok(Reading::Text);
        }
        if survey.may_be_numbers() && CELLS_PER_CODE * survey.codes >= survey.cells.max(1) {
            survey
                .words
                .iter()
                .for_each(|word| self.note(index, format!("text, because of {word} (--null)")));
            return Ok(Reading::Text);
        }
        let Some((decimal, numbers)) = self.numbers(index)? else { return Ok(Reading::Text) };
        Ok(self.number_type(index, decimal, numbers))
    }

    fn number_type(&mut self, index: usize, decimal: Decimal, numbers: Numbers) -> Reading {
        let dress = &self.surveys[index].dress;
        if let Some(doubt) = dress.doubt(&numbers) {
            self.note(index, format!("text, because {doubt}"));
            return Reading::Text;
        }
        let fits =
            |least: i128, greatest: i128| least <= numbers.least && numbers.greatest <= greatest;
        let reading = match numbers.has_floats {
            true if fits(-LARGEST_EXACT_IN_DOUBLE, LARGEST_EXACT_IN_DOUBLE) => {
                Reading::Float(decimal)
            }
            false if fits(i64::MIN.into(), i64::MAX.into()) => Reading::Signed(decimal),
            false if fits(0, u64::MAX.into()) => Reading::Unsigned(decimal),
            _ => {
                self.note(index, "text, because no number type holds all its digits");
                return Reading::Text;
            }
        };
        match decimal {
            _ if !numbers.is_respelled => {}
            Decimal::Comma if numbers.has_floats => {
                self.note(index, "decimal commas (--decimal, --text)")
            }
            _ => self.note(index, "separators of thousands or a typeset minus (--decimal, --text)"),
        }
        if let Some(unit) = dress.unit.as_ref().filter(|unit| !unit.is_empty()) {
            self.note(index, format!("numbers in {unit} (--text)"));
        }
        let first = self.surveys[index]
            .marked
            .as_ref()
            .and_then(|first| first.cell.split(['.', ',']).next()?.parse().ok());
        let days = first.or(u32::try_from(numbers.greatest).ok());
        if self.options.time.is_none()
            && days.is_some_and(|days| LIKELY_SERIALS.contains(&days))
            && names_a_time(&self.names.given[index])
        {
            self.note(index, "numbers, though they may be a spreadsheet's days (--time)");
        }
        if dress.has_account_signs {
            self.note(index, "brackets or a minus at the end mean negative (--text)");
        }
        reading
    }

    /// The decimal mark of the columns that fit only one, if they agree.
    fn mark_of_the_file(&self) -> Option<Decimal> {
        let is_shown = |decimal: Decimal| {
            self.surveys.iter().any(|survey| {
                survey.numbers[decimal as usize].is_some_and(|numbers| numbers.has_floats)
                    && survey.numbers.iter().any(Option::is_none)
            })
        };
        let shown: Vec<Decimal> =
            Decimal::BOTH.into_iter().filter(|&mark| is_shown(mark)).collect();
        (shown.len() == 1).then(|| shown[0])
    }

    fn numbers(&self, index: usize) -> Result<Option<(Decimal, Numbers)>> {
        let survey = &self.surveys[index];
        let decimal =
            match (self.options.decimal.or(self.names.decimal), survey.numbers, &survey.marked) {
                (Some(decimal), ..) => decimal,
                (_, [_, None], _) | (_, _, None) => Decimal::Point,
                (_, [None, Some(comma)], _) if comma.has_floats => Decimal::Comma,
                // Points alone, as in 192.168.100.200, separate thousands only beside decimal commas.
                (_, [None, _], _) => self.mark_of_the_file().unwrap_or(Decimal::Point),
                (_, [Some(point), _], Some(marked)) => match self.mark_of_the_file() {
                    Some(decimal) => decimal,
                    None if self.names.delimiter != b';' && !point.is_respelled => Decimal::Point,
                    None => bail!(
                        "{marked} may have decimals or thousands; \
                     add --decimal point or --decimal comma"
                    ),
                },
            };
        Ok(survey.numbers[decimal as usize].map(|numbers| (decimal, numbers)))
    }

    /// The times that the numbers of the time column count.
    fn counts(&mut self, index: usize) -> Result<Option<Reading>> {
        let (survey, given) = (&self.surveys[index], self.options.epoch);
        let is_line_protocol = self.names.is_line_protocol();
        if let Some(serials) = &survey.serials
            && given.map_or(!is_line_protocol, |given| given == Epoch::Days)
        {
            self.note(index, "a spreadsheet's days since 1899-12-30 (--epoch)");
            return self.times(index, serials, Spelling::Serial).map(Some);
        }
        ensure!(
            given != Some(Epoch::Days) || !survey.is_time_column,
            "its cells are not all a spreadsheet's days from March 1900; leave out --epoch days"
        );
        let Some(epochs) = &survey.epochs else { return Ok(None) };
        let name = |unit: TimeUnit| format!("{unit:?}s").to_lowercase();
        let counted = match (given, &epochs.change) {
            (Some(Epoch::None | Epoch::Days), _) => return Ok(None),
            (Some(given), _) => Some(UNITS[given as usize]),
            _ if epochs.are_calendar_digits && !is_line_protocol => {
                self.note(index, "digits that spell a date, as in 202601311800 (--epoch)");
                let (source, unit) = (TimeSource::CalendarDigits, TimeUnit::Millisecond);
                return Ok(Some(Reading::Time { source, unit, is_zoned: false }));
            }
            (_, Some(change)) if epochs.are_all_likely => {
                self.note(
                    index,
                    format!("times since 1970 in UTC, whose unit changes at {change} (--epoch)"),
                );
                None
            }
            (_, change) => {
                let likely =
                    epochs.likely_unit().or(is_line_protocol.then_some(TimeUnit::Nanosecond));
                if let Some((change, unit)) = change.as_ref().zip(likely) {
                    let unit = name(unit);
                    self.note(index, format!("warning: {change} may not count {unit} (--epoch)"));
                }
                if likely.is_none() {
                    self.note(index, "numbers, being unlikely as times since 1970 (--epoch)");
                    return Ok(None);
                }
                likely
            }
        };
        let unit = epochs.stored_unit(counted)?;
        if let Some(counted) = counted {
            self.note(index, format!("{} since 1970 in UTC (--epoch)", name(counted)));
        }
        Ok(Some(Reading::Time { source: TimeSource::Epoch(counted), unit, is_zoned: true }))
    }

    fn times(&mut self, index: usize, moments: &Moments, spelling: Spelling) -> Result<Reading> {
        let beside = self.clocks_after(index).filter(|_| spelling != Spelling::IntervalStart);
        let others = self.surveys.iter().filter_map(|survey| survey.moments.as_ref());
        let order = moments.date_order(self.options.date_order, beside.is_some(), others)?;
        if moments.ordered.is_some() {
            self.note(index, format!("dates are {} (--date-order)", order.describe()));
        }
        let (source, Clocks { unit, is_zoned }) = match (moments.clocks, beside) {
            (Some(clocks), _) => (TimeSource::Moment(spelling, order), clocks),
            (None, Some(clocks))
                if clocks.unit < TimeUnit::Nanosecond || moments.fits_nanoseconds =>
            {
                let date = self.names.of(index);
                self.note(index + 1, format!("joined to {date:?} (--keep-columns)"));
                (TimeSource::DateAndClock(spelling, order), clocks)
            }
            (None, _) => return Ok(Reading::Date(spelling, order)),
        };
        if unit == TimeUnit::Nanosecond && !moments.fits_nanoseconds {
            self.note(index, "text, because no timestamp holds all its times");
            return Ok(Reading::Text);
        }
        Ok(Reading::Time { source, unit, is_zoned })
    }

    /// The times of day that go with the dates in column `index`.
    fn clocks_after(&self, index: usize) -> Option<Clocks> {
        let next = self.surveys.get(index + 1)?;
        let name = self.names.given[index + 1].to_lowercase();
        next.clocks.filter(|_| {
            next.is_clock
                && next.presence == self.surveys[index].presence
                && (name.is_empty() || CLOCK_NAMES.iter().any(|word| name.contains(word)))
                && !self.options.keep_columns
                && !self.is_forced_to_text(index + 1)
        })
    }
}
