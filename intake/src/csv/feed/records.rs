//! The lines of a feed as records of cells, once its first lines have shown its form.

use std::collections::VecDeque;
use std::time::{SystemTime, UNIX_EPOCH};

use super::lines::Line;
use crate::csv::cells::time::parse_moment;
use crate::csv::layout::kind::{Kind, is_blank, kind_of};
use crate::csv::options::{CsvOptions, Epoch, ShortRows};
use crate::csv::text::json::parse_object;
use crate::csv::text::keys::{Cell, Keys, Role};
use crate::csv::text::line_protocol::{is_line_protocol, is_remark, parse_point};
use crate::csv::text::rows::trim;

/// How many lines may show the form, and how many a quoted cell may span.
const MOST_LINES: usize = 200;
const DELIMITERS: [u8; 5] = [b'\t', b';', b',', b'|', b' '];

pub struct Record {
    pub line: u64,
    /// In the order of their columns. Empty cells may be left out.
    pub cells: Vec<Cell<'static>>,
}

pub enum Form {
    Csv(Header),
    Json,
    LineProtocol,
}

pub struct Header {
    pub delimiter: u8,
    /// Empty for a column without a name.
    pub names: Vec<String>,
    pub is_padded: bool,
    /// The lines up to the first row of data.
    lead_lines: u64,
    /// The line of the names, or 0.
    line: u64,
}

/// `None` if a quote is still open at the end.
fn split(text: &str, delimiter: u8) -> Option<Vec<String>> {
    let (mut cells, mut rest) = (Vec::new(), text);
    loop {
        let mut cell = String::new();
        while let Some(quoted) = rest.strip_prefix('"') {
            let (inside, after) = quoted.split_once('"')?;
            // Each quote but the first is one of a doubled pair.
            cell.extend(["\"", inside]);
            rest = after;
        }
        if !cell.is_empty() {
            cell.remove(0);
        }
        let (plain, after) = rest.split_once(char::from(delimiter)).unzip();
        cell.push_str(plain.unwrap_or(rest));
        if delimiter != b' ' || !cell.is_empty() {
            cells.push(cell);
        }
        match after {
            Some(after) => rest = after,
            None => return Some(cells),
        }
    }
}

fn has_value(cells: &[String], options: &CsvOptions) -> bool {
    cells.iter().any(|cell| kind_of(trim(cell), options) == Kind::Value)
}

/// As in InfluxDB, a point without a time has that of its arrival.
fn with_time(
    mut cells: Vec<Cell<'static>>,
    keys: &Keys,
    options: &CsvOptions,
) -> Vec<Cell<'static>> {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    let count = match options.epoch {
        Some(Epoch::S) => now.as_secs().into(),
        Some(Epoch::Ms) => now.as_millis(),
        Some(Epoch::Us) => now.as_micros(),
        _ => now.as_nanos(),
    };
    for cell in cells.iter_mut().filter(|cell| keys.roles[cell.column] == Role::Time) {
        cell.text.get_or_insert_with(|| count.to_string().into());
    }
    cells
}

impl Form {
    /// `None` while more lines may tell more, unless it `must_decide`.
    pub fn detect(lines: &VecDeque<Line>, must_decide: bool, options: &CsvOptions) -> Option<Self> {
        let texts: Vec<(u64, &str)> = (lines.iter())
            .filter(|line| line.number > options.skip_lines.unwrap_or(0))
            .filter_map(|line| Some((line.number, line.text.as_deref().ok()?)))
            .filter(|(_, text)| !text.trim().is_empty())
            .take(MOST_LINES)
            .collect();
        let is_object = |text: &str| parse_object(text, &mut Keys::default(), "").is_ok();
        if options.delimiter.is_none() && texts.iter().any(|(_, text)| is_object(text)) {
            return Some(Self::Json);
        }
        if options.delimiter.is_none() && is_line_protocol(texts.iter().map(|own| own.1)) {
            return Some(Self::LineProtocol);
        }
        let must_decide = must_decide || texts.len() == MOST_LINES;
        Header::find(&texts, must_decide, options).map(Self::Csv)
    }

    /// Takes the records that are complete from the front of `lines`.
    pub fn take(
        &self,
        lines: &mut VecDeque<Line>,
        keys: &mut Keys,
        is_last: bool,
        options: &CsvOptions,
    ) -> Vec<Result<Record, (u64, String)>> {
        let mut records = Vec::new();
        while let Some(first) = lines.front() {
            let line = first.number;
            let (spanned, cells) = match (&first.text, self) {
                _ if line <= options.skip_lines.unwrap_or(0) => (1, Ok(None)),
                (Err(reason), _) => (1, Err(reason.to_string())),
                (Ok(text), _) if text.trim().is_empty() => (1, Ok(None)),
                (Ok(text), Self::Json) => {
                    let cells = parse_object(text, keys, "JSON Lines")
                        .map_err(|error| format!("it {error}"));
                    (1, cells.map(|cells| Some(cells.into_iter().map(Cell::into_owned).collect())))
                }
                (Ok(text), Self::LineProtocol) if is_remark(text) => (1, Ok(None)),
                (Ok(text), Self::LineProtocol) => {
                    let cells = parse_point(text, keys).map_err(|error| format!("it {error}"));
                    (1, cells.map(|cells| Some(with_time(cells, keys, options))))
                }
                (Ok(text), Self::Csv(header)) => {
                    match header.next(line, text, lines, is_last, options) {
                        Some(next) => next,
                        None => break,
                    }
                }
            };
            lines.drain(..spanned);
            let record = cells.map(|cells| cells.map(|cells| Record { line, cells }));
            records.extend(record.map_err(|reason| (line, reason)).transpose());
        }
        records
    }
}

/// The cells of a row of data; or none, of a line that is skipped; or why it is bad.
type Cells = Result<Option<Vec<Cell<'static>>>, String>;

impl Header {
    fn find(texts: &[(u64, &str)], must_decide: bool, options: &CsvOptions) -> Option<Self> {
        let rows_under = |delimiter: u8| -> Vec<(u64, Vec<String>)> {
            let row = |&(line, text): &(u64, &str)| {
                Some((line, split(text.strip_prefix("# ").unwrap_or(text), delimiter)?))
            };
            texts.iter().filter_map(row).collect()
        };
        let is = |cell: &str, kind| kind_of(trim(cell), options) == kind;
        // Names stand above values.
        let names_of = |names: &[String], row: &[String]| {
            let is_named =
                |(name, cell): (&String, &String)| is(name, Kind::Text) && is(cell, Kind::Value);
            names.len() == row.len()
                && names.iter().all(|name| parse_moment(trim(name)).is_none())
                && names.iter().zip(row).any(is_named)
        };
        let delimiters = options.delimiter.map_or(DELIMITERS.to_vec(), |given| vec![given]);
        let is_guessed = options.header_rows.is_none() && options.skip_lines.is_none();
        for &delimiter in delimiters.iter().filter(|_| is_guessed) {
            let rows = rows_under(delimiter);
            let is_header = |at: &usize| {
                let names = &rows[*at].1;
                names.len() > 1 && rows[at + 1..].iter().any(|row| names_of(names, &row.1))
            };
            if let Some(at) = (0..rows.len()).find(is_header) {
                return Some(Self::new(delimiter, &rows[at], 1, options));
            }
        }
        let first = |&delimiter: &u8| {
            let mut rows = rows_under(delimiter).into_iter();
            let is_comment = |line| texts.iter().any(|t| t.0 == line && t.1.starts_with('#'));
            Some((delimiter, rows.find(|row| !is_guessed || !is_comment(row.0))?))
        };
        // Spaces split only what nothing else does.
        let width = |(delimiter, row): &(u8, (u64, Vec<String>))| match row.1.len() {
            cells if *delimiter == b' ' => (cells.min(2), false),
            cells => (cells, true),
        };
        let (delimiter, row) = delimiters.iter().filter_map(first).max_by_key(width)?;
        let header_rows = options.header_rows.unwrap_or((!has_value(&row.1, options)).into());
        let is_lone_column = row.1.len() == 1 && texts.last().is_some_and(|t| is(t.1, Kind::Value));
        (must_decide || !is_guessed || is_lone_column)
            .then(|| Self::new(delimiter, &row, header_rows, options))
    }

    fn new(delimiter: u8, row: &(u64, Vec<String>), rows: usize, options: &CsvOptions) -> Self {
        let (line, cells) = row;
        let name = |cell: &String| if rows > 0 { trim(cell).to_owned() } else { String::new() };
        Self {
            delimiter,
            names: cells.iter().map(name).collect(),
            is_padded: !options.keep_padding && cells.iter().any(|cell| trim(cell) != cell),
            lead_lines: (line - 1).saturating_add(rows as u64),
            line: if rows > 0 { *line } else { 0 },
        }
    }

    pub fn has_names(&self) -> bool {
        self.line > 0
    }

    /// How many lines the first record spans, and its cells. `None` if it is not complete yet.
    fn next(
        &self,
        line: u64,
        text: &str,
        lines: &VecDeque<Line>,
        is_last: bool,
        options: &CsvOptions,
    ) -> Option<(usize, Cells)> {
        let is_comment = text.starts_with('#') && !options.keep_rows;
        if line <= self.lead_lines {
            let is_stray = line < self.line && !is_comment;
            return Some((
                1,
                if is_stray { Err("it is above the header".into()) } else { Ok(None) },
            ));
        }
        if let Some(cells) = split(text, self.delimiter) {
            // A full row that starts with `#` may be data, such as a colour.
            let is_data = cells.len() == self.names.len() && has_value(&cells, options);
            let is_skipped = is_comment && (!is_data || text.starts_with("# "));
            return Some((1, if is_skipped { Ok(None) } else { self.admit(cells, options) }));
        }
        let unclosed = || Some((1, Err("it opens a quote that is never closed".into())));
        let mut joined = text.to_owned();
        for (spanned, (above, next)) in (2..=MOST_LINES).zip(lines.iter().zip(lines.range(1..))) {
            let Ok(next) = &next.text else { return unclosed() };
            let is_row =
                |cells: Vec<String>| cells.len() == self.names.len() && has_value(&cells, options);
            if next.matches('"').count() % 2 == 0 && split(next, self.delimiter).is_some_and(is_row)
            {
                return unclosed();
            }
            joined.extend([if above.has_return { "\r\n" } else { "\n" }, next]);
            if let Some(cells) = split(&joined, self.delimiter) {
                // A quote that opens a cell of the next row does not close this one.
                let (_, after) = next.rsplit_once('"').unwrap_or_default();
                let is_closed = after.bytes().next().is_none_or(|byte| byte == self.delimiter);
                return match self.admit(cells, options) {
                    Ok(cells) if is_closed => Some((spanned, Ok(cells))),
                    _ => unclosed(),
                };
            }
        }
        if is_last || lines.len() >= MOST_LINES { unclosed() } else { None }
    }

    fn admit(&self, mut cells: Vec<String>, options: &CsvOptions) -> Cells {
        let (found, width) = (cells.len(), self.names.len());
        let is_header = self.has_names() && cells.iter().map(|cell| trim(cell)).eq(&self.names);
        if !options.keep_rows && (is_header || cells.iter().all(|cell| trim(cell).is_empty())) {
            return Ok(None);
        }
        let named = self.names.iter().rposition(|name| !name.is_empty()).map_or(width, |at| at + 1);
        let has_extra = cells.iter().skip(width).any(|cell| !is_blank(trim(cell)));
        match options.short_rows {
            Some(ShortRows::Skip) if found < named => return Ok(None),
            short_rows if has_extra || found < named && short_rows.is_none() => {
                return Err(format!("it has {found} cells, not {width}"));
            }
            _ => cells.truncate(width),
        }
        let cell = |(column, text): (usize, String)| Cell {
            column,
            text: (!text.is_empty()).then(|| text.into()),
            is_string: false,
        };
        Ok(Some(cells.into_iter().enumerate().map(cell).collect()))
    }
}
