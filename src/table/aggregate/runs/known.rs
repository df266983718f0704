//! A key of one number, evaluated only for the values that have not been seen lately.

use arrow::array::{Array, ArrayRef, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::ArrowNativeType;
use datafusion::error::Result;
use datafusion::physical_plan::aggregates::group_values::GroupValues;
use timepack_codecs::Number;
use timepack_codecs::internal::NumberType;

use super::slots::{MOST_SLOTS, Slots};
use crate::array::column::kind::{to_numbers, with_number};
use crate::array::plain::dictionaries::join;
use crate::table::scan::formula::Formula;

/// With more results than this, hashing each row's costs less.
const MOST_RESULTS: usize = 1 << 16;

/// Remembering is given up once the values that were not known outnumber the others by this many.
const MOST_LOSSES: isize = 1 << 17;

const UNKNOWN: u32 = u32::MAX;

pub(super) struct Known {
    slots: Option<Slots>,
    /// In each slot, a value's key and the index of its result.
    remembered: Vec<(u64, u32)>,
    numbering: Box<dyn GroupValues>,
    results: Option<ArrayRef>,
    losses: isize,
}

pub(super) fn pick(
    values: &dyn Array,
    indexes: impl IntoIterator<Item = usize>,
) -> Result<ArrayRef> {
    let indexes = UInt32Array::from_iter_values(indexes.into_iter().map(|index| index as u32));
    Ok(take(values, &indexes, None)?)
}

impl Known {
    /// `numbering` is for the key's results.
    pub fn new(numbering: Box<dyn GroupValues>) -> Self {
        Self { slots: None, remembered: Vec::new(), numbering, results: None, losses: 0 }
    }

    /// For each of `values`, an index into the key's results, and those. `None` once this does not pay.
    pub fn find(
        &mut self,
        key: &Formula,
        number_type: NumberType,
        values: &ArrayRef,
    ) -> Result<Option<(Vec<u32>, ArrayRef)>> {
        if self.losses > MOST_LOSSES || self.numbering.len() > MOST_RESULTS {
            return Ok(None);
        }
        let indexes = with_number!(number_type, |T| self.find_as::<T>(key, values))?;
        Ok(self.results.clone().map(|results| (indexes, results)))
    }

    fn find_as<T: Number + ArrowNativeType>(
        &mut self,
        key: &Formula,
        values: &ArrayRef,
    ) -> Result<Vec<u32>> {
        let numbers = to_numbers(values);
        let numbers = numbers.typed_data::<T>();
        let keys = || numbers.iter().map(|value| value.to_key());
        let slots = *self.slots.get_or_insert_with(|| Slots::new::<T>(keys(), MOST_SLOTS));
        self.remembered.resize(MOST_SLOTS, (0, UNKNOWN));
        let remembered = &self.remembered[..MOST_SLOTS];
        let recall = |own: u64| match remembered[slots.of::<T>(own) % MOST_SLOTS] {
            (known, index) if known == own => index,
            _ => UNKNOWN,
        };
        let mut indexes = Vec::from_iter(keys().map(recall));
        // A null's place holds some value, which says nothing of its result.
        if let Some(nulls) = values.nulls().filter(|nulls| nulls.null_count() > 0) {
            let nulls = !nulls.inner();
            let index = self.learn(key, pick(values, nulls.set_indices().take(1))?)?[0];
            nulls.set_indices().for_each(|row| indexes[row] = index);
        }
        let mut unknown = Vec::new();
        for (block, own) in indexes.chunks(64).enumerate() {
            if own.iter().fold(false, |any, &index| any | (index == UNKNOWN)) {
                unknown.extend(
                    (block * 64..).zip(own).filter(|own| *own.1 == UNKNOWN).map(|own| own.0),
                );
            }
        }
        self.losses = (self.losses + 2 * unknown.len() as isize - indexes.len() as isize).max(0);
        if !unknown.is_empty() {
            let learnt = self.learn(key, pick(values, unknown.iter().copied())?)?;
            for (row, index) in unknown.into_iter().zip(learnt) {
                let own = numbers[row].to_key();
                (indexes[row], self.remembered[slots.of::<T>(own)]) = (index, (own, index));
            }
        }
        Ok(indexes)
    }

    /// Evaluates the key for `inputs`, and gives the index of each result.
    fn learn(&mut self, key: &Formula, inputs: ArrayRef) -> Result<Vec<u32>> {
        let (results, mut numbers, earlier) =
            (key.of_values(inputs)?, Vec::new(), self.numbering.len());
        self.numbering.intern(std::slice::from_ref(&results), &mut numbers)?;
        let mut firsts = vec![0; self.numbering.len() - earlier];
        let new = numbers.iter().enumerate().rev().filter(|(_, number)| **number >= earlier);
        new.for_each(|(row, number)| firsts[number - earlier] = row);
        if !firsts.is_empty() {
            let parts = self.results.take().into_iter().chain([pick(&results, firsts)?]);
            self.results = Some(join(&parts.collect::<Vec<_>>())?);
        }
        Ok(numbers.into_iter().map(|number| number as u32).collect())
    }
}
