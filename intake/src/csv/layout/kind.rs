//! What a cell looks like on its own, before its column is known.

use crate::csv::cells::amount::Amount;
use crate::csv::cells::interval::parse_interval;
use crate::csv::cells::number::{Decimal, classify, parse_boolean};
use crate::csv::cells::spelling::parse_formatted;
use crate::csv::cells::time::{parse_clock, parse_moment};
use crate::csv::cells::unit::is_unit;
use crate::csv::cells::words::{Absence, absence};
use crate::csv::options::CsvOptions;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Missing,
    Value,
    Text,
}

/// Whether a cell is empty but for delimiters that a second program left in it.
pub fn is_blank(cell: &str) -> bool {
    cell.bytes().all(|byte| matches!(byte, b',' | b';'))
}

pub fn is_time(cell: &str, options: &CsvOptions) -> bool {
    parse_moment(cell).is_some()
        || parse_interval(cell).is_some()
        || options.time_format.as_ref().is_some_and(|own| parse_formatted(cell, own).is_some())
}

pub fn kind_of(cell: &str, options: &CsvOptions) -> Kind {
    let is_number =
        |decimal: &Decimal| decimal.respell(cell).is_some_and(|plain| classify(&plain).is_some());
    let is_value = || {
        Decimal::BOTH.iter().any(is_number)
            || cell.bytes().all(|byte| byte.is_ascii_digit())
            || parse_boolean(cell).is_some()
            || is_time(cell, options)
            || parse_clock(cell).is_some()
    };
    match is_blank(cell) || options.is_missing(cell) {
        true => Kind::Missing,
        false if is_value() => Kind::Value,
        false => Kind::Text,
    }
}

/// Beside a value, `12%` is one too and `error` is a missing one. Without, they may be names.
pub fn kinds_of(cells: &[String], options: &CsvOptions) -> Vec<Kind> {
    let mut kinds: Vec<Kind> = cells.iter().map(|cell| kind_of(cell, options)).collect();
    if kinds.contains(&Kind::Value) {
        let is_amount = |amount: Amount| amount.unit.is_empty() || is_unit(amount.unit);
        for (kind, cell) in kinds.iter_mut().zip(cells).filter(|(kind, _)| **kind == Kind::Text) {
            if absence(cell) == Some(Absence::Word) {
                *kind = Kind::Missing;
            } else if Amount::parse(cell).is_some_and(is_amount) {
                *kind = Kind::Value;
            }
        }
    }
    kinds
}
