//! The flags that override each guess about a CSV file.

use clap::{Args, ValueEnum};
use encoding_rs::Encoding;
use timepack_intake::internal::{self as intake, CsvOptions};

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "CSV input (each is inferred unless given)")]
pub struct CsvArguments {
    /// The text encoding, such as utf-8, utf-16le, latin1 or shift_jis
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
    /// One character, `tab`, or `space` for runs of spaces
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<u8>,
    /// The lines above the table
    #[arg(long, value_name = "N")]
    skip_lines: Option<u64>,
    /// The rows of the header: 0 for none, 1 for names, more for names and units
    #[arg(long, value_name = "N")]
    header_rows: Option<usize>,
    /// Read comments, empty rows, further headers and footers as data
    #[arg(long)]
    keep_rows: bool,
    /// What to do with a row that has too few cells [default: stop]
    #[arg(long, value_enum, value_name = "ACTION")]
    short_rows: Option<ShortRows>,
    /// Keep the spaces around text
    #[arg(long)]
    keep_padding: bool,
    /// A cell that means missing in every column, in place of the usual spellings. Repeatable
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    null: Vec<String>,
    /// The decimal mark; the other mark separates thousands
    #[arg(long, value_enum, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// The order in dates such as 01/02/2026
    #[arg(long, value_enum, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// What the numbers in the --time column count since 1970
    #[arg(long, value_enum, value_name = "UNIT")]
    epoch: Option<Epoch>,
    /// Do not build a time from several columns
    #[arg(long)]
    keep_columns: bool,
    /// Keep these columns as text
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',')]
    text: Vec<String>,
    /// How times are spelled, in strftime's notation, such as %Y-%jT%Hh%M
    #[arg(long, value_name = "FORMAT")]
    time_format: Option<String>,
    /// The zone of times that have no offset, such as Europe/Berlin or +02:00
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    time_zone: Option<String>,
    /// The sheet of a workbook to read
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum ShortRows {
    /// Treat the missing cells as empty
    Fill,
    /// Leave the row out
    Skip,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Epoch {
    S,
    Ms,
    Us,
    Ns,
    /// Days since 1899-12-30, as in a spreadsheet
    Days,
    /// Keep them as numbers
    None,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Decimal {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

impl CsvArguments {
    pub fn options(&self) -> CsvOptions {
        CsvOptions {
            encoding: self.encoding,
            delimiter: self.delimiter,
            skip_lines: self.skip_lines,
            header_rows: self.header_rows,
            keep_rows: self.keep_rows,
            keep_padding: self.keep_padding,
            keep_columns: self.keep_columns,
            null: self.null.clone(),
            text: self.text.clone(),
            time: None,
            time_format: self.time_format.clone(),
            time_zone: self.time_zone.clone(),
            sheet: self.sheet.clone(),
            short_rows: self.short_rows.map(|given| match given {
                ShortRows::Fill => intake::ShortRows::Fill,
                ShortRows::Skip => intake::ShortRows::Skip,
            }),
            decimal: self.decimal.map(|given| match given {
                Decimal::Point => intake::Decimal::Point,
                Decimal::Comma => intake::Decimal::Comma,
            }),
            date_order: self.date_order.map(|given| match given {
                DateOrder::Dmy => intake::DateOrder::Dmy,
                DateOrder::Mdy => intake::DateOrder::Mdy,
                DateOrder::Ymd => intake::DateOrder::Ymd,
            }),
            epoch: self.epoch.map(|given| match given {
                Epoch::S => intake::Epoch::S,
                Epoch::Ms => intake::Epoch::Ms,
                Epoch::Us => intake::Epoch::Us,
                Epoch::Ns => intake::Epoch::Ns,
                Epoch::Days => intake::Epoch::Days,
                Epoch::None => intake::Epoch::None,
            }),
        }
    }
}

fn with(name: &str, value: &str) -> anyhow::Result<CsvOptions> {
    let mut options = CsvOptions::default();
    options.set(name, value).map(|()| options)
}

fn encoding(label: &str) -> anyhow::Result<&'static Encoding> {
    Ok(with("encoding", label)?.encoding.unwrap_or(encoding_rs::UTF_8))
}

fn delimiter(text: &str) -> anyhow::Result<u8> {
    Ok(with("delimiter", text)?.delimiter.unwrap_or(b','))
}
