//! Which rows of a chunk are wanted.

use std::ops::Range;

use arrow::array::UInt64Array;
use arrow::buffer::BooleanBuffer;
use timepack_codecs::internal::Mask;
use timepack_codecs::{CHUNK_LEN, PAGE_LEN};

use crate::{Error, Result};

/// A bit for each page of a chunk.
pub(crate) type PageSet = u32;

const _: () = assert!(CHUNK_LEN / PAGE_LEN < PageSet::BITS as usize);

/// Every page of a chunk of `rows` rows.
pub(crate) fn all_pages(rows: usize) -> PageSet {
    (1 << rows.div_ceil(PAGE_LEN)) - 1
}

/// Some rows of one page; never none.
#[derive(Clone, Debug)]
pub(crate) struct PageRows {
    pub page: usize,
    pub rows: Mask,
    pub count: usize,
}

impl PageRows {
    pub fn new(page: usize, rows: Mask) -> Option<Self> {
        let count = rows.count();
        (count > 0).then_some(Self { page, rows, count })
    }

    /// The rows in `ranges`, which ascend and are counted from the chunk's first row.
    pub fn of_ranges(ranges: impl IntoIterator<Item = Range<usize>>) -> Vec<Self> {
        let mut selection: Vec<Self> = Vec::new();
        for mut range in ranges {
            while !range.is_empty() {
                let (page, start) = (range.start / PAGE_LEN, range.start % PAGE_LEN);
                let count = range.len().min(PAGE_LEN - start);
                match selection.last_mut() {
                    Some(last) if last.page == page => {
                        last.rows.insert_range(start..start + count);
                        last.count += count;
                    }
                    _ => selection.push(Self {
                        page,
                        rows: Mask::of_range(start..start + count),
                        count,
                    }),
                }
                range.start += count;
            }
        }
        selection
    }

    pub fn pages(selection: &[Self]) -> PageSet {
        selection.iter().fold(0, |pages, selected| pages | 1 << selected.page)
    }
}

/// The set bits of at most a page of `bits`.
pub(crate) fn mask_of(bits: &BooleanBuffer) -> Mask {
    Mask::from_words(bits.bit_chunks().iter_padded())
}

/// The ascending ranges that cover `indexes`, all below `len`, and where each index lies in them.
pub(crate) fn take_in_order(indexes: &[u64], len: u64) -> Result<(Vec<Range<u64>>, UInt64Array)> {
    let mut distinct = indexes.to_vec();
    distinct.sort_unstable();
    distinct.dedup();
    if let Some(last) = distinct.last().filter(|&&last| last >= len) {
        return Err(Error::invalid(format_args!("row {last} is not among the {len} rows")));
    }
    let runs = distinct.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len() as u64);
    let places = indexes.iter().map(|index| distinct.partition_point(|row| row < index) as u64);
    Ok((runs.collect(), UInt64Array::from_iter_values(places)))
}
