//! Numbering groups, one key at a time. A run of rows costs one look-up for each key, not each row.

use std::sync::Arc;

use arrow::array::{ArrayRef, LargeBinaryArray};
use arrow::compute::cast;
use arrow::datatypes::DataType;
use hashbrown::HashMap;

use crate::array::column::kind::{Kind, from_keys};
use crate::array::column::text::Dictionary;
use crate::array::plain::key_width::wide_type;
use crate::{Error, Result};

/// The groups by the first so many keys: each is a group of the level above and a value.
#[derive(Default)]
struct Level {
    numbers: HashMap<(usize, Option<u64>), usize>,
    members: Vec<(usize, Option<u64>)>,
}

/// A value is a number's key, the number of a text, or `None` for null.
pub(super) struct Groups {
    levels: Vec<Level>,
    text_numbers: HashMap<Arc<[u8]>, u64>,
    texts: Vec<Arc<[u8]>>,
}

impl Groups {
    pub fn new(keys: usize) -> Self {
        Self {
            levels: (0..keys).map(|_| Level::default()).collect(),
            text_numbers: HashMap::new(),
            texts: Vec::new(),
        }
    }

    /// The groups by all the keys. With no keys, every row is in group 0.
    pub fn len(&self) -> usize {
        self.levels.last().map_or(1, |level| level.members.len())
    }

    pub fn number_text(&mut self, text: &[u8]) -> u64 {
        self.text_numbers.get(text).copied().unwrap_or_else(|| {
            let (text, number) = (Arc::<[u8]>::from(text), self.texts.len() as u64);
            self.texts.push(text.clone());
            self.text_numbers.insert(text, number);
            number
        })
    }

    /// The value for `key`, which is a rank if there is a `dictionary`.
    pub fn number(&mut self, key: u64, dictionary: Option<&Dictionary>) -> Result<u64> {
        let Some(dictionary) = dictionary else { return Ok(key) };
        Ok(self.number_text(
            dictionary
                .get(key)
                .ok_or_else(|| Error::damaged("a rank is past the end of its dictionary"))?,
        ))
    }

    /// The part of `group`, by the keys before `key`, in which that key has `value`.
    pub fn refine(&mut self, key: usize, group: usize, value: Option<u64>) -> usize {
        let Level { numbers, members } = &mut self.levels[key];
        *numbers.entry((group, value)).or_insert_with(|| {
            members.push((group, value));
            members.len() - 1
        })
    }

    /// Each key's value in each group. Groups span chunks, so dictionaries come with wide keys.
    pub fn to_arrays(&self, types: &[&DataType]) -> Result<Vec<ArrayRef>> {
        let (mut groups, mut arrays): (Vec<usize>, _) = ((0..self.len()).collect(), Vec::new());
        for (level, &data_type) in self.levels.iter().zip(types).rev() {
            let values: Vec<Option<u64>>;
            (groups, values) = groups.into_iter().map(|group| level.members[group]).unzip();
            arrays.push(match Kind::of(data_type).number_type() {
                Some(number_type) => from_keys(data_type, number_type, &values)?,
                None => text_array(
                    values.into_iter().map(|number| Some(&*self.texts[number? as usize])),
                    &wide_type(data_type),
                )?,
            });
        }
        arrays.reverse();
        Ok(arrays)
    }
}

/// The array of `data_type` that holds `texts`.
pub(crate) fn text_array<'a>(
    texts: impl Iterator<Item = Option<&'a [u8]>>,
    data_type: &DataType,
) -> Result<ArrayRef> {
    let plain = if let DataType::Dictionary(_, values) = data_type { values } else { data_type };
    Ok(cast(&cast(&LargeBinaryArray::from_iter(texts), plain)?, data_type)?)
}
