//! The ways in which a column may spell its dates and times.

use std::sync::Arc;

use chrono::Timelike;
use chrono::format::{Item, Parsed, StrftimeItems, parse};

use super::interval::parse_interval;
use super::time::{Clock, DAY, Moment, SECOND, parse_moment};

/// A spreadsheet's number for 1970-01-01.
const SERIAL_OF_1970: i32 = 25_569;
/// Spreadsheets count a 29 February 1900, so they disagree on the days before this one.
const FIRST_SURE_SERIAL: i32 = 61;
const LAST_SERIAL: i32 = 2_958_465;

#[derive(Clone, PartialEq, Eq)]
pub enum Spelling {
    Usual,
    /// In strftime's notation.
    Format(Arc<str>),
    IntervalStart,
    IntervalEnd,
    /// A spreadsheet's count of days.
    Serial,
}

impl Spelling {
    #[inline]
    pub fn moment(&self, cell: &str) -> Option<Moment> {
        match self {
            Self::Usual => parse_moment(cell),
            Self::Format(format) => parse_formatted(cell, format),
            Self::IntervalStart => parse_interval(cell).map(|[start, _]| start),
            Self::IntervalEnd => parse_interval(cell).map(|[_, end]| end),
            Self::Serial => parse_serial(cell),
        }
    }
}

pub fn is_format(format: &str) -> bool {
    format.contains('%') && StrftimeItems::new(format).all(|item| item != Item::Error)
}

pub fn parse_formatted(cell: &str, format: &str) -> Option<Moment> {
    // Python's `.%f` is a fraction, where chrono's counts nanoseconds.
    let format = format.replace(".%f", "%.f");
    let mut parsed = Parsed::new();
    parse(&mut parsed, cell, StrftimeItems::new(&format)).ok()?;
    // chrono passes over the name of a zone, which would leave the time hours off.
    let is_utc = format.contains("%Z") && parsed.offset().is_none();
    if is_utc && !["UTC", "GMT"].iter().any(|name| cell.contains(name)) {
        return None;
    }
    let is_zoned = is_utc || parsed.offset().is_some() || parsed.timestamp().is_some();
    let has_clock = parsed.timestamp().is_some()
        || [parsed.hour_mod_12(), parsed.minute(), parsed.second()].iter().any(Option::is_some);
    // What the format leaves out is the start of what it has.
    if parsed.timestamp().is_none() {
        if parsed.to_naive_date().is_err() && parsed.day().is_none() {
            _ = (parsed.set_month(1), parsed.set_day(1));
        }
        if !has_clock {
            parsed.set_hour(0).ok()?;
        }
        _ = parsed.set_minute(0);
    }
    let offset = parsed.offset().unwrap_or(0);
    let local = parsed.to_naive_datetime_with_offset(offset).ok()?;
    // No Arrow time can hold a leap second.
    let fraction = Some(i64::from(local.nanosecond())).filter(|&nanos| nanos < SECOND)?;
    let seconds = i64::from(local.num_seconds_from_midnight()) - i64::from(offset);
    let clock = Clock { nanos: seconds * SECOND + fraction, is_zoned };
    Some(Moment::on(local.date().to_epoch_days(), (has_clock || is_zoned).then_some(clock)))
}

/// To the second if the digits allow that, and else to the millisecond, as spreadsheets do.
fn parse_serial(cell: &str) -> Option<Moment> {
    let (whole, digits) = cell.split_once(['.', ',']).unwrap_or((cell, "0"));
    let days =
        whole.parse().ok().filter(|days| (FIRST_SURE_SERIAL..=LAST_SERIAL).contains(days))?;
    let digits = Some(digits).filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()))?;
    let seconds_a_day = (DAY / SECOND) as f64;
    let seconds = format!("0.{digits}").parse::<f64>().ok()? * seconds_a_day;
    let doubt = seconds_a_day * 0.5 * 0.1_f64.powi(digits.len().min(20) as i32);
    let rounded =
        if (seconds - seconds.round()).abs() <= doubt { seconds.round() } else { seconds };
    let nanos = (rounded * 1e3).round() as i64 * 1_000_000;
    Some(Moment::on(days - SERIAL_OF_1970, (nanos > 0).then_some(Clock { nanos, is_zoned: false })))
}
