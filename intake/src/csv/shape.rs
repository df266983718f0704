//! Where a file's table is and how it is cut into cells, judged from its first rows.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use encoding_rs::{Encoding, UTF_8};

use super::json::{Keys, Objects};
use super::number::{Decimal, classify, parse_boolean};
use super::options::CsvOptions;
use super::rows::{Rows, trim};
use super::text;
use super::time::{parse_clock, parse_moment};
use crate::listener::Listener;

const SAMPLE_ROWS: usize = 400;
const SAMPLE_CELLS: usize = 1 << 20;
const MOST_UNITS_ROWS: usize = 3;

/// Earlier ones win a tie.
const DELIMITERS: [u8; 4] = [b'\t', b';', b',', b'|'];

pub struct Shape {
    pub path: PathBuf,
    pub encoding: &'static Encoding,
    /// Only JSON Lines has them, and the fields after `names` say nothing of it.
    pub keys: Option<Keys>,
    /// Empty for a column without a name.
    pub names: Vec<String>,
    pub delimiter: u8,
    /// The rows of names and units, which some programs repeat further down.
    pub header: Vec<Vec<String>>,
    /// A row with fewer cells is short. The columns after these start empty.
    pub least_cells: usize,
    /// The lines before the first row of data.
    pub lead_lines: u64,
    pub title_rows: usize,
    pub is_padded: bool,
    pub has_values: bool,
    /// Whether a full row that starts with `#` is data, such as a colour.
    pub starts_with_text: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Missing,
    Value,
    Text,
}

struct Line {
    number: u64,
    cells: Vec<String>,
    kinds: Vec<Kind>,
    /// The cells up to the last that is not empty.
    filled: usize,
    is_padded: bool,
}

/// Whether a cell is empty but for delimiters that a second program left in it.
pub fn is_blank(cell: &str) -> bool {
    cell.bytes().all(|byte| matches!(byte, b',' | b';'))
}

pub fn kind_of(cell: &str, options: &CsvOptions) -> Kind {
    let is_number =
        |decimal: &Decimal| decimal.respell(cell).is_some_and(|plain| classify(&plain).is_some());
    let is_value = || {
        Decimal::BOTH.iter().any(is_number)
            || cell.bytes().all(|byte| byte.is_ascii_digit())
            || parse_boolean(cell).is_some()
            || parse_moment(cell).is_some()
            || parse_clock(cell).is_some()
    };
    match is_blank(cell) || options.is_missing(cell) {
        true => Kind::Missing,
        false if is_value() => Kind::Value,
        false => Kind::Text,
    }
}

/// The first rows under one delimiter.
struct Sample {
    delimiter: u8,
    lines: Vec<Line>,
    /// The commonest number of cells.
    width: usize,
    /// Why reading stopped early. Under the wrong delimiter that means nothing.
    error: Option<anyhow::Error>,
}

impl Line {
    fn is_comment(&self) -> bool {
        self.cells[0].starts_with('#') && self.kinds[0] == Kind::Text
    }

    fn count(&self, kind: Kind) -> usize {
        self.kinds.iter().filter(|&&own| own == kind).count()
    }

    /// How many cells of `kind` are in columns of values.
    fn count_in(&self, is_typed: &[bool], kind: Kind) -> usize {
        self.kinds.iter().zip(is_typed).filter(|&(&own, &is_typed)| is_typed && own == kind).count()
    }

    fn is_data(&self, is_typed: &[bool]) -> bool {
        // pandas names columns 0, 1, 2, after an unnamed index.
        let names = self.cells.iter().skip_while(|cell| cell.is_empty());
        let is_numbering =
            self.filled > 1 && names.zip(0..).all(|(name, n)| *name == n.to_string());
        self.count_in(is_typed, Kind::Text) == 0
            && self.count_in(is_typed, Kind::Value) > 0
            && !is_numbering
    }

    fn is_units(&self, is_typed: &[bool]) -> bool {
        // Under a lone column of values, a word is as likely to be a failed reading.
        let is_clear = is_typed.iter().filter(|&&is_typed| is_typed).count() > 1
            || self.cells.iter().any(|cell| cell.starts_with(['[', '(']));
        let is_dashes = self.cells[0].is_empty() && self.filled > 0 && self.count(Kind::Text) == 0;
        is_clear
            && !self.is_comment()
            && self.count(Kind::Value) == 0
            && (self.count_in(is_typed, Kind::Text) > 0 || is_dashes)
    }
}

impl Sample {
    fn take(mut rows: Rows, delimiter: u8, options: &CsvOptions) -> Self {
        let (mut lines, mut cells_taken) = (Vec::new(), 0);
        let mut read = || {
            while lines.len() < SAMPLE_ROWS
                && cells_taken < SAMPLE_CELLS
                && let Some(row) = rows.next()?
            {
                let cells: Vec<String> = row.cells().map(|cell| trim(cell).to_owned()).collect();
                let kinds: Vec<Kind> = cells.iter().map(|cell| kind_of(cell, options)).collect();
                let filled = cells.iter().rposition(|cell| !is_blank(cell)).map_or(0, |n| n + 1);
                let is_padded =
                    (row.cells().zip(&cells).zip(&kinds)).any(|((raw, cell), &kind)| {
                        raw != cell && (lines.is_empty() || kind == Kind::Value)
                    });
                cells_taken += cells.len() + row.text.len() / 64;
                lines.push(Line { number: row.line, cells, kinds, filled, is_padded });
            }
            Ok(())
        };
        let error = read().err();
        let mut sample = Self { delimiter, lines, width: 0, error };
        let widths: Vec<usize> = sample.content().map(|line| line.cells.len()).collect();
        let weight = |width: &usize| {
            // A table's rows hold values, and outweigh a long preamble of words.
            let alike = sample.content().filter(|line| line.cells.len() == *width);
            (alike.map(|line| 1 + 2 * line.count(Kind::Value).min(2)).sum::<usize>(), *width)
        };
        sample.width = widths.into_iter().max_by_key(weight).unwrap_or(1);
        sample
    }

    fn content(&self) -> impl Iterator<Item = &Line> {
        self.lines.iter().filter(|line| line.filled > 0 && !line.is_comment())
    }

    fn table(&self) -> impl Iterator<Item = &Line> {
        self.content().filter(|line| line.cells.len() == self.width)
    }

    /// Higher for rows of equal width, and for cells that are values.
    fn score(&self) -> f64 {
        let rows = self.table().count() as f64;
        let texts: usize = self.table().map(|line| line.count(Kind::Text)).sum();
        let share_of_text = texts as f64 / (rows * self.width as f64).max(1.0);
        let evenness = rows / self.content().count().max(1) as f64;
        if self.width > 1 { evenness * (1.5 - share_of_text) } else { 0.0 }
    }

    /// For each column, whether it holds values more than text. The first row with a value may be a
    /// header, and has a say only where the later rows are silent.
    fn typed_columns(&self) -> Vec<bool> {
        let words: Vec<&Line> =
            self.table().take_while(|line| line.count(Kind::Value) == 0).collect();
        let is_no_repeat = |line: &&Line| words.iter().all(|header| header.cells != line.cells);
        let rows: Vec<&Line> = self.table().filter(is_no_repeat).collect();
        let is_typed = |column: usize| {
            let count =
                |kind| rows.iter().skip(1).filter(|line| line.kinds[column] == kind).count();
            match (count(Kind::Value), count(Kind::Text)) {
                (0, 0) => rows.first().is_some_and(|line| line.kinds[column] == Kind::Value),
                (values, texts) => values > texts,
            }
        };
        (0..self.width).map(is_typed).collect()
    }

    /// The index of the table's first row, and how many rows its header has.
    fn find_table(&self, least_cells: usize, options: &CsvOptions) -> Result<(usize, usize)> {
        let is_typed = self.typed_columns();
        let data = self.content().filter(|line| line.is_data(&is_typed));
        let widest = data.map(|line| line.cells.len()).fold(self.width, usize::max);
        let is_full =
            |line: &Line| (least_cells..).contains(&line.cells.len()) && line.filled <= widest;
        // A spreadsheet pads its titles with empty cells.
        let is_header = |line: &Line| {
            let named = line.cells.iter().filter(|cell| !is_blank(cell)).count();
            is_full(line) && (2 * named > least_cells || line.filled >= least_cells)
        };
        let starts_table = |line: &Line| {
            line.filled > 0 && !line.is_comment() && (is_header(line) || line.is_data(&is_typed))
        };
        let found = self.lines.iter().position(starts_table);
        let mut first = found.filter(|_| options.skip_lines.is_none()).unwrap_or(0);
        let is_headless = self.lines[first].is_data(&is_typed);
        let above = first.checked_sub(1).map(|above| &self.lines[above]);
        match above.filter(|_| is_headless && options.header_rows != Some(0)) {
            Some(above) if above.is_comment() && is_header(above) => first -= 1,
            Some(above)
                if above.filled > widest
                    && above.count(Kind::Value) == 0
                    && !above.is_comment() =>
            {
                first -= 1
            }
            Some(above) if !above.is_comment() && above.count(Kind::Text) == above.cells.len() => {
                bail!(
                    "line {} looks like {} column names, but line {} has {} cells; \
                     settle it with --delimiter or --skip-lines",
                    above.number,
                    above.cells.len(),
                    self.lines[first].number,
                    self.width
                );
            }
            _ if is_headless && options.header_rows.is_none() => return Ok((first, 0)),
            _ => {}
        }
        // Merged cells that group the columns leave gaps above the names.
        let has_gaps =
            self.lines[first].cells.iter().take(least_cells).skip(1).any(String::is_empty);
        let is_names =
            |line: &Line| line.is_units(&is_typed) && line.count(Kind::Text) >= least_cells;
        let is_guessed = options.skip_lines.is_none() && options.header_rows.is_none();
        first +=
            usize::from(is_guessed && has_gaps && self.lines.get(first + 1).is_some_and(is_names));
        let below = self.lines[first + 1..].iter().take(MOST_UNITS_ROWS);
        let units = below.take_while(|line| line.is_units(&is_typed)).count();
        Ok((first, options.header_rows.unwrap_or(1 + units)))
    }
}

impl Shape {
    pub fn detect(path: &Path, options: &CsvOptions, listener: &dyn Listener) -> Result<Self> {
        let encoding = options.encoding.map_or_else(|| text::detect_encoding(path), Ok)?;
        let text = || text::open(path, encoding, None);
        let open = |delimiter, lines| Rows::new(text()?, delimiter).after_lines(lines);
        let mut start = Vec::new();
        text()?.take(1024).read_to_end(&mut start)?;
        let opening: Vec<u8> =
            start.into_iter().filter(|byte| !byte.is_ascii_whitespace()).collect();
        if matches!(opening[..], [b'{', b'"' | b'}', ..] | [b'[', b'{', ..])
            && options.delimiter.is_none()
        {
            let meter = listener.start_pass("finding keys", path.metadata()?.len());
            let objects = Objects::new(text::open(path, encoding, meter)?, Keys::default());
            return Ok(Self::of_json(path, encoding, objects.read_keys()?));
        }
        let declared = open(0, 0)?.next().ok().flatten().and_then(|row| {
            let declared = row.text.get(..4)?.eq_ignore_ascii_case("sep=").then(|| &row.text[4..]);
            Some((declared?.bytes().next().filter(u8::is_ascii)?, row.line))
        });
        let skipped = options.skip_lines.or(declared.map(|(_, line)| line)).unwrap_or(0);
        let take =
            |delimiter| anyhow::Ok(Sample::take(open(delimiter, skipped)?, delimiter, options));
        let sample = match options.delimiter.or(declared.map(|(delimiter, _)| delimiter)) {
            Some(delimiter) => take(delimiter)?,
            None => best_sample(take)?,
        };
        if sample.lines.iter().all(|line| line.filled == 0) {
            return Err(sample.error.unwrap_or_else(|| anyhow!("it is empty")));
        }

        let least_cells = sample.table().map(|line| line.filled).max().unwrap_or(1);
        let (first, header_rows) = sample.find_table(least_cells, options)?;
        let header = sample.lines.get(first..first.saturating_add(header_rows));
        let header = header.context("it has fewer rows than --header-rows")?;
        let mut names =
            header.first().map_or_else(Vec::new, |line| line.cells[..line.filled].to_vec());
        if let Some(name) = names.first_mut().filter(|name| name.starts_with("# ")) {
            *name = name[1..].trim_start().to_owned();
        }
        names.resize(sample.width.max(names.len()), String::new());
        let lead_lines = match sample.lines.get(first + header_rows) {
            Some(line) => line.number - 1,
            None => sample.error.as_ref().map_or(Ok(u64::MAX), |error| bail!("{error}"))?,
        };
        Ok(Self {
            path: path.to_owned(),
            encoding,
            keys: None,
            delimiter: sample.delimiter,
            names,
            header: header.iter().map(|line| line.cells.clone()).collect(),
            least_cells,
            has_values: sample.typed_columns().contains(&true),
            lead_lines,
            title_rows: sample.lines[..first].iter().filter(|line| line.filled > 0).count(),
            is_padded: !options.keep_padding
                && sample.lines[first..].iter().any(|line| line.is_padded),
            starts_with_text: sample.table().skip(1).any(|line| line.kinds[0] == Kind::Text)
                && !sample.typed_columns()[0]
                || sample.table().count() <= 1,
        })
    }

    fn of_json(path: &Path, encoding: &'static Encoding, keys: Keys) -> Self {
        Self {
            path: path.to_owned(),
            encoding,
            names: keys.names.clone(),
            delimiter: b',',
            header: vec![keys.names.clone()],
            least_cells: keys.names.len(),
            lead_lines: 0,
            title_rows: 0,
            is_padded: false,
            has_values: false,
            starts_with_text: true,
            keys: Some(keys),
        }
    }

    /// The guesses that differ from plain CSV.
    pub fn notes(&self) -> Vec<String> {
        let delimiter = char::from(self.delimiter);
        let notes = [
            (self.encoding != UTF_8, format!("the text is {} (--encoding)", self.encoding.name())),
            (!",\t".contains(delimiter), format!("cells are split at {delimiter:?} (--delimiter)")),
            (
                self.title_rows > 0,
                format!("rows skipped above the table: {} (--skip-lines)", self.title_rows),
            ),
            (
                self.header.is_empty(),
                "no header, so columns are column_1 and so on (--header-rows)".into(),
            ),
            (
                self.header.len() > 1,
                format!(
                    "rows of units skipped: {} (--header-rows)",
                    self.header.len().saturating_sub(1)
                ),
            ),
            (self.is_padded, "spaces around cells are dropped (--keep-padding)".into()),
        ];
        notes.into_iter().filter(|note| note.0).map(|note| note.1).collect()
    }
}

fn best_sample(take: impl Fn(u8) -> Result<Sample>) -> Result<Sample> {
    let mut best = take(b',')?;
    for delimiter in DELIMITERS.into_iter().rev() {
        let sample = take(delimiter)?;
        if sample.width > 1 && sample.score() >= best.score() {
            best = sample;
        }
    }
    if best.width > 1 {
        return Ok(best);
    }
    // Text and times hold spaces too, so spaces must split every row alike and leave values.
    let spaced = take(b' ')?;
    let is_even = spaced.width > 1 && spaced.table().count() == spaced.content().count();
    let gains_values = spaced.typed_columns().contains(&true) && !best.typed_columns()[0];
    Ok(if is_even && gains_values { spaced } else { best })
}
