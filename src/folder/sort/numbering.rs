//! Numbering the distinct values of a column from zero, in the order in which they first appear.

use std::hash::BuildHasher;

use arrow::array::{AnyDictionaryArray, Array, ArrayData, ArrayRef, AsArray, UInt64Array};
use arrow::compute::take;
use arrow::datatypes::DataType;
use arrow::row::{RowConverter, SortField};
use hashbrown::{DefaultHashBuilder, HashMap, HashTable};

use crate::Result;
use crate::array::column::kind::{Kind, to_keys};
use crate::array::column::text::for_each_slot;

/// No value has this number.
pub(crate) const UNKNOWN: u32 = u32::MAX;

/// About what the tables hold for each value, beside its bytes.
const BYTES_PER_VALUE: usize = 32;

/// Values are the same if their bits are. All nulls are one value.
#[derive(Default)]
pub(crate) struct Numbering {
    len: u32,
    null: Option<u32>,
    words: HashMap<u64, u32>,
    texts: Texts,
    /// The Arrow dictionary seen last, with the numbers of its entries and then of null.
    dictionary: Option<(ArrayData, Vec<u32>)>,
}

#[derive(Default)]
struct Texts {
    hasher: DefaultHashBuilder,
    /// Each number with half of its hash, so that growing the table reads no text.
    numbers: HashTable<(u32, u32)>,
    bytes: Vec<u8>,
    /// Where each number's bytes are. Null has none.
    spans: Vec<(usize, usize)>,
}

impl Numbering {
    /// The distinct values so far.
    pub fn len(&self) -> usize {
        self.len as usize
    }

    pub fn bytes(&self) -> usize {
        self.len() * BYTES_PER_VALUE + self.texts.bytes.len()
    }

    /// The number of each row's value. An array may come with or without a dictionary.
    pub fn number(&mut self, array: &ArrayRef) -> Result<Vec<u32>> {
        self.number_expecting(array, |_| UNKNOWN)
    }

    /// As [`Numbering::number`], but text that has the number `expected` of its row is not hashed.
    pub fn number_expecting(
        &mut self,
        array: &ArrayRef,
        expected: impl Fn(usize) -> u32,
    ) -> Result<Vec<u32>> {
        if let Some(dictionary) = array.as_any_dictionary_opt() {
            return self.number_entries(dictionary);
        }
        let mut numbers = Vec::with_capacity(array.len());
        let is_null = {
            let nulls = array.nulls();
            move |row| nulls.is_some_and(|nulls| nulls.is_null(row))
        };
        match Kind::of(array.data_type()) {
            Kind::Text => for_each_slot(array, |text| {
                let row = numbers.len();
                numbers.push(if is_null(row) {
                    self.null()
                } else {
                    self.text(text, expected(row))
                });
            }),
            Kind::Numbers(number_type)
                if !matches!(array.data_type(), DataType::Decimal128(..)) =>
            {
                let words = to_keys(array, number_type).into_iter().enumerate();
                numbers.extend(
                    words.map(
                        |(row, word)| if is_null(row) { self.null() } else { self.word(word) },
                    ),
                );
            }
            _ => {
                let converter = RowConverter::new(vec![SortField::new(array.data_type().clone())])?;
                let rows = converter.convert_columns(std::slice::from_ref(array))?;
                numbers.extend(rows.iter().map(|row| self.text(row.data(), UNKNOWN)));
            }
        }
        Ok(numbers)
    }

    /// The number of each row's pair of numbers.
    pub fn number_pairs(&mut self, first: &[u32], second: &[u32]) -> Vec<u32> {
        let pairs = first.iter().zip(second);
        pairs
            .map(|(&first, &second)| self.word(u64::from(first) << 32 | u64::from(second)))
            .collect()
    }

    /// Looks each entry up once, and only if some row uses it.
    fn number_entries(&mut self, array: &dyn AnyDictionaryArray) -> Result<Vec<u32>> {
        let (entries, null) = (array.values().to_data(), array.values().len());
        let mut known = match self.dictionary.take() {
            Some((last, known)) if last.ptr_eq(&entries) => known,
            _ => vec![UNKNOWN; null + 1],
        };
        let mut slots = if null == 0 { vec![0; array.len()] } else { array.normalized_keys() };
        if let Some(nulls) = array.keys().nulls() {
            (!nulls.inner()).set_indices().for_each(|row| slots[row] = null);
        }
        let look_up = |known: &[u32]| Vec::from_iter(slots.iter().map(|&slot| known[slot]));
        let mut numbers = look_up(&known);
        if numbers.contains(&UNKNOWN) {
            let is_new = |&slot: &usize| {
                known[slot] == UNKNOWN && {
                    known[slot] = 0;
                    true
                }
            };
            let new: Vec<usize> = slots.iter().copied().filter(is_new).collect();
            let keys = new.iter().map(|&slot| (slot != null).then_some(slot as u64));
            let values = take(array.values(), &UInt64Array::from_iter(keys), None)?;
            new.iter().zip(self.number(&values)?).for_each(|(&slot, number)| known[slot] = number);
            numbers = look_up(&known);
        }
        self.dictionary = Some((entries, known));
        Ok(numbers)
    }

    fn null(&mut self) -> u32 {
        *self.null.get_or_insert_with(|| {
            self.texts.spans.push((0, 0));
            next(&mut self.len)
        })
    }

    #[inline]
    fn word(&mut self, word: u64) -> u32 {
        *self.words.entry(word).or_insert_with(|| next(&mut self.len))
    }

    #[inline]
    fn text(&mut self, text: &[u8], expected: u32) -> u32 {
        let Texts { hasher, numbers, bytes, spans } = &mut self.texts;
        let text_of = |&number: &u32| {
            let (start, end) = spans[number as usize];
            &bytes[start..end]
        };
        if expected != UNKNOWN && Some(expected) != self.null && text_of(&expected) == text {
            return expected;
        }
        let hash = hasher.hash_one(text) as u32;
        let spread = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        let is_same = |entry: &(u32, u32)| entry.1 == hash && text_of(&entry.0) == text;
        if let Some(&(number, _)) = numbers.find(spread(hash), is_same) {
            return number;
        }
        numbers.insert_unique(spread(hash), (self.len, hash), |entry| spread(entry.1));
        spans.push((bytes.len(), bytes.len() + text.len()));
        bytes.extend_from_slice(text);
        next(&mut self.len)
    }
}

fn next(len: &mut u32) -> u32 {
    std::mem::replace(len, *len + 1)
}
