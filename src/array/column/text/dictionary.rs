//! Reading a text chunk's dictionary, and turning ranks back into text.

use std::sync::OnceLock;

use arrow::array::{Array, ArrayRef, LargeBinaryArray, UInt32Array, make_array, new_null_array};
use arrow::buffer::{Buffer, NullBuffer};
use arrow::compute::{CastOptions, cast_with_options, take};
use arrow::datatypes::DataType;
use arrow::util::display::FormatOptions;
use timepack_codecs::internal::wire::Cursor;

use super::listing;
use crate::array::plain::repeat::{repeat, run_ends};
use crate::array::plain::runs::SHORT_RUN;
use crate::error::ensure;
use crate::{Error, Result};

const STRICT: CastOptions = CastOptions { safe: false, format_options: FormatOptions::new() };

/// The text in a chunk of several rows. Without a limit, a few bytes could ask for terabytes.
const MOST_TEXT_BYTES: u64 = 64 << 20;

/// The distinct values of a chunk, ascending.
pub(crate) struct Dictionary {
    pub entries: LargeBinaryArray,
    longest: u64,
    /// The rank of each entry of the column's own Arrow dictionary.
    arrangement: Vec<u32>,
    /// The values in the column's type and order, and for an Arrow dictionary the key of each rank.
    typed: OnceLock<(ArrayRef, Option<ArrayRef>)>,
}

impl Dictionary {
    pub fn read(header: &mut Cursor) -> Result<Self> {
        let (entries, arrangement) = listing::read(header)?;
        let longest = entries.offsets().lengths().max().unwrap_or(0) as u64;
        Ok(Self { entries, longest, arrangement, typed: OnceLock::new() })
    }

    /// The entry that has `rank`.
    pub fn get(&self, rank: u64) -> Option<&[u8]> {
        (rank < self.entries.len() as u64).then(|| self.entries.value(rank as usize))
    }

    /// The number of entries below `text`.
    pub fn rank(&self, text: &[u8]) -> usize {
        let offsets = self.entries.value_offsets();
        let (mut low, mut high) = (0, offsets.len() - 1);
        while low < high {
            let middle = (low + high) / 2;
            if self.entries.value(middle) < text { low = middle + 1 } else { high = middle }
        }
        low
    }

    fn typed(&self, data_type: &DataType) -> Result<&(ArrayRef, Option<ArrayRef>)> {
        if let Some(typed) = self.typed.get() {
            return Ok(typed);
        }
        let as_type = |array: &dyn Array, data_type| {
            cast_with_options(array, data_type, &STRICT).map_err(Error::damaged)
        };
        let typed = match data_type {
            DataType::Dictionary(key_type, value_type) => {
                let own_order = if self.arrangement.is_empty() {
                    (0..self.entries.len() as u32).collect()
                } else {
                    self.arrangement.clone()
                };
                let mut keys = vec![0u32; own_order.len()];
                own_order.iter().zip(0..).for_each(|(&rank, key)| keys[rank as usize] = key);
                let values = take(&self.entries, &UInt32Array::from(own_order), None)?;
                (as_type(&values, value_type)?, Some(as_type(&UInt32Array::from(keys), key_type)?))
            }
            _ => (as_type(&self.entries, data_type)?, None),
        };
        Ok(self.typed.get_or_init(|| typed))
    }

    /// The array of `data_type` whose values have `ranks`. Null rows have rank zero.
    pub fn expand(
        &self,
        data_type: &DataType,
        ranks: Buffer,
        nulls: Option<NullBuffer>,
    ) -> Result<ArrayRef> {
        let ranks = UInt32Array::new(ranks.into(), nulls);
        if self.entries.is_empty() && ranks.null_count() == ranks.len() {
            return Ok(new_null_array(data_type, ranks.len()));
        }
        let greatest = ranks.values().iter().fold(0, |greatest, &rank| rank.max(greatest));
        ensure(
            (greatest as usize) < self.entries.len(),
            "a rank is past the end of its dictionary",
        )?;
        let is_copied = !matches!(
            data_type,
            DataType::Dictionary(..) | DataType::Utf8View | DataType::BinaryView
        );
        if is_copied && ranks.len() > 1 && self.longest * ranks.len() as u64 > MOST_TEXT_BYTES {
            let lens =
                ranks.iter().flatten().map(|rank| self.entries.value_length(rank as usize) as u64);
            ensure(lens.sum::<u64>() <= MOST_TEXT_BYTES, "a chunk holds too much text")?;
        }
        let runs = (is_copied && ranks.null_count() == 0)
            .then(|| run_ends(ranks.values(), ranks.len() / SHORT_RUN));
        if let Some(ends) = runs.flatten() {
            let ranks = UInt32Array::from_iter_values(ends.iter().map(|end| ranks.value(end - 1)));
            return repeat(&take(&self.typed(data_type)?.0, &ranks, None)?, &ends);
        }
        match self.typed(data_type)? {
            (values, None) => Ok(take(values, &ranks, None)?),
            (values, Some(keys)) => {
                let keys = take(keys, &ranks, None)?.into_data().into_builder();
                Ok(make_array(
                    keys.data_type(data_type.clone()).child_data(vec![values.to_data()]).build()?,
                ))
            }
        }
    }
}
