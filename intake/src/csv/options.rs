//! The options that override each guess about a CSV file.

use encoding_rs::Encoding;

use super::number::Decimal;
use super::time::DateOrder;

/// Each is inferred unless given.
#[derive(Clone, Debug, Default)]
pub struct CsvOptions {
    /// The text encoding, such as utf-8, utf-16le, latin1 or shift_jis.
    pub encoding: Option<&'static Encoding>,
    /// One character, `tab`, or `space` for runs of spaces.
    pub delimiter: Option<u8>,
    /// The lines above the table.
    pub skip_lines: Option<u64>,
    /// The rows of the header: 0 for none, 1 for names, more for names and units.
    pub header_rows: Option<usize>,
    /// Read rows that start with # or are all empty as data.
    pub keep_rows: bool,
    /// What to do with a row that has too few cells, other than stop.
    pub short_rows: Option<ShortRows>,
    /// Keep the spaces around text.
    pub keep_padding: bool,
    /// A cell that means missing in every column, in place of the usual spellings.
    pub null: Vec<String>,
    /// The decimal mark; the other mark separates thousands.
    pub decimal: Option<Decimal>,
    /// The order in dates such as 01/02/2026.
    pub date_order: Option<DateOrder>,
    /// What the numbers in the time column count since 1970.
    pub epoch: Option<Epoch>,
    /// Do not build a time from several columns.
    pub keep_columns: bool,
    /// Keep these columns as text.
    pub text: Vec<String>,
    /// The column that may hold epoch numbers.
    pub time: Option<String>,
}

/// What to do with a row that has too few cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ShortRows {
    /// Treat the missing cells as empty.
    Fill,
    /// Leave the row out.
    Skip,
}

/// What the numbers of a time column count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Epoch {
    /// Seconds.
    S,
    /// Milliseconds.
    Ms,
    /// Microseconds.
    Us,
    /// Nanoseconds.
    Ns,
    /// Keep them as numbers.
    None,
}

/// None is longer than four bytes or ends in a digit, which rules most cells out at once.
const MISSING: [&str; 18] = [
    "NA", "na", "N/A", "n/a", "#N/A", "<NA>", "NULL", "Null", "null", "None", "none", "nil", "\\N",
    "NAN", "NaT", "-", "--", "?",
];

impl CsvOptions {
    /// Whether a trimmed cell is missing in a column of text, where `NA` may be Namibia.
    #[inline(always)]
    pub(super) fn is_always_missing(&self, cell: &str) -> bool {
        cell.is_empty() || self.null.iter().any(|null| null == cell)
    }

    /// Whether a trimmed cell is missing in a column of numbers, times or booleans.
    #[inline(always)]
    pub(super) fn is_missing(&self, cell: &str) -> bool {
        self.is_always_missing(cell)
            || cell.len() <= 4
                && !cell.as_bytes()[cell.len() - 1].is_ascii_digit()
                && self.null.is_empty()
                && MISSING.contains(&cell)
    }
}
