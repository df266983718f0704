//! What every cell of a column could be. Each reading is dropped at the first cell that rules it out.

use std::borrow::Cow;

use arrow::datatypes::TimeUnit;

use super::blocks::Block;
use super::number::{Decimal, Number, Short, billionths, classify, parse_boolean};
use super::options::CsvOptions;
use super::reading::Reading;
use super::rows::trim;
use super::shape::is_blank;
use super::time::{
    Clock, Moment, PlainIso, parse_calendar_digits, parse_clock, parse_moment, unit_of,
};

/// The days either side of 1970 that nanosecond times surely reach.
const NANOSECOND_DAYS: u32 = 106_749;

/// A cell to show the user.
#[derive(Clone)]
pub struct Example {
    pub line: u64,
    pub cell: String,
}

impl std::fmt::Display for Example {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{:?} on line {}", self.cell, self.line)
    }
}

#[derive(Clone, Copy, Default)]
pub struct Numbers {
    /// Of the whole numbers and zero.
    pub least: i128,
    pub greatest: i128,
    pub has_floats: bool,
    pub is_respelled: bool,
}

#[derive(Clone, Copy)]
pub struct Clocks {
    pub unit: TimeUnit,
    pub is_zoned: bool,
}

#[derive(Clone)]
pub struct Moments {
    /// For each date order that fits every cell, a hash of the days that it gives.
    pub readings: [Option<u64>; 3],
    pub is_hardly_year_first: bool,
    /// The first date that depends on the order.
    pub ordered: Option<Example>,
    pub has_bare_dates: bool,
    pub fits_nanoseconds: bool,
    pub clocks: Option<Clocks>,
}

/// Counts since 1970, in billionths of an unknown unit.
#[derive(Clone, Copy)]
pub struct Epochs {
    pub greatest_magnitude: i128,
    pub fraction_unit: Option<TimeUnit>,
    /// Whether each also spells a date, as `2026013118` does.
    pub are_calendar_digits: bool,
}

#[derive(Clone)]
pub struct Survey {
    pub has_values: bool,
    /// For dates and times of day, a hash of the lines that have one.
    pub presence: u64,
    pub is_blank: bool,
    pub missing: Option<Example>,
    pub is_boolean: bool,
    /// Under each [`Decimal`].
    pub numbers: [Option<Numbers>; 2],
    /// The first number with a point or a comma.
    pub marked: Option<Example>,
    pub moments: Option<Moments>,
    pub is_clock: bool,
    pub clocks: Option<Clocks>,
    pub epochs: Option<Epochs>,
    /// The cell that made text of a column that had held values.
    pub misfit: Option<Example>,
}

fn mix(hash: u64, value: u64) -> u64 {
    (hash ^ value).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29).wrapping_add(1)
}

/// Whether `clock` goes with those before it.
fn include_clock(clocks: &mut Option<Clocks>, clock: Clock) -> bool {
    let unit = unit_of(clock.nanos);
    let clocks = clocks.get_or_insert(Clocks { unit, is_zoned: clock.is_zoned });
    clocks.unit = clocks.unit.max(unit);
    clocks.is_zoned == clock.is_zoned
}

impl Numbers {
    fn include(&mut self, decimal: Decimal, cell: &str) -> Option<()> {
        let plain = decimal.respell(cell)?;
        self.is_respelled |= matches!(plain, Cow::Owned(_));
        self.add(classify(&plain)?);
        Some(())
    }

    fn add(&mut self, number: Number) {
        match number {
            Number::Whole(value) => {
                (self.least, self.greatest) = (self.least.min(value), self.greatest.max(value));
            }
            Number::Float => self.has_floats = true,
        }
    }
}

impl Moments {
    fn include(&mut self, moment: Moment, example: impl Fn() -> Example) -> bool {
        for (reading, days) in self.readings.iter_mut().zip(moment.days) {
            *reading = reading.zip(days).map(|(hash, days)| mix(hash, days as u64));
            self.fits_nanoseconds &= days.is_none_or(|days| days.unsigned_abs() <= NANOSECOND_DAYS);
        }
        if self.ordered.is_none() && moment.days[0] != moment.days[1] {
            self.ordered = Some(example());
        }
        self.is_hardly_year_first |= moment.is_hardly_year_first;
        self.has_bare_dates |= moment.clock.is_none();
        moment.clock.is_none_or(|clock| include_clock(&mut self.clocks, clock))
            && !(self.has_bare_dates && self.clocks.is_some_and(|clocks| clocks.is_zoned))
            && self.readings.iter().any(Option::is_some)
    }
}

impl Survey {
    pub fn new(is_time_column: bool) -> Self {
        Self {
            has_values: false,
            presence: 0,
            is_blank: true,
            missing: None,
            is_boolean: true,
            numbers: [Some(Numbers::default()); 2],
            marked: None,
            moments: Some(Moments {
                readings: [Some(0); 3],
                is_hardly_year_first: false,
                ordered: None,
                has_bare_dates: false,
                fits_nanoseconds: true,
                clocks: None,
            }),
            is_clock: true,
            clocks: None,
            epochs: is_time_column.then_some(Epochs {
                greatest_magnitude: 0,
                fraction_unit: None,
                are_calendar_digits: true,
            }),
            misfit: None,
        }
    }

    pub fn rule_out_numbers(&mut self) {
        (self.is_boolean, self.numbers) = (false, [None; 2]);
    }

    pub fn rule_out_values(&mut self) {
        self.rule_out_numbers();
        (self.is_clock, self.moments, self.epochs) = (false, None, None);
    }

    /// Whether the cells so far, which were read as `before`, would mean the same under `after`.
    pub fn goes_on(&self, before: &Reading, after: &Reading) -> bool {
        let is_ordered = self.moments.as_ref().is_some_and(|moments| moments.ordered.is_some());
        let is_zoned = |reading: &Reading| matches!(reading, Reading::Time { is_zoned: true, .. });
        let source = |reading: &Reading| match reading {
            Reading::Time { source, .. } => Some(std::mem::discriminant(source)),
            _ => None,
        };
        !self.has_values
            || (self.marked.is_none() || before.decimal() == after.decimal())
                && (!is_ordered || before.date_order() == after.date_order())
                && is_zoned(before) == is_zoned(after)
                && (source(before).is_none() || source(before) == source(after))
    }

    fn is_text(&self) -> bool {
        !(self.is_boolean || self.is_clock)
            && self.numbers.iter().all(Option::is_none)
            && self.moments.is_none()
    }

    pub fn include_column(&mut self, block: &Block, column: usize, options: &CsvOptions) {
        let cells =
            block.lines.iter().enumerate().map(|(row, &line)| (block.cell(row, column), line));
        if self.is_text() && !self.is_blank {
            let is_spelled = |&(cell, _): &(&str, u64)| options.is_missing(trim(cell));
            return cells
                .filter(is_spelled)
                .for_each(|(cell, line)| self.include(cell, line, options));
        }
        if self.moments.is_some() && options.null.is_empty() {
            // A plain time on the day of the one before can change nothing.
            let mut last = None;
            for (cell, line) in cells {
                let day = PlainIso::parse(cell).map(|time| (time.date, time.is_zoned));
                if day.is_some() && day == last {
                    self.presence = mix(self.presence, line);
                } else {
                    self.include(cell, line, options);
                    last = day;
                }
            }
            return;
        }
        let is_number = !(self.is_boolean || self.is_clock || self.is_blank)
            && self.moments.is_none()
            && self.epochs.is_none()
            && options.null.is_empty();
        for (cell, line) in cells {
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
                _ => self.include(cell, line, options),
            }
        }
    }

    pub fn include(&mut self, cell: &str, line: u64, options: &CsvOptions) {
        let cell = trim(cell);
        let example = || Example { line, cell: cell.chars().take(60).collect() };
        self.is_blank = self.is_blank && is_blank(cell);
        if options.is_missing(cell) {
            if !options.is_always_missing(cell) {
                self.missing.get_or_insert_with(example);
            }
            return;
        }
        let had_values = std::mem::replace(&mut self.has_values, true);
        if self.is_text() {
            return;
        }
        self.presence = mix(self.presence, line);
        self.is_boolean = self.is_boolean && parse_boolean(cell).is_some();
        self.is_clock = self.is_clock
            && parse_clock(cell).is_some_and(|clock| include_clock(&mut self.clocks, clock));
        self.moments.take_if(|moments| {
            !parse_moment(cell).is_some_and(|moment| moments.include(moment, example))
        });
        self.include_number(cell);
        if self.marked.is_none()
            && self.numbers.iter().any(Option::is_some)
            && cell.contains(['.', ','])
        {
            self.marked = Some(example());
        }
        self.epochs = self.epochs.and_then(|epochs| {
            let count = billionths(cell)?;
            let fraction = Some((count % 1_000_000_000) as i64).filter(|&fraction| fraction != 0);
            Some(Epochs {
                greatest_magnitude: epochs.greatest_magnitude.max(count.abs()),
                fraction_unit: epochs.fraction_unit.max(fraction.map(unit_of)),
                are_calendar_digits: epochs.are_calendar_digits
                    && parse_calendar_digits(cell).is_some(),
            })
        });
        if self.is_text() && had_values {
            self.misfit = Some(example());
        }
    }

    fn include_number(&mut self, cell: &str) {
        for (numbers, decimal) in self.numbers.iter_mut().zip(Decimal::BOTH) {
            numbers.take_if(|numbers| numbers.include(decimal, cell).is_none());
        }
    }
}
