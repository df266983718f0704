//! Text to rows of cells, each with the line that it starts on.

use std::io::BufRead;
use std::ops::Range;

use anyhow::{Result, bail, ensure};
use csv_core::{ReadRecordResult, Reader, ReaderBuilder};

use super::bytes::Text;
use super::zeros::Zeros;

pub const LONGEST_ROW: usize = 64 << 20;
const MOST_CELLS: usize = 1 << 20;

/// The mark that DOS programs put after the last line.
const END_OF_FILE: u8 = 0x1a;

pub struct Row<'a> {
    pub line: u64,
    pub is_after_blank: bool,
    /// The cells, unquoted and end to end.
    pub text: &'a str,
    pub ends: &'a [usize],
}

impl<'a> Row<'a> {
    pub fn cells(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let (text, starts) = (self.text, [0].iter().chain(self.ends));
        starts.zip(self.ends).map(move |(&start, &end)| &text[start..end])
    }
}

/// A cell without its padding, and without quotes that the padding hid from the parser.
#[inline(always)]
pub fn trim(cell: &str) -> &str {
    let is_plain = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_graphic);
    if is_plain(cell.as_bytes().first()) && is_plain(cell.as_bytes().last()) {
        return cell;
    }
    trim_padded(cell)
}

fn trim_padded(cell: &str) -> &str {
    let trimmed = cell.trim();
    let unquoted = trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    unquoted.filter(|inner| !inner.contains('"')).unwrap_or(trimmed)
}

pub struct Rows {
    text: Text,
    parser: Reader,
    delimiter: u8,
    line: u64,
    is_after_return: bool,
    bytes: Vec<u8>,
    ends: Vec<usize>,
    /// Those that came before a row.
    pub blank_lines: u64,
}

impl Rows {
    pub fn new(text: Text, delimiter: u8) -> Self {
        Self {
            text,
            parser: ReaderBuilder::new().delimiter(delimiter).build(),
            delimiter,
            line: 1,
            is_after_return: false,
            bytes: vec![0; 1024],
            ends: vec![0; 64],
            blank_lines: 0,
        }
    }

    pub fn zeros(&self) -> Zeros {
        self.text.zeros
    }

    fn take_byte(&mut self, byte: u8) {
        self.line += u64::from(byte == b'\r' || byte == b'\n' && !self.is_after_return);
        self.is_after_return = byte == b'\r';
        self.text.consume(1);
    }

    /// Passes over `lines` lines, whatever quotes they hold.
    pub fn after_lines(mut self, lines: u64) -> Result<Self> {
        while self.line <= lines
            && let Some(&byte) = self.text.fill_buf()?.first()
        {
            self.take_byte(byte);
        }
        Ok(self)
    }

    pub fn next(&mut self) -> Result<Option<Row<'_>>> {
        let first_line = self.line;
        loop {
            match self.text.fill_buf()?.first() {
                Some(&byte @ (b'\r' | b'\n' | END_OF_FILE)) => self.take_byte(byte),
                Some(_) => break,
                None => return Ok(None),
            }
        }
        let line = self.line;
        self.blank_lines += line - first_line;
        let (len, mut cells) = self.parse(line)?;
        if self.delimiter == b' ' {
            let (mut kept, mut previous) = (0, 0);
            for index in 0..cells {
                let end = self.ends[index];
                self.ends[kept] = end;
                kept += usize::from(std::mem::replace(&mut previous, end) < end);
            }
            cells = kept.max(1);
        }
        let ends = &self.ends[..cells];
        match std::str::from_utf8(&self.bytes[..len]) {
            Ok(text) if ends.iter().all(|&end| text.is_char_boundary(end)) => {
                Ok(Some(Row { line, is_after_blank: line > first_line, text, ends }))
            }
            _ => {
                let starts = std::iter::once(&0).chain(ends);
                let mut cells = starts.zip(ends).map(|(&start, &end)| &self.bytes[start..end]);
                let bad = cells.find(|cell| std::str::from_utf8(cell).is_err()).unwrap_or_default();
                bail!(
                    "line {line} is not UTF-8: {:?}; name the file's encoding with --encoding",
                    String::from_utf8_lossy(&bad[..bad.len().min(80)])
                )
            }
        }
    }

    /// The bytes at hand, from the start of a line.
    pub fn buffered(&mut self) -> Result<&[u8]> {
        if self.is_after_return && self.text.fill_buf()?.first() == Some(&b'\n') {
            self.take_byte(b'\n');
        }
        Ok(self.text.fill_buf()?)
    }

    /// Passes over `len` buffered bytes that make whole `lines`, and returns their numbers.
    pub fn pass(&mut self, len: usize, lines: u64) -> Range<u64> {
        self.text.consume(len);
        self.is_after_return &= lines == 0;
        self.line += lines;
        self.line - lines..self.line
    }

    /// Reads one row, and returns how many bytes and cells it has.
    fn parse(&mut self, line: u64) -> Result<(usize, usize)> {
        let (mut len, mut cells, newlines) = (0, 0, self.parser.line());
        loop {
            let buffered = self.text.fill_buf()?;
            // A last newline ends the row unless a quote is open, which the parser would let pass.
            let is_last = buffered.is_empty();
            let input = if is_last { b"\n" } else { buffered };
            let (result, read, written, ended) =
                self.parser.read_record(input, &mut self.bytes[len..], &mut self.ends[cells..]);
            self.is_after_return = input[..read].last() == Some(&b'\r');
            self.text.consume(if is_last { 0 } else { read });
            (len, cells) = (len + written, cells + ended);
            match result {
                ReadRecordResult::Record | ReadRecordResult::End => break,
                ReadRecordResult::InputEmpty => {
                    ensure!(!is_last, "line {line} opens a quote that is never closed");
                }
                ReadRecordResult::OutputFull => {
                    ensure!(len < LONGEST_ROW, "line {line} is over 64 MiB, or has an open quote");
                    self.bytes.resize(2 * len, 0);
                }
                ReadRecordResult::OutputEndsFull => {
                    ensure!(cells < MOST_CELLS, "line {line} has over a million cells");
                    self.ends.resize(2 * cells, 0);
                }
            }
        }
        self.line += self.parser.line() - newlines + u64::from(self.is_after_return);
        Ok((len, cells))
    }
}
