//! Totals and remarks below a table.

use super::kind::{Kind, is_time, kind_of};
use crate::batches::BATCH_ROWS;
use crate::csv::cells::words::{absence, names_a_total};
use crate::csv::options::CsvOptions;

/// More last rows than this are data, whatever they hold.
pub const MOST_FOOTER_ROWS: usize = if BATCH_ROWS > 100 { 50 } else { BATCH_ROWS / 2 };

/// How a table's footer shows: by a word in a column of times.
#[derive(Clone, Copy)]
pub struct Footer {
    pub column: usize,
    /// In a column of other values, only a word such as `Total` will do.
    pub is_time: bool,
}

/// A misspelt time is none, and neither is a word for a missing value.
fn is_word(cell: &str, options: &CsvOptions) -> bool {
    let is_digit = |letter: char| letter.is_ascii_digit();
    let numbers = cell.split(|letter| !is_digit(letter)).filter(|run| !run.is_empty()).count();
    let first = cell.split(|letter: char| !letter.is_alphabetic()).next().unwrap_or_default();
    let is_like_time = match cell.starts_with(is_digit) {
        true => numbers > 1 || !cell.contains(' '),
        false => numbers > 1 && first.parse::<chrono::Month>().is_ok(),
    };
    !is_like_time && kind_of(cell, options) == Kind::Text && absence(cell).is_none()
}

impl Footer {
    /// Whether a row of trimmed `cells` is part of the footer, if no data follows it.
    pub fn holds(self, cells: &[&str], options: &CsvOptions) -> bool {
        let first = cells.iter().copied().find(|cell| !cell.is_empty()).unwrap_or_default();
        match cells.get(self.column) {
            Some(cell) if options.is_missing(cell) => self.is_time && names_a_total(first),
            cell => {
                let cell = cell.copied().unwrap_or(first);
                // A row with another time and a further value is a reading, unless it says otherwise.
                let has_time = || {
                    cells.iter().any(|cell| is_time(cell, options))
                        && cells.iter().filter(|cell| kind_of(cell, options) == Kind::Value).count()
                            > 1
                };
                is_word(cell, options) && (names_a_total(cell) || self.is_time && !has_time())
            }
        }
    }
}
