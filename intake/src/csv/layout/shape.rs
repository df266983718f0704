//! Where a file's table is and how it is cut into cells, judged from its first rows.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use encoding_rs::{Encoding, UTF_8};

use super::footer::{Footer, MOST_FOOTER_ROWS};
use super::header::{Header, find_header};
use super::kind::Kind;
use super::names::Names;
use super::preamble::find_bounds;
use super::sample::{Line, Sample};
use crate::csv::cells::number::Decimal;
use crate::csv::cells::words::names_a_time;
use crate::csv::options::CsvOptions;
use crate::csv::text::bytes;
use crate::csv::text::encoding::detect_encoding;
use crate::csv::text::keys::Keys;
use crate::csv::text::objects::{Objects, Syntax};
use crate::csv::text::rows::Rows;
use crate::listener::Listener;
use crate::seekable::Seekable;

/// Earlier ones win a tie.
const DELIMITERS: [u8; 4] = [b'\t', b';', b',', b'|'];
const HEAD_BYTES: u64 = 1 << 16;

/// The wrong delimiter may find a neat table in a few of the rows, so a part scores less.
const SCORE_OF_A_PART: f64 = 0.8;

pub struct Shape {
    pub path: PathBuf,
    pub encoding: &'static Encoding,
    /// Only where cells carry their names. The fields after `names` then say nothing.
    pub keys: Option<(Syntax, Keys)>,
    pub names: Names,
    /// The rows of names and units.
    pub header: Vec<Vec<String>>,
    levels: usize,
    /// The lines before the first row of data.
    pub lead_lines: u64,
    title_rows: usize,
    pub is_padded: bool,
    /// The columns that hold values more than text.
    pub typed: Vec<usize>,
    /// Whether a full row that starts with `#` is data, such as a colour.
    pub starts_with_text: bool,
    pub starts_with_digits: bool,
    pub footer: Option<Footer>,
}

/// A sample without what stands above and below its table.
struct Table {
    sample: Sample,
    /// The rows that were above it.
    title_rows: usize,
    score: f64,
}

impl Table {
    fn of(mut sample: Sample, options: &CsvOptions) -> Self {
        let (whole_score, mut bounds) =
            (sample.score(), find_bounds(&sample.lines, sample.delimiter == b' '));
        if options.skip_lines.is_some() || options.header_rows.is_some() {
            bounds.start = 0;
        }
        let title_rows = sample.lines[..bounds.start].iter().filter(|line| line.filled > 0).count();
        sample.keep(bounds);
        if let Some(column) = sample.time_column().filter(|&column| !sample.is_mixed(column))
            && !options.keep_rows
            && sample.error.is_none()
        {
            let is_footer = |line: &&Line| {
                let cells: Vec<&str> = line.cells.iter().map(String::as_str).collect();
                !line.is_content() || Footer { column, is_time: true }.holds(&cells, options)
            };
            let last = sample.lines.iter().rev().take(MOST_FOOTER_ROWS);
            sample.keep(0..sample.lines.len() - last.take_while(is_footer).count());
        }
        Self { title_rows, score: whole_score.max(SCORE_OF_A_PART * sample.score()), sample }
    }

    fn best(take: impl Fn(u8) -> Result<Self>) -> Result<Self> {
        let mut best = take(b',')?;
        for delimiter in DELIMITERS.into_iter().rev() {
            let table = take(delimiter)?;
            if table.sample.width > 1 && table.score >= best.score {
                best = table;
            }
        }
        if best.sample.width > 1 {
            return Ok(best);
        }
        // Text and times hold spaces too, so spaces must split every row alike and leave values.
        let table = take(b' ')?;
        let spaced = &table.sample;
        let is_even = spaced.width > 1 && spaced.table().count() == spaced.content().count();
        let gains_values =
            spaced.typed_columns().contains(&true) && !best.sample.typed_columns()[0];
        Ok(if is_even && gains_values { table } else { best })
    }
}

fn find_footer(
    sample: &Sample,
    [header, rows]: [&[Line]; 2],
    names: &[String],
    options: &CsvOptions,
) -> Option<Footer> {
    let named = names.iter().position(|name| Some(name) == options.time.as_ref());
    let time = named.or(sample.time_column());
    // A sheet's table need not start in its first column.
    let is_used = |&column: &usize| sample.table().any(|line| !line.cells[column].is_empty());
    let column = time.or((0..sample.width).find(is_used))?;
    let count = |kind| {
        let is_header = |line: &Line| header.iter().any(|own| own.cells == line.cells);
        let rows = rows.iter().filter(|line| line.is_content() && !is_header(line));
        rows.filter(|line| line.kinds.get(column) == Some(&kind)).count()
    };
    // Where words stand among the times, the last row's may be data too.
    let is_typed = match sample.time_column() == Some(column) {
        true => count(Kind::Value) > 10 * count(Kind::Text),
        false => count(Kind::Value) >= count(Kind::Text).max(1),
    };
    let is_named = names_a_time(&names[column]);
    // Months and weeks are text, and may have a total below them too.
    let is_time = is_typed && (time.is_some() || is_named) && !sample.is_mixed(column);
    ((is_typed || is_named) && !options.keep_rows).then_some(Footer { column, is_time })
}

impl Shape {
    pub fn detect(file: &Seekable, options: &CsvOptions) -> Result<Self> {
        let (path, is_sheet) = (&file.path, file.is_sheet);
        let encoding = if is_sheet { Some(UTF_8) } else { options.encoding };
        let encoding = encoding.map_or_else(|| detect_encoding(path), Ok)?;
        let delimiter = if is_sheet { Some(b',') } else { options.delimiter };
        let text = || bytes::open(path, encoding, None);
        let open = |delimiter, lines| Rows::new(text()?, delimiter).after_lines(lines);
        let head = bytes::take(&mut text()?, HEAD_BYTES)?;
        if let Some(syntax) =
            Syntax::of(&String::from_utf8_lossy(&head)).filter(|_| delimiter.is_none())
        {
            return Ok(Self::of_objects(path.clone(), encoding, syntax));
        }
        let declared = open(0, 0)?.next().ok().flatten().and_then(|row| {
            let declared = row.text.get(..4)?.eq_ignore_ascii_case("sep=").then(|| &row.text[4..]);
            Some((declared?.bytes().next().filter(u8::is_ascii)?, row.line))
        });
        let skipped = options.skip_lines.or(declared.map(|(_, line)| line)).unwrap_or(0);
        let take = |delimiter| {
            anyhow::Ok(Table::of(
                Sample::take(open(delimiter, skipped)?, delimiter, options),
                options,
            ))
        };
        let Table { sample, title_rows, .. } =
            match delimiter.or(declared.map(|(delimiter, _)| delimiter)) {
                Some(delimiter) => take(delimiter)?,
                None => Table::best(take)?,
            };
        if sample.lines.iter().all(|line| line.filled == 0) {
            return Err(sample.error.unwrap_or_else(|| anyhow!("it is empty")));
        }

        let least_cells = sample.table().map(|line| line.filled).max().unwrap_or(1);
        let (first, header_rows) = find_header(&sample, least_cells, options)?;
        let header = sample.lines.get(first..first.saturating_add(header_rows));
        let header = header.context("it has fewer rows than --header-rows")?;
        let rows = &sample.lines[first + header_rows..];
        let Header { mut names, units, levels } =
            Header::of(header, sample.delimiter == b' ', options);
        names.resize(sample.width.max(names.len()), String::new());
        let lead_lines = match rows.first() {
            Some(line) => line.number - 1,
            None => sample.error.as_ref().map_or(Ok(u64::MAX), |error| bail!("{error}"))?,
        };
        let is_typed = sample.typed_columns();
        let is_padded = |(at, line): (usize, &Line)| {
            line.has_padded_value || at + title_rows == 0 && line.has_padding
        };
        Ok(Self {
            path: path.to_owned(),
            encoding,
            keys: None,
            footer: find_footer(&sample, [header, rows], &names, options),
            names: Names {
                given: names,
                units,
                roles: Vec::new(),
                has_header: header_rows > 0,
                least_cells,
                delimiter: sample.delimiter,
                decimal: is_sheet.then_some(Decimal::Point),
            },
            header: header.iter().map(|line| line.cells.clone()).collect(),
            levels,
            typed: (0..sample.width).filter(|&column| is_typed[column]).collect(),
            lead_lines,
            title_rows: title_rows
                + sample.lines[..first].iter().filter(|line| line.filled > 0).count(),
            is_padded: !options.keep_padding
                && sample.lines.iter().enumerate().skip(first).any(is_padded),
            starts_with_text: sample.table().skip(1).any(|line| line.kinds[0] == Kind::Text)
                && !is_typed[0]
                || sample.table().count() <= 1,
            starts_with_digits: is_typed[0]
                && rows.iter().all(|line| {
                    !line.has_value() || !line.cells[0].starts_with(char::is_alphabetic)
                }),
        })
    }

    /// It has no columns until [`Shape::find_keys`].
    fn of_objects(path: PathBuf, encoding: &'static Encoding, syntax: Syntax) -> Self {
        Self {
            path,
            encoding,
            names: Names::of_keys(&Keys::default()),
            keys: Some((syntax, Keys::default())),
            header: Vec::new(),
            levels: 0,
            lead_lines: 0,
            title_rows: 0,
            is_padded: false,
            typed: Vec::new(),
            starts_with_text: true,
            starts_with_digits: false,
            footer: None,
        }
    }

    /// Reads a file whose cells carry their names, and adds those to `known`.
    pub fn find_keys(&self, known: Keys, listener: &dyn Listener) -> Result<Keys> {
        let Some((syntax, _)) = self.keys else { return Ok(known) };
        let meter = listener.start_pass("finding keys", self.path.metadata()?.len());
        Objects::new(bytes::open(&self.path, self.encoding, meter)?, syntax, known).read_keys()
    }

    pub fn set_keys(&mut self, found: &Keys) {
        if let Some((_, keys)) = &mut self.keys {
            (self.names, *keys) = (Names::of_keys(found), found.clone());
        }
    }

    /// The guesses that differ from plain CSV.
    pub fn notes(&self) -> Vec<String> {
        let delimiter = char::from(self.names.delimiter);
        let units = self.header.len() - self.levels;
        let notes = [
            (self.encoding != UTF_8, format!("the text is {} (--encoding)", self.encoding.name())),
            (self.names.is_line_protocol(), "it is InfluxDB line protocol (--delimiter)".into()),
            (!",\t".contains(delimiter), format!("cells are split at {delimiter:?} (--delimiter)")),
            (
                self.title_rows > 0,
                format!("rows skipped above the table: {} (--skip-lines)", self.title_rows),
            ),
            (
                !self.names.has_header,
                "no header, so columns are column_1 and so on (--header-rows)".into(),
            ),
            (self.levels > 1, format!("rows of names joined: {} (--header-rows)", self.levels)),
            (units > 0, format!("rows of units skipped: {units} (--header-rows)")),
            (self.is_padded, "spaces around cells are dropped (--keep-padding)".into()),
        ];
        notes.into_iter().filter(|note| note.0).map(|note| note.1).collect()
    }
}
