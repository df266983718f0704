//! A table's rows in blocks of cells, without the rows that are not data.

use std::sync::Arc;
use std::sync::mpsc::sync_channel;

use anyhow::{Result, anyhow, bail, ensure};
use indicatif::ProgressBar;

use super::json::{Cell, Objects};
use super::options::{CsvOptions, ShortRows};
use super::rows::{Row, Rows, trim};
use super::shape::{Shape, is_blank};
use super::text;
use crate::input::BATCH_ROWS;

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
}

#[derive(Default)]
pub struct Block {
    text: String,
    /// Zero, and then where each cell ends, row by row.
    bounds: Vec<usize>,
    width: usize,
    /// The cells that JSON gave as `""`, which are not null.
    empty_strings: Vec<usize>,
    pub lines: Vec<u64>,
    /// In the whole file so far.
    pub skipped: Skipped,
}

impl Block {
    #[inline(always)]
    pub fn cell(&self, row: usize, column: usize) -> &str {
        let index = row * self.width + column;
        &self.text[self.bounds[index]..self.bounds[index + 1]]
    }

    pub fn is_empty_string(&self, row: usize, column: usize) -> bool {
        self.empty_strings.binary_search(&(row * self.width + column)).is_ok()
    }

    fn push_object(&mut self, line: u64, cells: &[Cell]) -> Result<()> {
        let first = self.lines.len() * self.width;
        for cell in cells {
            ensure!(cell.column < self.width, "line {line} has a new key; the file is changing");
            self.bounds.resize(1 + first + cell.column, self.text.len());
            self.text.extend(cell.text.as_deref());
            self.empty_strings
                .extend((cell.text.as_deref() == Some("")).then_some(first + cell.column));
        }
        self.lines.push(line);
        self.bounds.resize(1 + first + self.width, self.text.len());
        Ok(())
    }

    fn push(&mut self, row: &Row) {
        let (start, ends) = (self.text.len(), &row.ends[..row.ends.len().min(self.width)]);
        self.text.push_str(&row.text[..ends[ends.len() - 1]]);
        self.bounds.extend(ends.iter().map(|end| start + end));
        self.lines.push(row.line);
        self.bounds.resize(1 + self.lines.len() * self.width, self.text.len());
    }

    fn is_full(&self) -> bool {
        self.lines.len() == BATCH_ROWS
            || self.bounds.len() > BLOCK_CELLS
            || self.text.len() > BLOCK_BYTES
    }
}

impl Skipped {
    /// Whether `row` is data. If it is not, it is counted.
    fn admit(&mut self, row: &Row, shape: &Shape, options: &CsvOptions) -> Result<bool> {
        let (cells, width) = (row.ends.len(), shape.names.len());
        let starts_with_digit = |text: &str| text.starts_with(|first: char| first.is_ascii_digit());
        if cells == width
            && starts_with_digit(row.text)
            && !shape.header.iter().any(|header| {
                header
                    .iter()
                    .find(|name| !name.is_empty())
                    .is_some_and(|name| starts_with_digit(name))
            })
        {
            return Ok(true);
        }
        let extra = || row.cells().enumerate().skip(width).find(|(_, cell)| !is_blank(trim(cell)));
        let extra = if cells > width { extra() } else { None };
        let first = trim(&row.text[..row.ends[0]]);
        let is_short = cells < shape.least_cells;
        let is_comment = first.starts_with('#')
            && (is_short
                || extra.is_some()
                || !shape.starts_with_text && !options.is_missing(first));
        let is_empty = first.is_empty() && width > 1 && row.text.trim().is_empty();
        // In a table of text alone, a row that equals the header may well be data.
        let is_header = |header: &Vec<String>| {
            header[0] == first && shape.has_values && row.cells().map(trim).eq(header)
        };
        let count = match extra {
            _ if is_empty && !options.keep_rows => &mut self.empty,
            _ if is_comment && !options.keep_rows => &mut self.comments,
            _ if !options.keep_rows && shape.header.iter().any(is_header) => &mut self.headers,
            Some((column, cell)) => bail!(
                "line {}, column {}: {cell:?} is beyond the table's {width} columns",
                row.line,
                column + 1
            ),
            None if is_short && options.short_rows.is_none() => bail!(
                "line {}, which starts with {first:?}, has only {cells} of {} cells; \
                 add --short-rows fill or --short-rows skip",
                row.line,
                shape.least_cells
            ),
            None => {
                let is_skipped = is_short && options.short_rows == Some(ShortRows::Skip);
                let lacks_named = shape.names.iter().skip(cells).any(|name| !name.is_empty());
                self.short += u64::from(is_skipped);
                self.filled += u64::from(!is_skipped && (is_short || lacks_named));
                return Ok(!is_skipped);
            }
        };
        *count += 1;
        Ok(false)
    }
}

enum Source {
    Csv(Box<Rows>),
    Json(Objects),
}

impl Source {
    fn open(shape: &Shape, progress: &ProgressBar) -> Result<Self> {
        let text = text::open(&shape.path, shape.encoding, progress)?;
        Ok(match &shape.keys {
            Some(keys) => Self::Json(Objects::new(text, keys.clone())),
            None => {
                Self::Csv(Rows::new(text, shape.delimiter).after_lines(shape.lead_lines)?.into())
            }
        })
    }

    /// A block that is not full is the last.
    fn next_block(
        &mut self,
        skipped: Skipped,
        shape: &Shape,
        options: &CsvOptions,
    ) -> Result<Block> {
        let mut block =
            Block { bounds: vec![0], width: shape.names.len(), skipped, ..Block::default() };
        match self {
            Self::Csv(rows) => {
                while !block.is_full()
                    && let Some(row) = rows.next()?
                {
                    if block.skipped.admit(&row, shape, options)? {
                        block.push(&row);
                    }
                }
                block.skipped.empty += std::mem::take(&mut rows.blank_lines);
            }
            Self::Json(objects) => {
                while !block.is_full()
                    && let Some((line, cells)) = objects.next()?
                {
                    block.push_object(line, &cells)?;
                }
            }
        }
        Ok(block)
    }
}

/// At least one block, cut on a thread of their own while the caller works on the one before.
pub fn read_blocks(
    shape: &Arc<Shape>,
    options: &Arc<CsvOptions>,
    progress: &ProgressBar,
) -> Result<impl Iterator<Item = Result<Block>> + use<>> {
    let (mut source, shape, options) =
        (Source::open(shape, progress)?, shape.clone(), options.clone());
    let (sender, receiver) = sync_channel(2);
    let has_more = |block: &Result<Block>| block.as_ref().is_ok_and(Block::is_full);
    std::thread::Builder::new().spawn(move || {
        let (mut skipped, mut goes_on) = (Skipped::default(), true);
        while goes_on {
            let block = source.next_block(skipped, &shape, &options);
            skipped = block.as_ref().map_or(skipped, |block| block.skipped);
            goes_on = has_more(&block) & sender.send(block).is_ok();
        }
    })?;
    let mut goes_on = true;
    Ok(std::iter::from_fn(move || {
        // A thread that dies must not look like the end of the file.
        let receive = || receiver.recv().unwrap_or_else(|_| Err(anyhow!("reading stopped early")));
        goes_on.then(receive).inspect(|block| goes_on = has_more(block))
    }))
}
