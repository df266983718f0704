//! A table's rows in blocks of cells, without the rows that are not data.

use std::sync::Arc;
use std::sync::mpsc::sync_channel;

use anyhow::{Result, anyhow, bail, ensure};

use super::json::{Cell, Objects};
use super::options::{CsvOptions, ShortRows};
use super::plain::Plain;
use super::rows::{Row, Rows, trim};
use super::shape::{Shape, is_blank};
use super::text;
use crate::batches::BATCH_ROWS;
use crate::listener::Meter;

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
}

impl Block {
    pub fn new(width: usize) -> Self {
        Self { width, ..Self::default() }
    }

    #[inline(always)]
    pub fn cell(&self, row: usize, column: usize) -> &str {
        let index = row * (self.width + 1) + column;
        &self.text[self.bounds[index] as usize..self.bounds[index + 1] as usize - 1]
    }

    pub fn is_empty_string(&self, row: usize, column: usize) -> bool {
        self.empty_strings.binary_search(&(row, column)).is_ok()
    }

    /// Adds a row, cut or filled to the block's width.
    fn push<'a>(&mut self, line: u64, cells: impl Iterator<Item = &'a str>) {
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
    fn push_plain(&mut self, rows: &mut Rows, shape: &Shape) -> Result<()> {
        // No comment, blank row or repeated header passes this.
        let is_data = |row: &[u8]| {
            let repeats = |header: &Vec<String>| {
                !header[0].is_empty() && row.starts_with(header[0].as_bytes())
            };
            row.first().is_some_and(|&first| {
                (first.is_ascii_alphanumeric() || first == b'-') && first != shape.delimiter
            }) && !shape.header.iter().any(repeats)
        };
        let plain = Plain { delimiter: shape.delimiter, width: self.width, is_data };
        let (known, room) = (self.bounds.len(), BATCH_ROWS - self.lines.len());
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
    fn open(shape: &Shape, meter: Option<Meter>) -> Result<Self> {
        let text = text::open(&shape.path, shape.encoding, meter)?;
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
        let mut block = Block { skipped, ..Block::new(shape.names.len()) };
        match self {
            Self::Csv(rows) => {
                while !block.is_full() {
                    // Runs of spaces count as one, which only the row parser knows.
                    if shape.delimiter != b' ' {
                        block.push_plain(rows, shape)?;
                    }
                    if block.is_full() {
                        break;
                    }
                    let Some(row) = rows.next()? else { break };
                    if block.skipped.admit(&row, shape, options)? {
                        block.push(row.line, row.cells());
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
    meter: Option<Meter>,
) -> Result<impl Iterator<Item = Result<Block>> + use<>> {
    let (mut source, shape, options) =
        (Source::open(shape, meter)?, shape.clone(), options.clone());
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
