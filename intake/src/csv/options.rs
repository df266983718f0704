//! The flags that override each guess about a CSV file.

use clap::{Args, ValueEnum};
use encoding_rs::Encoding;

use super::number::Decimal;
use super::time::DateOrder;

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "CSV input (each is inferred unless given)")]
pub struct CsvOptions {
    /// The text encoding, such as utf-8, utf-16le, latin1 or shift_jis
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    pub encoding: Option<&'static Encoding>,
    /// One character, `tab`, or `space` for runs of spaces
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    pub delimiter: Option<u8>,
    /// The lines above the table
    #[arg(long, value_name = "N")]
    pub skip_lines: Option<u64>,
    /// The rows of the header: 0 for none, 1 for names, more for names and units
    #[arg(long, value_name = "N")]
    pub header_rows: Option<usize>,
    /// Read rows that start with # or are all empty as data
    #[arg(long)]
    pub keep_rows: bool,
    /// What to do with a row that has too few cells [default: stop]
    #[arg(long, value_enum, value_name = "ACTION")]
    pub short_rows: Option<ShortRows>,
    /// Keep the spaces around text
    #[arg(long)]
    pub keep_padding: bool,
    /// A cell that means missing in every column, in place of the usual spellings. Repeatable
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub null: Vec<String>,
    /// The decimal mark; the other mark separates thousands
    #[arg(long, value_enum, value_name = "MARK")]
    pub decimal: Option<Decimal>,
    /// The order in dates such as 01/02/2026
    #[arg(long, value_enum, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,
    /// What the numbers in the --time column count since 1970
    #[arg(long, value_enum, value_name = "UNIT")]
    pub epoch: Option<Epoch>,
    /// Do not build a time from several columns
    #[arg(long)]
    pub keep_columns: bool,
    /// Keep these columns as text
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',')]
    pub text: Vec<String>,
    /// The column that may hold epoch numbers.
    #[arg(skip)]
    pub time: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum ShortRows {
    /// Treat the missing cells as empty
    Fill,
    /// Leave the row out
    Skip,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Epoch {
    S,
    Ms,
    Us,
    Ns,
    /// Keep them as numbers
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

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.replace("latin-", "latin").as_bytes())
        .ok_or("give a name such as utf-8, utf-16le, latin1, windows-1250 or shift_jis")
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("give one ASCII character, `tab` or `space`"),
    }
}
