//! JSON Lines as rows of cells. A nested object gives columns such as `gps.lat`, and an array stays
//! JSON text. Numbers keep their digits, so they are typed as those of CSV are.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;
use std::io::{BufRead, Read};

use anyhow::{Context, Result, bail, ensure};
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::rows::LONGEST_ROW;
use super::text::Text;

const MOST_KEYS: usize = 32_768;
const DEEPEST: usize = 64;

pub struct Cell<'a> {
    pub column: usize,
    /// `None` for null.
    pub text: Option<Cow<'a, str>>,
    pub is_string: bool,
}

impl Cell<'_> {
    /// Whether it is a string, other than those for the numbers that JSON cannot write.
    pub fn is_text(&self) -> bool {
        self.is_string && !matches!(self.text.as_deref(), Some("NaN" | "Infinity" | "-Infinity"))
    }

    pub fn into_owned(self) -> Cell<'static> {
        let text = self.text.map(|text| text.into_owned().into());
        Cell { column: self.column, text, is_string: self.is_string }
    }
}

/// The keys of a file in order of appearance.
#[derive(Clone, Default)]
pub struct Keys {
    pub names: Vec<String>,
    /// Whether a key has had a string, which stays text even if it is all digits.
    pub has_strings: Vec<bool>,
    positions: HashMap<String, usize>,
}

struct Members;

impl<'a> Visitor<'a> for Members {
    type Value = Vec<(String, &'a RawValue)>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("one object on each line")
    }

    fn visit_map<M: MapAccess<'a>>(self, mut map: M) -> Result<Self::Value, M::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}

impl Keys {
    fn column(&mut self, name: String) -> Result<usize> {
        if let Some(&column) = self.positions.get(&name) {
            return Ok(column);
        }
        ensure!(self.names.len() < MOST_KEYS, "there are over {MOST_KEYS} different keys");
        self.positions.insert(name.clone(), self.names.len());
        self.names.push(name);
        self.has_strings.push(false);
        Ok(self.names.len() - 1)
    }

    /// The cells of an object, in the order of their columns. An error lacks its subject.
    pub fn object<'a>(&mut self, text: &'a str) -> Result<Vec<Cell<'a>>> {
        let mut cells = Vec::new();
        self.flatten(text.trim_end(), "", 0, &mut cells).map_err(|error| {
            let reason = error.to_string().replace(" at line 1 column", " at column");
            let start: String = text.trim_end().chars().take(60).collect();
            anyhow::anyhow!("is not JSON Lines: {reason}: {start}")
        })?;
        cells.sort_by_key(|cell| cell.column);
        if let Some(pair) = cells.windows(2).find(|pair| pair[0].column == pair[1].column) {
            bail!("has the key {:?} twice", self.names[pair[0].column]);
        }
        Ok(cells)
    }

    fn flatten<'a>(
        &mut self,
        object: &'a str,
        prefix: &str,
        depth: usize,
        cells: &mut Vec<Cell<'a>>,
    ) -> Result<()> {
        let mut parser = serde_json::Deserializer::from_str(object);
        let members = parser.deserialize_map(Members)?;
        parser.end()?;
        for (key, value) in members {
            let (name, value) =
                (if depth == 0 { key } else { format!("{prefix}.{key}") }, value.get());
            let is_string = value.starts_with('"');
            let text = match value.strip_prefix('{') {
                Some(rest) if depth < DEEPEST && rest.trim() != "}" => {
                    self.flatten(value, &name, depth + 1, cells)?;
                    continue;
                }
                _ if is_string => Some(serde_json::from_str::<String>(value)?.into()),
                _ => (value != "null").then_some(value.into()),
            };
            cells.push(Cell { column: self.column(name)?, text, is_string });
        }
        Ok(())
    }
}

pub struct Objects {
    text: Text,
    pub keys: Keys,
    line: u64,
    buffer: String,
}

impl Objects {
    pub fn new(text: Text, keys: Keys) -> Self {
        Self { text, keys, line: 0, buffer: String::new() }
    }

    /// The next object's line, and its cells in the order of their columns.
    pub fn next(&mut self) -> Result<Option<(u64, Vec<Cell<'_>>)>> {
        self.buffer.clear();
        while self.buffer.trim().is_empty() {
            self.buffer.clear();
            self.line += 1;
            let read = (&mut self.text).take(LONGEST_ROW as u64).read_line(&mut self.buffer);
            match read.with_context(|| format!("line {}", self.line))? {
                0 => return Ok(None),
                LONGEST_ROW => bail!("line {} is over 64 MiB", self.line),
                _ => {}
            }
        }
        let line = self.line;
        let cells = self
            .keys
            .object(&self.buffer)
            .map_err(|error| anyhow::anyhow!("line {line} {error}"))?;
        Ok(Some((line, cells)))
    }

    pub fn read_keys(mut self) -> Result<Keys> {
        while let Some((_, cells)) = self.next()? {
            let columns: Vec<usize> =
                cells.iter().filter(|cell| cell.is_text()).map(|cell| cell.column).collect();
            columns.into_iter().for_each(|column| self.keys.has_strings[column] = true);
        }
        ensure!(!self.keys.names.is_empty(), "its objects have no keys");
        Ok(self.keys)
    }
}
