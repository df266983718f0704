//! Dates and times as people write them.

use arrow::datatypes::TimeUnit;
use chrono::{Datelike, Month, NaiveDate};

use super::number::fraction_billionths;

pub const SECOND: i64 = 1_000_000_000;
pub const DAY: i64 = 86_400 * SECOND;

const DAYS_BEFORE_1970: i32 = 719_163;

/// Two-digit years from this one are in the 1900s, as in POSIX.
const FIRST_OLD_YEAR: u32 = 69;

/// The order in a date such as 01/02/03.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    /// Day first.
    Dmy,
    /// Month first.
    Mdy,
    /// Year first.
    Ymd,
}

impl DateOrder {
    pub(crate) const ALL: [Self; 3] = [Self::Dmy, Self::Mdy, Self::Ymd];

    pub(crate) fn describe(self) -> &'static str {
        ["day first", "month first", "year first"][self as usize]
    }
}

#[derive(Clone, Copy)]
pub struct Clock {
    /// From midnight; in UTC if `is_zoned`.
    pub nanos: i64,
    pub is_zoned: bool,
}

#[derive(Clone, Copy)]
pub struct Moment {
    /// Days since 1970 under each [`DateOrder`] that makes it a date.
    pub days: [Option<i32>; 3],
    /// Hardly anyone means 2026 by `26/01/02`.
    pub is_hardly_year_first: bool,
    /// `20260131-0001` may be the number of an order.
    pub is_like_a_serial_number: bool,
    pub clock: Option<Clock>,
}

impl Moment {
    /// A date that does not depend on the order.
    pub fn on(days: i32, clock: Option<Clock>) -> Self {
        let days = [Some(days); 3];
        Self { days, is_hardly_year_first: false, is_like_a_serial_number: false, clock }
    }

    pub fn nanos(&self, order: DateOrder) -> Option<i128> {
        let clock = self.clock.map_or(0, |clock| clock.nanos);
        Some(i128::from(self.days[order as usize]?) * i128::from(DAY) + i128::from(clock))
    }
}

/// The coarsest unit, from milliseconds, that holds a time.
pub fn unit_of(nanos: i64) -> TimeUnit {
    match nanos % 1_000_000 {
        0 => TimeUnit::Millisecond,
        rest if rest % 1_000 == 0 => TimeUnit::Microsecond,
        _ => TimeUnit::Nanosecond,
    }
}

pub fn nanos_in(unit: TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    }
}

pub fn full_year(two_digits: u32) -> u32 {
    two_digits + if two_digits < FIRST_OLD_YEAR { 2000 } else { 1900 }
}

pub fn days_since_1970(year: u32, month: u32, day: u32) -> Option<i32> {
    let date = NaiveDate::from_ymd_opt(year.try_into().ok()?, month, day)?;
    Some(date.num_days_from_ce() - DAYS_BEFORE_1970)
}

#[derive(Clone, Copy)]
struct Digits {
    value: u32,
    len: usize,
}

impl Digits {
    fn year(self) -> Option<u32> {
        match self.len {
            4 => Some(self.value),
            2 => Some(full_year(self.value)),
            _ => None,
        }
    }
}

struct Scanner<'a>(&'a str);

impl<'a> Scanner<'a> {
    fn take_while(&mut self, most: usize, test: impl Fn(&u8) -> bool) -> &'a str {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.bytes().take(most).take_while(test).count());
        taken
    }

    fn digits(&mut self, most: usize) -> Option<Digits> {
        let text = self.take_while(most, u8::is_ascii_digit);
        let value = text.bytes().fold(0, |value, digit| 10 * value + u32::from(digit - b'0'));
        (!text.is_empty()).then_some(Digits { value, len: text.len() })
    }

    fn two_digits_below(&mut self, limit: u32) -> Option<i64> {
        let digits = self.digits(2).filter(|digits| digits.len == 2 && digits.value < limit)?;
        Some(digits.value.into())
    }

    fn one_of(&mut self, bytes: &[u8]) -> Option<u8> {
        self.take_while(1, |byte| bytes.contains(byte)).bytes().next()
    }

    fn word(&mut self, word: &str) -> bool {
        let is_next = self.0.get(..word.len()).is_some_and(|next| next.eq_ignore_ascii_case(word));
        self.0 = &self.0[if is_next { word.len() } else { 0 }..];
        is_next
    }

    fn spaces(&mut self) {
        self.0 = self.0.trim_start_matches([' ', '\u{a0}', '\u{202f}']);
    }

    fn month_name(&mut self) -> Option<u32> {
        let month: Month = self.take_while(10, u8::is_ascii_alphabetic).parse().ok()?;
        Some(month.number_from_month())
    }

    fn date(&mut self) -> Option<Moment> {
        let known = |year: Digits, month, day| {
            let days = days_since_1970(year.year()?, month, day)?;
            Some(Moment::on(days, None))
        };
        let Some(first) = self.digits(4) else {
            let month = self.month_name()?;
            self.one_of(b" -/")?;
            let day = self.digits(2)?.value;
            self.one_of(b",");
            self.one_of(b" -/")?;
            return known(self.digits(4)?, month, day);
        };
        let Some(separator) = self.one_of(if first.len == 4 { b"-/. :" } else { b"-/. " }) else {
            // Eight digits are a date only before a time of day.
            let (month, day) = (self.two_digits_below(13)?, self.two_digits_below(32)?);
            return known(first, month as u32, day as u32)
                .filter(|_| self.0.starts_with(['T', ' ', ':', '_', '-']));
        };
        let (second, is_named) = match self.digits(2) {
            Some(second) if separator != b' ' => (second, false),
            Some(_) => return None,
            None => (Digits { value: self.month_name()?, len: 2 }, true),
        };
        self.one_of(&[separator])?;
        if first.len == 4 {
            return known(first, second.value, self.digits(2)?.value);
        }
        let third = self.digits(4).filter(|_| first.len <= 2)?;
        if is_named {
            return known(third, second.value, first.value);
        }
        // `1.2.10` is a version.
        let is_version = separator == b'.' && third.len == 2 && first.len + second.len < 4;
        let year = third.year().filter(|_| !is_version || !self.0.is_empty())?;
        let year_first = first.year().filter(|_| third.len == 2);
        let days = [
            days_since_1970(year, second.value, first.value),
            days_since_1970(year, first.value, second.value),
            year_first.and_then(|year| days_since_1970(year, second.value, third.value)),
        ];
        let is_hardly_year_first = separator != b'-';
        days.iter().any(Option::is_some).then_some(Moment {
            days,
            is_hardly_year_first,
            ..Moment::on(0, None)
        })
    }

    /// The rest of the text. After a `T`, minutes may be left out and colons are optional.
    fn clock(&mut self, is_iso: bool) -> Option<Clock> {
        let mut hour = i64::from(self.digits(2)?.value);
        let (mut past_hour, mut is_complete) = (0, is_iso);
        let separator = self.one_of(b":.");
        let is_compact = |rest: &str| {
            is_iso && separator.is_none() && rest.starts_with(|next: char| next.is_ascii_digit())
        };
        if separator.is_some() || is_compact(self.0) {
            past_hour = 60 * SECOND * self.two_digits_below(60)?;
            // `18.30` alone is a number.
            is_complete = separator != Some(b'.');
            if self.one_of(separator.as_slice()).is_some() || is_compact(self.0) {
                // No Arrow time can hold a leap second.
                past_hour += SECOND * self.two_digits_below(60)?;
                is_complete = true;
                if self.one_of(b".,").is_some() {
                    past_hour += fraction_billionths(self.take_while(64, u8::is_ascii_digit))?;
                }
            }
        }
        self.spaces();
        let is_afternoon = !self.0.is_empty() && (self.word("pm") || self.word("p.m."));
        if is_afternoon || !self.0.is_empty() && (self.word("am") || self.word("a.m.")) {
            hour = (1..=12).contains(&hour).then_some(hour % 12 + 12 * i64::from(is_afternoon))?;
            is_complete = true;
            self.spaces();
        }
        let nanos = 3_600 * SECOND * hour + past_hour;
        let is_zoned = !self.0.is_empty();
        let offset = if is_zoned { self.offset()? } else { 0 };
        (is_complete && nanos <= DAY).then_some(Clock { nanos: nanos - offset, is_zoned })
    }

    /// The rest of the text, as nanoseconds ahead of UTC.
    fn offset(&mut self) -> Option<i64> {
        _ = self.word("Z") || self.word("UTC") || self.word("GMT");
        let mut minutes = 0;
        if let Some(sign) = self.one_of(b"+-") {
            minutes = 60 * self.two_digits_below(24)?;
            if !self.0.is_empty() {
                self.one_of(b":");
                minutes += self.two_digits_below(60)?;
            }
            minutes *= if sign == b'-' { -1 } else { 1 };
        }
        self.0.is_empty().then_some(60 * SECOND * minutes)
    }
}

/// `2026-01-31T18:00:00`, perhaps with a `Z`: most times, and quicker than scanning.
#[derive(Clone, Copy)]
pub struct PlainIso {
    /// Checked only by [`PlainIso::days`], so that a run of equal dates needs one check.
    pub date: [u8; 10],
    pub seconds: i64,
    pub is_zoned: bool,
}

#[inline(always)]
fn digit_pair(bytes: &[u8], at: usize) -> Option<u32> {
    let [tens, ones] = [bytes[at], bytes[at + 1]].map(|digit| u32::from(digit.wrapping_sub(b'0')));
    (tens < 10 && ones < 10).then_some(10 * tens + ones)
}

impl PlainIso {
    #[inline(always)]
    pub fn parse(cell: &str) -> Option<Self> {
        let cell = cell.as_bytes();
        let bytes: &[u8; 19] = cell.strip_suffix(b"Z").unwrap_or(cell).try_into().ok()?;
        let pair = |at: usize| digit_pair(bytes, at);
        let (hour, minute, second) = (pair(11)?, pair(14)?, pair(17)?);
        let is_plain = matches!([bytes[10], bytes[13], bytes[16]], [b'T' | b' ', b':', b':']);
        (is_plain && hour < 24 && minute < 60 && second < 60).then_some(Self {
            date: *bytes.first_chunk()?,
            seconds: (3_600 * hour + 60 * minute + second).into(),
            is_zoned: cell.len() > bytes.len(),
        })
    }

    pub fn days(self) -> Option<i32> {
        let pair = |at: usize| digit_pair(&self.date, at);
        days_since_1970(100 * pair(0)? + pair(2)?, pair(5)?, pair(8)?)
            .filter(|_| [self.date[4], self.date[7]] == *b"--")
    }

    fn moment(self) -> Option<Moment> {
        let clock = Some(Clock { nanos: SECOND * self.seconds, is_zoned: self.is_zoned });
        Some(Moment::on(self.days()?, clock))
    }
}

/// A date, with or without a time of day.
#[inline]
pub fn parse_moment(cell: &str) -> Option<Moment> {
    PlainIso::parse(cell).and_then(PlainIso::moment).or_else(|| scan_moment(cell))
}

fn scan_moment(cell: &str) -> Option<Moment> {
    let mut scanner = Scanner(cell);
    let mut moment = scanner.date()?;
    // After other dates, a hyphen starts an offset.
    let is_compact = cell.bytes().take(8).all(|byte| byte.is_ascii_digit());
    if let Some(separator) = scanner.one_of(if is_compact { b"T :_-" } else { b"T ,:_" }) {
        scanner.spaces();
        let digits = scanner.0.bytes().take_while(u8::is_ascii_digit).count();
        let lacks_colons = matches!(digits, 4 | 6) && separator != b',';
        moment.is_like_a_serial_number = lacks_colons && b"_-".contains(&separator);
        moment.clock = Some(scanner.clock(separator == b'T' || lacks_colons)?);
    }
    scanner.0.is_empty().then_some(moment)
}

pub fn parse_clock(cell: &str) -> Option<Clock> {
    Scanner(cell).clock(false)
}

/// The nanoseconds since 1970 of `202601311800`, which may also end at the day, hour or second.
pub fn parse_calendar_digits(cell: &str) -> Option<i128> {
    let bytes = Some(cell.as_bytes()).filter(|bytes| matches!(bytes.len(), 8 | 10 | 12 | 14))?;
    let pair = |at: usize| if at < bytes.len() { digit_pair(bytes, at) } else { Some(0) };
    let century = pair(0).filter(|century| matches!(century, 19 | 20))?;
    let days = days_since_1970(100 * century + pair(2)?, pair(4)?, pair(6)?)?;
    let (hour, minute, second) = (pair(8)?, pair(10)?, pair(12)?);
    let clock = SECOND * i64::from(3_600 * hour + 60 * minute + second);
    (minute < 60 && second < 60 && clock <= DAY)
        .then_some(i128::from(days) * i128::from(DAY) + i128::from(clock))
}
