//! A file's first rows, cut at one delimiter.

use std::collections::HashSet;
use std::ops::Range;

use super::kind::{Kind, is_blank, is_time, kinds_of};
use crate::csv::options::CsvOptions;
use crate::csv::text::rows::{Rows, trim};

const SAMPLE_ROWS: usize = 400;
const SAMPLE_CELLS: usize = 1 << 20;

pub struct Line {
    pub number: u64,
    pub cells: Vec<String>,
    pub kinds: Vec<Kind>,
    /// Which cells are dates or times.
    pub times: Vec<bool>,
    /// The cells up to the last that is not empty.
    pub filled: usize,
    pub has_padded_value: bool,
    pub has_padding: bool,
}

pub struct Sample {
    pub delimiter: u8,
    pub lines: Vec<Line>,
    /// The commonest number of cells.
    pub width: usize,
    /// Why reading stopped early. Under the wrong delimiter that means nothing.
    pub error: Option<anyhow::Error>,
}

impl Line {
    pub fn is_comment(&self) -> bool {
        self.cells[0].starts_with('#') && self.kinds[0] == Kind::Text
    }

    pub fn is_content(&self) -> bool {
        self.filled > 0 && !self.is_comment()
    }

    pub fn has_value(&self) -> bool {
        self.kinds.contains(&Kind::Value)
    }

    pub fn has_repeats(&self) -> bool {
        let mut seen = HashSet::new();
        self.cells.iter().any(|cell| !cell.is_empty() && !seen.insert(cell))
    }

    pub fn count(&self, kind: Kind) -> usize {
        self.kinds.iter().filter(|&&own| own == kind).count()
    }

    /// How many cells of `kind` are in columns of values.
    fn count_in(&self, is_typed: &[bool], kind: Kind) -> usize {
        self.kinds.iter().zip(is_typed).filter(|&(&own, &is_typed)| is_typed && own == kind).count()
    }

    pub fn is_data(&self, is_typed: &[bool]) -> bool {
        // pandas names columns 0, 1, 2, after an unnamed index.
        let names = self.cells.iter().skip_while(|cell| cell.is_empty());
        let is_numbering =
            self.filled > 1 && names.zip(0..).all(|(name, n)| *name == n.to_string());
        self.count_in(is_typed, Kind::Text) == 0
            && self.count_in(is_typed, Kind::Value) > 0
            && !is_numbering
    }

    pub fn is_units(&self, is_typed: &[bool]) -> bool {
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
    pub fn take(mut rows: Rows, delimiter: u8, options: &CsvOptions) -> Self {
        let (mut lines, mut cells_taken) = (Vec::new(), 0);
        let mut read = || {
            while lines.len() < SAMPLE_ROWS
                && cells_taken < SAMPLE_CELLS
                && let Some(row) = rows.next()?
            {
                let mut cells: Vec<String> =
                    row.cells().map(|cell| trim(cell).to_owned()).collect();
                // The mark of a comment is no cell of its own.
                if delimiter == b' ' && cells.len() > 1 && cells[0] == "#" {
                    cells[0] = format!("# {}", cells.remove(1));
                }
                let kinds = kinds_of(&cells, options);
                let is_time =
                    |(cell, &kind): (&String, _)| kind == Kind::Value && is_time(cell, options);
                let padded = || (row.cells().zip(&kinds)).filter(|(raw, _)| trim(raw) != *raw);
                cells_taken += cells.len() + row.text.len() / 64;
                lines.push(Line {
                    number: row.line,
                    times: cells.iter().zip(&kinds).map(is_time).collect(),
                    filled: cells.iter().rposition(|cell| !is_blank(cell)).map_or(0, |n| n + 1),
                    has_padded_value: padded().any(|(_, &kind)| kind == Kind::Value),
                    has_padding: padded().next().is_some(),
                    cells,
                    kinds,
                });
            }
            Ok(())
        };
        let error = read().err();
        let mut sample = Self { delimiter, lines, width: 0, error };
        sample.keep(0..sample.lines.len());
        sample
    }

    /// Forgets the lines outside `range`.
    pub fn keep(&mut self, range: Range<usize>) {
        self.error.take_if(|_| range.end < self.lines.len());
        self.lines.truncate(range.end);
        self.lines.drain(..range.start);
        let widths: HashSet<usize> = self.content().map(|line| line.cells.len()).collect();
        let weight = |width: &usize| {
            // A table's rows hold values, and outweigh a long preamble of words.
            let alike = self.content().filter(|line| line.cells.len() == *width);
            (alike.map(|line| 1 + 2 * line.count(Kind::Value).min(2)).sum::<usize>(), *width)
        };
        self.width = widths.into_iter().max_by_key(weight).unwrap_or(1);
    }

    /// The first column that has a time in at least half of the rows with values.
    pub fn time_column(&self) -> Option<usize> {
        let rows = || self.table().filter(|line| line.has_value());
        let least = rows().count().div_ceil(2).max(1);
        (0..self.width).find(|&column| rows().filter(|line| line.times[column]).count() >= least)
    }

    /// Whether times and other values take turns in `column`. It is text then, and a word is at home in it.
    pub fn is_mixed(&self, column: usize) -> bool {
        let values = || self.table().filter(|line| line.kinds.get(column) == Some(&Kind::Value));
        let times = values().filter(|line| line.times[column]).count();
        let others = values().count() - times;
        10 * times.min(others) > times.max(others)
    }

    pub fn content(&self) -> impl Iterator<Item = &Line> {
        self.lines.iter().filter(|line| line.is_content())
    }

    pub fn table(&self) -> impl Iterator<Item = &Line> {
        self.content().filter(|line| line.cells.len() == self.width)
    }

    /// Higher for rows of equal width, and for cells that are values.
    pub fn score(&self) -> f64 {
        let rows = self.table().count() as f64;
        let texts: usize = self.table().map(|line| line.count(Kind::Text)).sum();
        let share_of_text = texts as f64 / (rows * self.width as f64).max(1.0);
        let evenness = rows / self.content().count().max(1) as f64;
        if self.width > 1 { evenness * (1.5 - share_of_text) } else { 0.0 }
    }

    /// For each column, whether it holds values more than text. The first row with a value may be a
    /// header, and has a say only where the later rows are silent.
    pub fn typed_columns(&self) -> Vec<bool> {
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
}
