//! A JSON object as a row of cells. A nested object gives columns such as `gps.lat`, and an array
//! stays JSON text. Numbers keep their digits, so they are typed as those of CSV are.

use std::fmt;

use anyhow::{Result, anyhow};
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::keys::{Cell, Keys, Role};

const DEEPEST: usize = 64;

struct Members;

impl<'a> Visitor<'a> for Members {
    type Value = Vec<(String, &'a RawValue)>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object for each row")
    }

    fn visit_map<M: MapAccess<'a>>(self, mut map: M) -> Result<Self::Value, M::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}

/// Follows JSON text a byte at a time.
#[derive(Default)]
pub struct Strings {
    is_inside: bool,
    is_escaped: bool,
}

impl Strings {
    /// Whether the next byte is part of a string.
    pub fn hold(&mut self, byte: u8) -> bool {
        let is_quote = byte == b'"' && !self.is_escaped;
        self.is_escaped = self.is_inside && byte == b'\\' && !self.is_escaped;
        self.is_inside ^= is_quote;
        self.is_inside || is_quote
    }
}

/// `text` with quotes around the `NaN` and `Infinity` that Python leaves bare, if it has any.
fn quote_non_finite(text: &str) -> Option<String> {
    let (mut quoted, mut copied, mut strings) = (String::new(), 0, Strings::default());
    for (at, byte) in text.bytes().enumerate() {
        let is_next = |word: &&str| text.as_bytes()[at..].starts_with(word.as_bytes());
        if !strings.hold(byte)
            && at >= copied
            && let Some(word) = ["NaN", "Infinity", "-Infinity"].into_iter().find(is_next)
        {
            quoted.extend([&text[copied..at], "\"", word, "\""]);
            copied = at + word.len();
        }
    }
    (copied > 0).then(|| quoted + &text[copied..])
}

/// The cells of an object, in the order of their columns. An error lacks its subject.
pub fn parse_object<'a>(text: &'a str, keys: &mut Keys, form: &str) -> Result<Vec<Cell<'a>>> {
    let (text, mut cells) = (text.trim_end(), Vec::new());
    let Err(error) = flatten(text, "", 0, keys, &mut cells) else { return keys.in_order(cells) };
    if let Some(quoted) = quote_non_finite(text) {
        let mut cells = Vec::new();
        if flatten(&quoted, "", 0, keys, &mut cells).is_ok() {
            return keys.in_order(cells.into_iter().map(Cell::into_owned).collect());
        }
    }
    let reason = error.to_string().replace(" at line 1 column", " at column");
    let start: String = text.chars().filter(|letter| !letter.is_control()).take(60).collect();
    Err(anyhow!("is not {form}: {reason}: {start}"))
}

fn flatten<'a>(
    object: &'a str,
    prefix: &str,
    depth: usize,
    keys: &mut Keys,
    cells: &mut Vec<Cell<'a>>,
) -> Result<()> {
    let mut parser = serde_json::Deserializer::from_str(object);
    let members = parser.deserialize_map(Members)?;
    parser.end()?;
    for (key, value) in members {
        let (name, value) = (if depth == 0 { key } else { format!("{prefix}.{key}") }, value.get());
        let is_string = value.starts_with('"');
        let text = match value.strip_prefix('{') {
            Some(rest) if depth < DEEPEST && rest.trim() != "}" => {
                flatten(value, &name, depth + 1, keys, cells)?;
                continue;
            }
            _ if is_string => Some(serde_json::from_str::<String>(value)?.into()),
            _ => (value != "null").then_some(value.into()),
        };
        cells.push(Cell { column: keys.column(Role::Field, name)?, text, is_string });
    }
    Ok(())
}
