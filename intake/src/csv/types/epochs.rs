//! What the numbers in a time column have shown that they count.

use std::ops::Range;

use anyhow::{Context, Result};
use arrow::datatypes::TimeUnit;

use super::example::Example;
use crate::csv::cells::number::billionths;
use crate::csv::cells::time::{SECOND, nanos_in, parse_calendar_digits, unit_of};

pub const UNITS: [TimeUnit; 4] =
    [TimeUnit::Second, TimeUnit::Millisecond, TimeUnit::Microsecond, TimeUnit::Nanosecond];

/// 1973 to 2128. A greatest count outside this is more likely a row number.
const LIKELY_SECONDS: Range<i128> = 100_000_000..5_000_000_000;

/// The unit that makes a likely time of a count, given in billionths.
pub fn likely_unit(count: i128) -> Option<TimeUnit> {
    let whole = count.abs() / i128::from(SECOND);
    let is_likely = |unit: &TimeUnit| {
        let per_second = i128::from(SECOND / nanos_in(*unit) as i64);
        (LIKELY_SECONDS.start * per_second..LIKELY_SECONDS.end * per_second).contains(&whole)
    };
    UNITS.into_iter().find(is_likely)
}

/// Counts since 1970, in billionths of an unknown unit.
#[derive(Clone)]
pub struct Epochs {
    greatest_magnitude: i128,
    fraction_unit: Option<TimeUnit>,
    /// Whether each also spells a date, as `2026013118` does.
    pub are_calendar_digits: bool,
    /// Whether each is zero, or a likely time in some unit.
    pub are_all_likely: bool,
    last_unit: Option<TimeUnit>,
    /// The first count whose likely unit is not that of the one before.
    pub change: Option<Example>,
    /// The billionths of a nanosecond that the finest count needs, in its own likely unit.
    finest_step: i128,
}

fn step(counted: TimeUnit, fraction: Option<TimeUnit>) -> i128 {
    nanos_in(counted) * fraction.map_or(SECOND.into(), nanos_in)
}

impl Epochs {
    pub fn new() -> Self {
        Self {
            greatest_magnitude: 0,
            fraction_unit: None,
            are_calendar_digits: true,
            are_all_likely: true,
            last_unit: None,
            change: None,
            finest_step: i128::MAX,
        }
    }

    /// `None` if `cell` is no count.
    pub fn include(&mut self, cell: &str, line: u64) -> Option<()> {
        let count = billionths(cell)?;
        let fraction = Some((count % 1_000_000_000) as i64).filter(|&fraction| fraction != 0);
        let fraction = fraction.map(unit_of);
        self.greatest_magnitude = self.greatest_magnitude.max(count.abs());
        self.fraction_unit = self.fraction_unit.max(fraction);
        self.are_calendar_digits =
            self.are_calendar_digits && parse_calendar_digits(cell).is_some();
        if count != 0 {
            let unit = likely_unit(count);
            let last = std::mem::replace(&mut self.last_unit, unit);
            self.are_all_likely &= unit.is_some();
            if unit.zip(last).is_some_and(|(unit, last)| unit != last) {
                self.change.get_or_insert_with(|| Example::new(cell, line));
            }
            self.finest_step =
                self.finest_step.min(unit.map_or(i128::MAX, |own| step(own, fraction)));
        }
        Some(())
    }

    /// That of the greatest count.
    pub fn likely_unit(&self) -> Option<TimeUnit> {
        likely_unit(self.greatest_magnitude)
    }

    /// The coarsest unit that holds them all, if they are of `counted` or else each of its own.
    pub fn stored_unit(&self, counted: Option<TimeUnit>) -> Result<TimeUnit> {
        let step = counted.map_or(self.finest_step, |counted| step(counted, self.fraction_unit));
        let greatest = |own| self.greatest_magnitude * nanos_in(own) / i128::from(SECOND);
        let holds = |unit: &TimeUnit| {
            nanos_in(*unit) * i128::from(SECOND) <= step
                && counted.map_or(0, greatest) / nanos_in(*unit) <= i64::MAX.into()
        };
        let unit = UNITS.into_iter().skip(1).find(holds);
        unit.context("no timestamp holds its numbers; add --epoch none to keep them")
    }
}
