//! Rows whose cells carry their own names, as those of JSON and of line protocol do.

use std::borrow::Cow;
use std::collections::HashMap;

use anyhow::{Result, bail, ensure};

use crate::csv::cells::words::absence;

const MOST_KEYS: usize = 32_768;

pub struct Cell<'a> {
    pub column: usize,
    /// `None` for null.
    pub text: Option<Cow<'a, str>>,
    pub is_string: bool,
}

impl Cell<'_> {
    /// Whether it is a string, other than those that stand in for a number.
    pub fn is_text(&self) -> bool {
        let stands_in = |text: &str| {
            matches!(text, "NaN" | "Infinity" | "-Infinity" | "N/A" | "n/a")
                || absence(text).is_some()
        };
        self.is_string && !self.text.as_deref().is_some_and(stands_in)
    }

    pub fn into_owned(self) -> Cell<'static> {
        let text = self.text.map(|text| text.into_owned().into());
        Cell { column: self.column, text, is_string: self.is_string }
    }
}

/// Where a key stands in a line of line protocol, in the order of the columns.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Role {
    Measurement,
    Tag,
    /// Every key of JSON is one too.
    Field,
    Time,
}

/// The keys of a file in order of appearance.
#[derive(Clone, Default)]
pub struct Keys {
    pub names: Vec<String>,
    pub roles: Vec<Role>,
    /// Whether a key has had a string, which stays text even if it is all digits.
    pub has_strings: Vec<bool>,
    positions: HashMap<(Role, String), usize>,
}

impl Keys {
    pub fn column(&mut self, role: Role, name: String) -> Result<usize> {
        let key = (role, name);
        if let Some(&column) = self.positions.get(&key) {
            return Ok(column);
        }
        ensure!(self.names.len() < MOST_KEYS, "there are over {MOST_KEYS} different keys");
        // A tag and a field may share a name.
        let is_taken = |name: &String| {
            self.roles.first() == Some(&Role::Measurement) && self.names.contains(name)
        };
        let mut name = key.1.clone();
        while is_taken(&name) {
            name.push_str("_1");
        }
        self.positions.insert(key, self.names.len());
        self.names.push(name);
        self.roles.push(role);
        self.has_strings.push(false);
        Ok(self.names.len() - 1)
    }

    /// Puts `cells` in the order of their columns. An error lacks its subject.
    pub fn in_order<'a>(&self, mut cells: Vec<Cell<'a>>) -> Result<Vec<Cell<'a>>> {
        cells.sort_by_key(|cell| cell.column);
        if let Some(pair) = cells.windows(2).find(|pair| pair[0].column == pair[1].column) {
            bail!("has the key {:?} twice", self.names[pair[0].column]);
        }
        Ok(cells)
    }
}
