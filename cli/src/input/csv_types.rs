//! The narrowest type that holds every cell of a CSV column without changing one.

use std::sync::Arc;

use anyhow::{Context, Result};
use arrow::array::{
    ArrayRef, BooleanArray, Date32Array, Float64Array, Int64Array, StringArray, UInt64Array,
};
use arrow::compute::cast;
use arrow::datatypes::{DataType, TimeUnit};
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Timelike, Utc};

const LARGEST_EXACT_IN_DOUBLE: i128 = 1 << 53;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CellType {
    Empty,
    Boolean,
    Integer { least: i128, greatest: i128 },
    Float,
    Time(TimeForm),
    Text,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimeForm {
    /// `None` for dates.
    unit: Option<TimeUnit>,
    zoned: bool,
    fits_nanoseconds: bool,
}

fn parse_boolean(cell: &str) -> Option<bool> {
    [false, true]
        .into_iter()
        .find(|&value| cell.eq_ignore_ascii_case(if value { "true" } else { "false" }))
}

/// An ISO 8601 date or time, as an instant in UTC.
fn parse_time(cell: &str) -> Option<(DateTime<Utc>, TimeForm)> {
    let (date, clock) = cell.split_at_checked(10)?;
    let is_iso = date.bytes().enumerate().all(|(index, byte)| {
        if index == 4 || index == 7 { byte == b'-' } else { byte.is_ascii_digit() }
    });
    let date: NaiveDate = is_iso.then(|| date.parse().ok())??;
    let (mut time, mut unit, mut zoned) = (date.and_time(NaiveTime::MIN).and_utc(), None, false);
    if !clock.is_empty() {
        let clock = clock.strip_prefix(['T', ' '])?;
        let (clock, zone) = clock.split_at(clock.find(['Z', '+', '-']).unwrap_or(clock.len()));
        unit = Some(
            match clock
                .split_once('.')
                .map_or(0, |(_, fraction)| fraction.trim_end_matches('0').len())
            {
                0..=3 => TimeUnit::Millisecond,
                4..=6 => TimeUnit::Microsecond,
                7..=9 => TimeUnit::Nanosecond,
                _ => return None,
            },
        );
        // No Arrow time can hold a leap second.
        let clock: NaiveTime =
            clock.parse().ok().filter(|clock: &NaiveTime| clock.nanosecond() < 1_000_000_000)?;
        zoned = !zone.is_empty();
        let offset = if matches!(zone, "" | "Z") { 0 } else { parse_offset(zone)? };
        time = NaiveDateTime::new(date, clock).and_utc() - chrono::TimeDelta::minutes(offset);
    }
    Some((time, TimeForm { unit, zoned, fits_nanoseconds: time.timestamp_nanos_opt().is_some() }))
}

/// `+HH`, `+HHMM` or `+HH:MM`, in minutes.
fn parse_offset(zone: &str) -> Option<i64> {
    let (sign, digits) = zone
        .strip_prefix('+')
        .map(|digits| (1, digits))
        .or_else(|| Some((-1, zone.strip_prefix('-')?)))?;
    let (hours, minutes) = digits.split_at_checked(2)?;
    let field = |digits: &str, limit: i64| {
        digits.parse().ok().filter(|value| digits.len() == 2 && (0..limit).contains(value))
    };
    let minutes = if minutes.is_empty() {
        0
    } else {
        field(minutes.strip_prefix(':').unwrap_or(minutes), 60)?
    };
    Some(sign * (field(hours, 24)? * 60 + minutes))
}

impl CellType {
    fn of(cell: &str) -> Self {
        let digits = cell.strip_prefix('-').unwrap_or(cell).as_bytes();
        // A leading zero or plus marks an identifier, such as a postal code or a phone number.
        let is_identifier = matches!(digits, [b'0', b'0'..=b'9', ..])
            || cell.starts_with('+') && cell[1..].bytes().all(|byte| byte.is_ascii_digit());
        if digits.iter().all(u8::is_ascii_digit) && cell != "-0" {
            let value = cell.parse().ok().filter(|_| !is_identifier);
            return value
                .map_or(Self::Text, |value| Self::Integer { least: value, greatest: value });
        }
        match cell.parse::<f64>() {
            // Digits beyond the range of a double parse as an infinity or as zero.
            Ok(value)
                if is_identifier
                    || value.is_infinite() && cell.contains(|c: char| c.is_ascii_digit()) =>
            {
                Self::Text
            }
            Ok(0.0)
                if cell
                    .split(['e', 'E'])
                    .take(1)
                    .any(|mantissa| mantissa.contains(|c| matches!(c, '1'..='9'))) =>
            {
                Self::Text
            }
            Ok(_) => Self::Float,
            Err(_) if parse_boolean(cell).is_some() => Self::Boolean,
            Err(_) => parse_time(cell).map_or(Self::Text, |(_, form)| Self::Time(form)),
        }
    }

    pub fn including(self, cell: &str) -> Self {
        if self == Self::Text { self } else { self.widen(Self::of(cell)) }
    }

    pub fn widen(self, other: Self) -> Self {
        match (self, other) {
            (Self::Empty, only) | (only, Self::Empty) => only,
            (Self::Integer { least: a, greatest: b }, Self::Integer { least: c, greatest: d }) => {
                Self::Integer { least: a.min(c), greatest: b.max(d) }
            }
            (Self::Integer { least, greatest }, Self::Float)
            | (Self::Float, Self::Integer { least, greatest })
                if -LARGEST_EXACT_IN_DOUBLE <= least && greatest <= LARGEST_EXACT_IN_DOUBLE =>
            {
                Self::Float
            }
            (Self::Time(a), Self::Time(b)) if a.zoned == b.zoned => Self::Time(TimeForm {
                unit: a.unit.max(b.unit),
                zoned: a.zoned,
                fits_nanoseconds: a.fits_nanoseconds && b.fits_nanoseconds,
            }),
            (a, b) if a == b => a,
            _ => Self::Text,
        }
    }

    pub fn data_type(self) -> DataType {
        match self {
            Self::Boolean => DataType::Boolean,
            Self::Integer { least, greatest }
                if i64::try_from(least).and(i64::try_from(greatest)).is_ok() =>
            {
                DataType::Int64
            }
            Self::Integer { least, greatest }
                if u64::try_from(least).and(u64::try_from(greatest)).is_ok() =>
            {
                DataType::UInt64
            }
            Self::Float => DataType::Float64,
            Self::Time(TimeForm { unit: None, .. }) => DataType::Date32,
            Self::Time(TimeForm { unit: Some(unit), zoned, fits_nanoseconds })
                if unit != TimeUnit::Nanosecond || fits_nanoseconds =>
            {
                DataType::Timestamp(unit, zoned.then(|| "UTC".into()))
            }
            _ => DataType::Utf8,
        }
    }

    pub fn convert(self, cells: &StringArray) -> Result<ArrayRef> {
        fn each<T, A: FromIterator<Option<T>>>(
            cells: &StringArray,
            parse: impl Fn(&str) -> Option<T>,
        ) -> Result<A> {
            let parse = |cell| {
                parse(cell).with_context(|| {
                    format!("{cell:?} was not there at first; the file is changing")
                })
            };
            cells.iter().map(|cell| cell.map(parse).transpose()).collect()
        }
        let time = |cell: &str| parse_time(cell).map(|(time, _)| time);
        Ok(match self.data_type() {
            DataType::Boolean => Arc::new(each::<_, BooleanArray>(cells, parse_boolean)?),
            DataType::Int64 => Arc::new(each::<i64, Int64Array>(cells, |cell| cell.parse().ok())?),
            DataType::UInt64 => {
                Arc::new(each::<u64, UInt64Array>(cells, |cell| cell.parse().ok())?)
            }
            DataType::Float64 => {
                Arc::new(each::<f64, Float64Array>(cells, |cell| cell.parse().ok())?)
            }
            DataType::Date32 => Arc::new(each::<_, Date32Array>(cells, |cell| {
                Some((time(cell)?.timestamp() / 86_400) as i32)
            })?),
            ref data_type @ DataType::Timestamp(unit, _) => {
                let ticks = |cell: &str| match unit {
                    TimeUnit::Nanosecond => time(cell)?.timestamp_nanos_opt(),
                    TimeUnit::Microsecond => Some(time(cell)?.timestamp_micros()),
                    _ => Some(time(cell)?.timestamp_millis()),
                };
                cast(&each::<_, Int64Array>(cells, ticks)?, data_type)?
            }
            _ => Arc::new(cells.clone()),
        })
    }
}
