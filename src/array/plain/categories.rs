//! A column's categories: every entry of its dictionaries, in the order in which they were given.

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::{DataType, FieldRef};

use super::dictionaries::Dictionaries;
use super::key_width::wide_type;
use super::leaves::{leaves, recast};
use crate::Result;

/// Beyond these, an unordered dictionary is a way to compress rather than a list of categories.
const MOST_ENTRIES: usize = 1 << 16;
const MOST_BYTES: usize = 16 << 20;

/// Notes the categories of a column, to give them back to arrays that lost or shuffled them.
pub struct Categories {
    /// `None` for a column that has none, or too many to hold.
    dictionaries: Option<Dictionaries>,
    wide: DataType,
    is_ordered: bool,
}

impl Categories {
    /// None so far, for a column of `field`.
    pub fn new(field: &FieldRef) -> Self {
        Self {
            dictionaries: Dictionaries::occur_in(field.data_type()).then(Dictionaries::default),
            wide: wide_type(field.data_type()),
            is_ordered: leaves([field]).iter().any(|leaf| leaf.dict_is_ordered() == Some(true)),
        }
    }

    /// Adds the entries of `array`, used or not.
    pub fn note(&mut self, array: &ArrayRef) {
        let is_modest = |entries: ArrayRef| {
            let bytes = entries.to_data().get_slice_memory_size();
            entries.len() <= MOST_ENTRIES && bytes.is_ok_and(|bytes| bytes <= MOST_BYTES)
        };
        self.dictionaries = self.dictionaries.take().and_then(|mut known| {
            known.absorb(&recast(&array.slice(0, 0), &self.wide).ok()?).ok()??;
            (self.is_ordered || known.entries().all(is_modest)).then_some(known)
        });
    }

    /// The entries of each of the column's dictionaries, if they are held.
    pub fn entries(&self) -> Option<Vec<ArrayRef>> {
        self.dictionaries.as_ref().map(|known| known.entries().collect())
    }

    /// `array` with wide keys, into the categories if they are held.
    pub fn restore(&mut self, array: &ArrayRef) -> Result<ArrayRef> {
        let wide = recast(array, &self.wide)?;
        let Some(known) = &mut self.dictionaries else { return Ok(wide) };
        Ok(known.absorb(&wide)?.unwrap_or(wide))
    }
}
