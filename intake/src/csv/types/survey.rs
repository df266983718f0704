//! What every cell of a column could be. Each reading is dropped at the first cell that rules it out.

use std::ops::Range;

use super::epochs::Epochs;
use super::example::Example;
use super::moments::{Clocks, Moments, include_clock, mix};
use super::numbers::{Dress, Numbers};
use crate::csv::cells::amount::Amount;
use crate::csv::cells::interval::parse_interval;
use crate::csv::cells::number::{Decimal, Number, Short, parse_boolean};
use crate::csv::cells::spelling::{Spelling, parse_formatted};
use crate::csv::cells::time::{PlainIso, parse_clock, parse_moment};
use crate::csv::cells::words::{Absence, absence};
use crate::csv::layout::block::Block;
use crate::csv::layout::kind::is_blank;
use crate::csv::layout::names::Names;
use crate::csv::options::{CsvOptions, Epoch};
use crate::csv::text::keys::Role;
use crate::csv::text::rows::trim;

/// 1954 to 2119, as a spreadsheet counts days. Row numbers start lower.
pub const LIKELY_SERIALS: Range<u32> = 20_000..80_000;

/// How many words for a missing number are remembered.
const MOST_WORDS: usize = 3;
/// How many cells show that a column's first was the odd one.
const FIRST_CELLS: usize = 100;

#[derive(Clone)]
pub struct Survey {
    pub is_time_column: bool,
    pub has_values: bool,
    pub cells: u64,
    /// For dates and times of day, a hash of the rows that have one.
    pub presence: u64,
    pub is_blank: bool,
    pub missing: Option<Example>,
    /// The first few different words that stand for a missing number.
    pub words: Vec<Example>,
    /// How many cells have a word that may as well be a label.
    pub codes: u64,
    pub is_boolean: bool,
    /// Whether some cell was a string of JSON, which is no number or boolean.
    pub is_quoted: bool,
    /// Under each [`Decimal`].
    pub numbers: [Option<Numbers>; 2],
    pub dress: Dress,
    /// The first number with a point or a comma.
    pub marked: Option<Example>,
    pub moments: Option<Moments>,
    /// That of the first value, which all others must have.
    pub spelling: Spelling,
    pub is_clock: bool,
    pub clocks: Option<Clocks>,
    pub epochs: Option<Epochs>,
    /// The numbers of a time column, as a spreadsheet's days.
    pub serials: Option<Moments>,
    /// The cell that made text of a column that had held values.
    pub misfit: Option<Example>,
}

impl Survey {
    pub fn new(is_time_column: bool) -> Self {
        Self {
            is_time_column,
            has_values: false,
            cells: 0,
            presence: 0,
            is_blank: true,
            missing: None,
            words: Vec::new(),
            codes: 0,
            is_boolean: true,
            is_quoted: false,
            numbers: [Some(Numbers::default()); 2],
            dress: Dress::default(),
            marked: None,
            moments: Some(Moments::new()),
            spelling: Spelling::Usual,
            is_clock: true,
            clocks: None,
            epochs: is_time_column.then(Epochs::new),
            serials: is_time_column.then(Moments::new),
            misfit: None,
        }
    }

    /// For a column of a table, given what its header says.
    pub fn of_column(names: &Names, index: usize, options: &CsvOptions) -> Self {
        let role = names.role(index);
        let mut survey = Self::new(role == Role::Time || options.time == Some(names.of(index)));
        if role < Role::Field {
            survey.rule_out_values();
        }
        survey
    }

    pub fn rule_out_values(&mut self) {
        (self.numbers, self.is_boolean, self.is_clock) = ([None; 2], false, false);
        (self.moments, self.epochs, self.serials) = (None, None, None);
    }

    pub fn may_be_numbers(&self) -> bool {
        self.numbers.iter().any(Option::is_some)
    }

    fn is_text(&self) -> bool {
        !(self.is_boolean || self.is_clock || self.may_be_numbers()) && self.moments.is_none()
    }

    pub fn include_column(&mut self, block: &Block, column: usize, options: &CsvOptions) {
        let was_text = self.is_text();
        self.include_cells(block, column, options);
        self.cells += block.lines.len() as u64;
        if !was_text && self.is_text() && self.misfit.is_none() {
            let cells = (0..block.lines.len()).map(|row| (trim(block.cell(row, column)), row));
            let cells: Vec<_> =
                cells.filter(|own| !options.is_missing(own.0)).take(FIRST_CELLS).collect();
            let is_value =
                |cell: &str| Short::parse(cell).is_some() || parse_moment(cell).is_some();
            let mut odd = cells.iter().filter(|own| !is_value(own.0));
            if 2 * odd.clone().count() <= cells.len() {
                self.misfit = odd.next().map(|&(cell, row)| Example::new(cell, block.lines[row]));
            }
        }
    }

    fn include_cells(&mut self, block: &Block, column: usize, options: &CsvOptions) {
        let cells =
            block.lines.iter().enumerate().map(|(row, &line)| (block.cell(row, column), line));
        if self.is_text() && !self.is_blank {
            let is_spelled = |&(cell, _): &(&str, u64)| options.is_missing(trim(cell));
            return cells
                .filter(is_spelled)
                .for_each(|(cell, line)| _ = self.include(cell, line, options));
        }
        // From 1, since 0 would leave no mark in the hash.
        let rows = self.cells + 1..;
        if self.moments.is_some() && options.null.is_empty() {
            // A plain time on the day of the one before can change nothing.
            let mut last = None;
            for ((cell, line), row) in cells.zip(rows) {
                let day = PlainIso::parse(cell).map(|time| (time.date, time.is_zoned));
                if day.is_some() && day == last || self.include(cell, line, options) {
                    self.presence = mix(self.presence, row);
                }
                last = day;
            }
            return;
        }
        let is_number = !(self.is_boolean || self.is_clock || self.is_blank)
            && self.dress.has_bare
            && self.moments.is_none()
            && self.epochs.is_none()
            && self.serials.is_none()
            && options.null.is_empty();
        for ((cell, line), row) in cells.zip(rows) {
            let short = if is_number { Short::parse(cell) } else { None };
            match (short.map(Short::whole), &mut self.numbers) {
                (Some(Some(whole)), numbers) => {
                    numbers
                        .iter_mut()
                        .flatten()
                        .for_each(|numbers| numbers.add(Number::Whole(whole.into())));
                }
                // One more fraction with a point tells nothing new.
                (Some(None), [Some(Numbers { has_floats: true, .. }), None]) => {}
                _ => {
                    if self.include(cell, line, options) {
                        self.presence = mix(self.presence, row);
                    }
                }
            }
        }
    }

    /// Whether `cell` is a value.
    pub fn include(&mut self, cell: &str, line: u64, options: &CsvOptions) -> bool {
        let cell = trim(cell);
        let example = || Example::new(cell, line);
        self.is_blank = self.is_blank && is_blank(cell);
        if options.is_missing(cell) {
            if !options.is_always_missing(cell) {
                self.missing.get_or_insert_with(example);
            }
            return false;
        }
        if self.may_be_numbers()
            && options.null.is_empty()
            && let Some(absence) = absence(cell)
        {
            self.codes += u64::from(absence == Absence::Code);
            if self.words.len() < MOST_WORDS && self.words.iter().all(|word| word.cell != cell) {
                self.words.push(example());
            }
            (self.is_boolean, self.is_clock, self.moments) = (false, false, None);
            return false;
        }
        let had_values = std::mem::replace(&mut self.has_values, true);
        if self.is_text() {
            return true;
        }
        if !had_values {
            self.spelling = self.spelling_of(cell, options);
        }
        self.is_boolean = self.is_boolean && parse_boolean(cell).is_some();
        self.is_clock = self.is_clock
            && parse_clock(cell).is_some_and(|clock| include_clock(&mut self.clocks, clock));
        let spelling = &self.spelling;
        self.moments.take_if(|moments| {
            let mut fits =
                |own: &Spelling| own.moment(cell).is_some_and(|it| moments.include(it, example));
            !fits(spelling) || *spelling == Spelling::IntervalStart && !fits(&Spelling::IntervalEnd)
        });
        if matches!(spelling, Spelling::Format(_)) {
            (self.numbers, self.is_boolean, self.is_clock) = ([None; 2], false, false);
        }
        self.include_number(cell);
        if self.marked.is_none() && self.may_be_numbers() && cell.contains(['.', ',']) {
            self.marked = Some(example());
        }
        self.epochs.take_if(|epochs| epochs.include(cell, line).is_none());
        self.serials.take_if(|serials| {
            let days = cell.split(['.', ',']).next().and_then(|days| days.parse().ok());
            let is_likely = days.is_some_and(|days| LIKELY_SERIALS.contains(&days));
            !((is_likely || options.epoch == Some(Epoch::Days))
                && Spelling::Serial.moment(cell).is_some_and(|it| serials.include(it, example)))
        });
        if self.is_text() && (had_values || self.spelling != Spelling::Usual) {
            self.misfit = Some(example());
        }
        true
    }

    fn spelling_of(&self, cell: &str, options: &CsvOptions) -> Spelling {
        // A format such as %Y%m would fit many a column of numbers.
        let fits = |format: &&String| {
            self.is_time_column
                || Short::parse(cell).is_none() && parse_formatted(cell, format).is_some()
        };
        match options.time_format.as_ref().filter(fits) {
            Some(format) => Spelling::Format(format.as_str().into()),
            None if parse_interval(cell).is_some() => Spelling::IntervalStart,
            None => Spelling::Usual,
        }
    }

    fn include_number(&mut self, cell: &str) {
        if !self.may_be_numbers() {
            return;
        }
        let before = self.numbers;
        let with = |number: &str| {
            let mut numbers = before;
            for (numbers, decimal) in numbers.iter_mut().zip(Decimal::BOTH) {
                numbers.take_if(|numbers| numbers.include(decimal, number).is_none());
            }
            numbers
        };
        self.numbers = with(cell);
        let goes_on = match self.may_be_numbers() {
            // NaN and inf need no unit.
            true => cell.ends_with(char::is_alphabetic) || self.dress.include_bare(),
            false => Amount::parse(cell).is_some_and(|amount| {
                self.numbers = with(&amount.number());
                self.dress.include(&amount)
            }),
        };
        if !goes_on {
            self.numbers = [None; 2];
        }
    }
}
