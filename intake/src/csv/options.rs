//! The options that override each guess about a CSV file.

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::Encoding;

use super::cells::number::Decimal;
use super::cells::spelling::is_format;
use super::cells::time::DateOrder;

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
    /// Read comments, empty rows, further headers and footers as data.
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
    /// How times are spelled, in strftime's notation.
    pub time_format: Option<String>,
    /// The zone of the times that have no offset.
    pub time_zone: Option<String>,
    /// Which sheet of a workbook to read.
    pub sheet: Option<String>,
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
    /// Days since 1899-12-30, as spreadsheets count them.
    Days,
}

/// None is longer than four bytes or ends in a digit, which rules most cells out at once.
const MISSING: [&str; 18] = [
    "NA", "na", "N/A", "n/a", "#N/A", "<NA>", "NULL", "Null", "null", "None", "none", "nil", "\\N",
    "NAN", "NaT", "-", "--", "?",
];

fn choose<T: Copy>(value: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
    let chosen = choices.iter().find(|choice| choice.0 == value).map(|choice| choice.1);
    let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
    chosen.with_context(|| format!("give one of {}", names.join(", "))).map(Some)
}

impl CsvOptions {
    /// Sets an option from text, by the name of its flag. `null` and `text` add one more.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let switch =
            || anyhow::Ok(choose(value, &[("true", true), ("false", false)])? == Some(true));
        match name.replace('-', "_").as_str() {
            "encoding" => {
                let label = value.replace("latin-", "latin");
                self.encoding =
                    Some(Encoding::for_label_no_replacement(label.as_bytes()).context(
                        "give a name such as utf-8, utf-16le, latin1, windows-1250 or shift_jis",
                    )?);
            }
            "delimiter" => {
                self.delimiter = Some(match value.as_bytes() {
                    b"tab" | b"\\t" => b'\t',
                    b"space" => b' ',
                    &[byte] if !b"\"\r\n".contains(&byte) => byte,
                    _ => bail!("give one ASCII character, `tab` or `space`"),
                });
            }
            "skip_lines" => self.skip_lines = Some(value.parse()?),
            "header_rows" => self.header_rows = Some(value.parse()?),
            "keep_rows" => self.keep_rows = switch()?,
            "keep_padding" => self.keep_padding = switch()?,
            "keep_columns" => self.keep_columns = switch()?,
            "short_rows" => {
                self.short_rows =
                    choose(value, &[("fill", ShortRows::Fill), ("skip", ShortRows::Skip)])?
            }
            "decimal" => {
                self.decimal =
                    choose(value, &[("point", Decimal::Point), ("comma", Decimal::Comma)])?
            }
            "date_order" => {
                let orders =
                    [("dmy", DateOrder::Dmy), ("mdy", DateOrder::Mdy), ("ymd", DateOrder::Ymd)];
                self.date_order = choose(value, &orders)?;
            }
            "epoch" => {
                use Epoch::{Days, Ms, Ns, S, Us};
                let units = [
                    ("s", S),
                    ("ms", Ms),
                    ("us", Us),
                    ("ns", Ns),
                    ("days", Days),
                    ("none", Epoch::None),
                ];
                self.epoch = choose(value, &units)?;
            }
            "null" => self.null.push(value.to_owned()),
            "text" => self.text.push(value.to_owned()),
            "time" => self.time = Some(value.to_owned()),
            "time_format" => self.time_format = Some(value.to_owned()),
            "time_zone" => self.time_zone = Some(value.to_owned()),
            "sheet" => self.sheet = Some(value.to_owned()),
            _ => bail!("there is no such option"),
        }
        Ok(())
    }

    pub(crate) fn check_time_format(&self) -> Result<()> {
        let Some(format) = &self.time_format else { return Ok(()) };
        ensure!(
            is_format(format),
            "--time-format: {format:?} is not in strftime's notation, as %Y-%m-%d is"
        );
        Ok(())
    }

    /// Whether a trimmed cell is missing in a column of text, where `NA` may be Namibia.
    #[inline(always)]
    pub(crate) fn is_always_missing(&self, cell: &str) -> bool {
        cell.is_empty() || self.null.iter().any(|null| null == cell)
    }

    /// Whether a trimmed cell is missing in a column of numbers, times or booleans.
    #[inline(always)]
    pub(crate) fn is_missing(&self, cell: &str) -> bool {
        self.is_always_missing(cell)
            || cell.len() <= 4
                && !cell.as_bytes()[cell.len() - 1].is_ascii_digit()
                && self.null.is_empty()
                && MISSING.contains(&cell)
    }
}
