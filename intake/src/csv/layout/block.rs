//! Many rows of cells, in one piece of text.

use std::ops::Range;

use anyhow::{Result, ensure};

use super::shape::Shape;
use crate::batches::BATCH_ROWS;
use crate::csv::text::keys::Cell;
use crate::csv::text::plain::Plain;
use crate::csv::text::rows::Rows;
use crate::csv::text::zeros::Zeros;

/// These bound memory on a very wide file.
const BLOCK_CELLS: usize = 1 << 20;
const BLOCK_BYTES: usize = 16 << 20;

/// The rows that were left out or mended.
#[derive(Clone, Copy, Default)]
pub struct Skipped {
    pub empty: u64,
    pub comments: u64,
    pub headers: u64,
    pub short: u64,
    pub filled: u64,
    pub footer: u64,
    pub footer_line: Option<u64>,
    /// The headers of further tables.
    pub tables: u64,
    pub zeros: Zeros,
}

impl Skipped {
    pub fn notes(&self) -> impl Iterator<Item = String> + use<> {
        let footer =
            format!("rows of a footer skipped, from line {}", self.footer_line.unwrap_or(0));
        let counts = [
            (self.empty, "empty rows skipped".into(), " (--keep-rows)"),
            (self.comments, "comments skipped".into(), " (--keep-rows)"),
            (self.headers, "repeated header rows skipped".into(), " (--keep-rows)"),
            (self.short, "short rows skipped".into(), " (--short-rows)"),
            (self.filled, "short rows filled with nulls".into(), " (--short-rows)"),
            (self.footer, footer, " (--keep-rows)"),
            (self.tables, "further tables, with columns matched by name".into(), " (--keep-rows)"),
            (self.zeros.bytes, "NUL bytes skipped".into(), ""),
            (self.zeros.cut_rows, "rows skipped that NUL bytes cut short".into(), ""),
        ];
        let counts = counts.into_iter().filter(|note| note.0 > 0);
        counts.map(|(count, what, flag)| format!("{what}: {count}{flag}"))
    }
}

#[derive(Default)]
pub struct Block {
    /// The cells, each followed by at least one byte that is not part of any.
    text: String,
    /// For each row, where it starts and then one past where each of its cells ends.
    bounds: Vec<u32>,
    width: usize,
    /// The row and column of the cells that JSON gave as `""`, which are not null.
    empty_strings: Vec<(usize, usize)>,
    pub lines: Vec<u64>,
    /// In the whole file so far.
    pub skipped: Skipped,
    /// Its last columns, if no block before had them.
    pub new_names: Vec<String>,
    /// How many cells each row counts for, if it will be spread.
    pub least_row_cells: usize,
    pub is_last: bool,
}

impl Block {
    pub fn new(width: usize) -> Self {
        Self { width, ..Self::default() }
    }

    #[inline(always)]
    fn place(&self, row: usize, column: usize) -> Range<usize> {
        let index = row * (self.width + 1) + column;
        self.bounds[index] as usize..self.bounds[index + 1] as usize - 1
    }

    #[inline(always)]
    pub fn cell(&self, row: usize, column: usize) -> &str {
        &self.text[self.place(row, column)]
    }

    /// Appends a cell to `out`. A short one goes with what follows it, as a fixed length needs no call.
    #[inline(always)]
    pub fn copy_cell(&self, row: usize, column: usize, out: &mut Vec<u8>) {
        let place = self.place(row, column);
        let (rest, end) = (&self.text.as_bytes()[place.start..], out.len() + place.len());
        match rest.first_chunk::<16>() {
            Some(wider) if place.len() <= wider.len() => out.extend_from_slice(wider),
            _ => out.extend_from_slice(&rest[..place.len()]),
        }
        out.truncate(end);
    }

    pub fn is_empty_string(&self, row: usize, column: usize) -> bool {
        self.empty_strings.binary_search(&(row, column)).is_ok()
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = &str> {
        (0..self.width).map(move |column| self.cell(row, column))
    }

    /// Takes the rows from `first` on.
    pub fn split_off(&mut self, first: usize) -> Self {
        let mut rest = Self::new(self.width);
        (first..self.lines.len()).for_each(|row| rest.push(self.lines[row], self.row(row)));
        self.lines.truncate(first);
        self.bounds.truncate(first * (self.width + 1));
        rest
    }

    /// The same rows with each column at its place among `width`, and the others empty.
    pub fn spread(&self, places: &[usize], width: usize) -> Self {
        let mut wide = Self { is_last: self.is_last, ..Self::new(width) };
        let mut cells = vec![""; width];
        for (row, &line) in self.lines.iter().enumerate() {
            places.iter().zip(self.row(row)).for_each(|(&place, cell)| cells[place] = cell);
            wide.push(line, cells.iter().copied());
        }
        wide
    }

    /// Adds a row, cut or filled to the block's width.
    pub fn push<'a>(&mut self, line: u64, cells: impl Iterator<Item = &'a str>) {
        self.bounds.push(self.text.len() as u32);
        for cell in cells.chain(std::iter::repeat("")).take(self.width) {
            self.text.push_str(cell);
            self.text.push(',');
            self.bounds.push(self.text.len() as u32);
        }
        self.lines.push(line);
    }

    pub fn push_object(&mut self, line: u64, cells: &[Cell]) -> Result<()> {
        let mut texts = vec![""; self.width];
        for cell in cells {
            ensure!(cell.column < self.width, "line {line} has a new key; the file is changing");
            texts[cell.column] = cell.text.as_deref().unwrap_or_default();
            let place = (self.lines.len(), cell.column);
            self.empty_strings.extend((cell.text.as_deref() == Some("")).then_some(place));
        }
        self.push(line, texts.into_iter());
        Ok(())
    }

    /// Adds as many of the next rows as are plain and already buffered.
    pub fn push_plain(
        &mut self,
        rows: &mut Rows,
        header: &[Vec<String>],
        shape: &Shape,
    ) -> Result<()> {
        let delimiter = shape.names.delimiter;
        // Where rows start with a digit, one that does not may be another table's header.
        let last_start = if shape.starts_with_digits { b'9' } else { b'z' };
        // No comment, blank row or repeated header passes this.
        let is_data = |row: &[u8]| {
            let repeats = |header: &Vec<String>| {
                !header[0].is_empty() && row.starts_with(header[0].as_bytes())
            };
            row.first().is_some_and(|&first| {
                (first.is_ascii_alphanumeric() || first == b'-')
                    && first != delimiter
                    && first <= last_start
            }) && !header.iter().any(repeats)
        };
        let plain = Plain { delimiter, width: self.width, is_data };
        let (known, room) = (self.bounds.len(), self.most_rows() - self.lines.len());
        let buffered = rows.buffered()?;
        let len = plain.split(buffered, room, self.text.len() as u32, &mut self.bounds);
        // Row by row, bad bytes get an error that names their line.
        let text = std::str::from_utf8(&buffered[..len]).unwrap_or_else(|_| {
            self.bounds.truncate(known);
            ""
        });
        self.text.push_str(text);
        let (len, count) = (text.len(), (self.bounds.len() - known) / (self.width + 1));
        self.lines.extend(rows.pass(len, count as u64));
        Ok(())
    }

    fn most_rows(&self) -> usize {
        BATCH_ROWS.min(1 + 16 * BLOCK_CELLS / self.least_row_cells.max(1))
    }

    pub fn is_full(&self) -> bool {
        self.lines.len() >= self.most_rows()
            || self.bounds.len() > BLOCK_CELLS
            || self.text.len() > BLOCK_BYTES
    }
}
