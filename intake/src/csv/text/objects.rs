//! The rows of a file of JSON or of line protocol, one at a time.

use std::io::{BufRead, Read};

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::bytes::Text;
use super::json::{Strings, parse_object};
use super::keys::{Cell, Keys};
use super::line_protocol::{OpenString, is_line_protocol, is_remark, parse_point};
use super::rows::LONGEST_ROW;

/// How many lines a string of line protocol may span.
const MOST_STRING_LINES: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Syntax {
    JsonLines,
    JsonArray,
    LineProtocol,
}

/// People leave comments and code fences around JSON, which has neither.
fn is_comment(line: &str) -> bool {
    ["//", "#", "```"].iter().any(|mark| line.trim_start().starts_with(mark))
}

impl Syntax {
    /// That of a text which starts with `head`, unless it is CSV.
    pub fn of(head: &str) -> Option<Self> {
        let lines = head.lines().skip_while(|line| line.trim().is_empty() || is_comment(line));
        let opening = lines.flat_map(str::bytes).filter(|byte| !byte.is_ascii_whitespace());
        match opening.take(2).collect::<Vec<_>>()[..] {
            [b'{', b'"' | b'}'] => Some(Self::JsonLines),
            [b'[', b'{'] => Some(Self::JsonArray),
            _ => is_line_protocol(head.lines()).then_some(Self::LineProtocol),
        }
    }
}

/// What may come next in an array.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Expected {
    Array,
    Object,
    Comma,
}

pub struct Objects {
    pub text: Text,
    syntax: Syntax,
    keys: Keys,
    /// How many lines have ended.
    lines: u64,
    expected: Expected,
    buffer: String,
    pub comments: u64,
}

impl Objects {
    pub fn new(text: Text, syntax: Syntax, keys: Keys) -> Self {
        let (expected, buffer) = (Expected::Array, String::new());
        Self { text, syntax, keys, lines: 0, expected, buffer, comments: 0 }
    }

    /// The next row's line, and its cells in the order of their columns.
    pub fn next(&mut self) -> Result<Option<(u64, Vec<Cell<'_>>)>> {
        self.buffer.clear();
        let found = if self.syntax == Syntax::JsonArray { self.element() } else { self.line() };
        let Some(line) = found? else { return Ok(None) };
        let cells = match self.syntax {
            Syntax::JsonLines => parse_object(&self.buffer, &mut self.keys, "JSON Lines"),
            Syntax::JsonArray => parse_object(&self.buffer, &mut self.keys, "a JSON object"),
            Syntax::LineProtocol => self.point(),
        };
        Ok(Some((line, cells.map_err(|error| anyhow!("line {line} {error}"))?)))
    }

    fn point(&mut self) -> Result<Vec<Cell<'static>>> {
        for _ in 0..MOST_STRING_LINES {
            match parse_point(&self.buffer, &mut self.keys) {
                Err(error) if error.is::<OpenString>() && self.append_line()? => {}
                cells => return cells,
            }
        }
        bail!(OpenString)
    }

    /// Whether there was one more.
    fn append_line(&mut self) -> Result<bool> {
        self.lines += 1;
        let room = LONGEST_ROW.saturating_sub(self.buffer.len()) as u64;
        let read = (&mut self.text).take(room).read_line(&mut self.buffer);
        let read = read.with_context(|| format!("line {} (--encoding)", self.lines))?;
        ensure!(self.buffer.len() < LONGEST_ROW, "line {} is over 64 MiB", self.lines);
        Ok(read > 0)
    }

    /// Reads the next line that holds a row, and returns its number.
    fn line(&mut self) -> Result<Option<u64>> {
        while self.append_line()? {
            let is_skipped = match self.syntax {
                Syntax::LineProtocol => is_remark(&self.buffer),
                _ => is_comment(&self.buffer),
            };
            self.comments += u64::from(is_skipped);
            if !is_skipped && !self.buffer.trim().is_empty() {
                return Ok(Some(self.lines));
            }
            self.buffer.clear();
        }
        Ok(None)
    }

    /// Reads the next object of an array, and returns the line that it starts on.
    fn element(&mut self) -> Result<Option<u64>> {
        loop {
            let line = self.lines + 1;
            match (self.text.fill_buf()?.first().copied(), self.expected) {
                (None, Expected::Array) => return Ok(None),
                (None, _) => bail!("its array is never closed, so the file may be cut short"),
                (Some(b'{'), Expected::Object) => {
                    self.expected = Expected::Comma;
                    return self.object(line).map(|()| Some(line));
                }
                (Some(b'/' | b'#' | b'`'), _) => {
                    self.append_line()?;
                    ensure!(is_comment(&self.buffer), "line {line} is not JSON");
                    self.buffer.clear();
                    self.comments += 1;
                    continue;
                }
                (Some(b'['), Expected::Array) | (Some(b','), Expected::Comma) => {
                    self.expected = Expected::Object;
                }
                (Some(b']'), Expected::Object | Expected::Comma) => self.expected = Expected::Array,
                (Some(byte), _) if byte.is_ascii_whitespace() => {
                    self.lines += u64::from(byte == b'\n');
                }
                (Some(byte), _) => {
                    bail!("line {line} has {:?} where an array of objects cannot", char::from(byte))
                }
            }
            self.text.consume(1);
        }
    }

    fn object(&mut self, line: u64) -> Result<()> {
        let mut bytes = std::mem::take(&mut self.buffer).into_bytes();
        let (mut strings, mut depth) = (Strings::default(), 0_usize);
        loop {
            let buffered = self.text.fill_buf()?;
            ensure!(!buffered.is_empty(), "line {line} opens an object that is never closed");
            let end = buffered.iter().position(|&byte| {
                match byte {
                    _ if strings.hold(byte) => {}
                    b'{' => depth += 1,
                    b'}' => depth -= 1,
                    b'\n' => self.lines += 1,
                    _ => {}
                }
                depth == 0
            });
            let len = end.map_or(buffered.len(), |end| end + 1);
            bytes.extend(&buffered[..len]);
            self.text.consume(len);
            ensure!(bytes.len() < LONGEST_ROW, "the object on line {line} is over 64 MiB");
            if end.is_some() {
                let text = String::from_utf8(bytes).ok();
                self.buffer =
                    text.with_context(|| format!("line {line} is not UTF-8 (--encoding)"))?;
                return Ok(());
            }
        }
    }

    /// Reads every row, and returns the keys that it was given with those that it found.
    pub fn read_keys(mut self) -> Result<Keys> {
        let is_json = self.syntax != Syntax::LineProtocol;
        while let Some((_, cells)) = self.next()? {
            let is_text = |cell: &&Cell| if is_json { cell.is_text() } else { cell.is_string };
            let columns: Vec<usize> =
                cells.iter().filter(is_text).map(|cell| cell.column).collect();
            columns.into_iter().for_each(|column| self.keys.has_strings[column] = true);
        }
        ensure!(!self.keys.names.is_empty(), "its objects have no keys");
        Ok(self.keys)
    }
}
