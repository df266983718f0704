//! One bit for each value of a page, and its stored form.
//!
//! A mask is stored as `varint 0` and its raw bits, or, when that is smaller, as a varint count
//! of runs of set bits, each a varint gap before it and a varint length less one.

use alloc::vec::Vec;
use core::ops::Range;

use crate::base::error::ensure;
use crate::base::wire::{Cursor, put_varint};
use crate::{PAGE_LEN, Result};

const WORDS: usize = PAGE_LEN / 64;

/// A set of positions in a page. Methods panic on a position that no page has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mask(pub(crate) [u64; WORDS]);

impl Mask {
    /// No position.
    pub const EMPTY: Self = Self([0; WORDS]);

    /// The positions in `range`.
    pub fn of_range(range: Range<usize>) -> Self {
        let mut mask = Self::EMPTY;
        mask.insert_range(range);
        mask
    }

    /// The set bits of up to a page of 64-bit `words`, lowest bit first.
    pub fn from_words(words: impl IntoIterator<Item = u64>) -> Self {
        let mut mask = Self::EMPTY;
        mask.0.iter_mut().zip(words).for_each(|(slot, word)| *slot = word);
        mask
    }

    /// Whether `position` is in the set.
    #[inline]
    pub fn contains(&self, position: usize) -> bool {
        self.0[position / 64] >> (position % 64) & 1 == 1
    }

    /// Puts `position` in or out of the set.
    #[inline]
    pub fn set(&mut self, position: usize, member: bool) {
        let word = &mut self.0[position / 64];
        *word = *word & !(1 << (position % 64)) | u64::from(member) << (position % 64);
    }

    /// Adds every position in `range`.
    #[inline]
    pub fn insert_range(&mut self, range: Range<usize>) {
        if range.is_empty() {
            return;
        }
        let (first, last) = (range.start / 64, (range.end - 1) / 64);
        let (head, tail) =
            (u64::MAX << (range.start % 64), u64::MAX >> (63 - (range.end - 1) % 64));
        if first == last {
            self.0[first] |= head & tail;
        } else {
            self.0[first] |= head;
            self.0[first + 1..last].fill(u64::MAX);
            self.0[last] |= tail;
        }
    }

    /// Whether no position is in the set.
    pub fn is_empty(&self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) == 0
    }

    /// The number of positions in the set.
    pub fn count(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// The number of members before `position`.
    pub fn rank(&self, position: usize) -> usize {
        let whole: u32 = self.0[..position / 64].iter().map(|word| word.count_ones()).sum();
        let partial =
            self.0.get(position / 64).map_or(0, |word| word & !(u64::MAX << (position % 64)));
        (whole + partial.count_ones()) as usize
    }

    /// Keeps the positions that `other` has too.
    pub fn intersect(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(word, other)| *word &= other);
    }

    /// Adds the positions of `other`.
    pub fn unite(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(word, other)| *word |= other);
    }

    /// Removes the positions of `other`.
    pub fn subtract(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(word, other)| *word &= !other);
    }

    /// Moves bit `i` to the position of the `i`-th member of `places`.
    pub fn spread(&self, places: &Self) -> Self {
        let mut spread = Self::EMPTY;
        places
            .runs()
            .fold(0, |rank, run| spread.copy_bits(run.start, self, rank, run.len()) + rank);
        spread
    }

    /// Inverts [`Mask::spread`]: keeps only the bits at `places`, moved together.
    pub fn squeeze(&self, places: &Self) -> Self {
        let mut squeezed = Self::EMPTY;
        places
            .runs()
            .fold(0, |rank, run| squeezed.copy_bits(rank, self, run.start, run.len()) + rank);
        squeezed
    }

    /// Copies `len` bits into clear ones, and returns `len`.
    fn copy_bits(&mut self, mut to: usize, source: &Self, mut from: usize, len: usize) -> usize {
        let end = to + len;
        while to < end {
            let step = (end - to).min(64 - to % 64).min(64 - from % 64);
            let bits = source.0[from / 64] >> (from % 64) & u64::MAX >> (64 - step);
            self.0[to / 64] |= bits << (to % 64);
            to += step;
            from += step;
        }
        len
    }

    /// From the first member to the last.
    pub fn span(&self) -> Range<usize> {
        let last = self.0.iter().rposition(|&word| word != 0);
        last.map_or(0..0, |last| {
            self.next(0, 0)..last * 64 + 64 - self.0[last].leading_zeros() as usize
        })
    }

    /// Moves the `values` at member positions to the front, and returns how many there are.
    pub(crate) fn compact<T: Copy>(&self, values: &mut [T]) -> usize {
        let mut kept = 0;
        for (index, &word) in self.0.iter().enumerate() {
            if word == u64::MAX {
                values.copy_within(index * 64..index * 64 + 64, kept);
                kept += 64;
                continue;
            }
            let mut word = word;
            while word != 0 {
                values[kept] = values[index * 64 + word.trailing_zeros() as usize];
                kept += 1;
                word &= word - 1;
            }
        }
        kept
    }

    /// The first position at or after `from` whose bit, flipped by `flip`, is set.
    #[inline]
    fn next(&self, from: usize, flip: u64) -> usize {
        let mut keep = u64::MAX << (from % 64);
        for index in from / 64..WORDS {
            let word = (self.0[index] ^ flip) & keep;
            if word != 0 {
                return index * 64 + word.trailing_zeros() as usize;
            }
            keep = u64::MAX;
        }
        PAGE_LEN
    }

    /// The runs of consecutive members, in order.
    pub fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        let mut end = 0;
        core::iter::from_fn(move || {
            let start = self.next(end, 0);
            end = self.next(start, u64::MAX);
            (start < end).then_some(start..end)
        })
    }

    /// The members, in order.
    pub fn positions(&self) -> impl Iterator<Item = usize> {
        self.0.iter().enumerate().flat_map(|(index, &word)| {
            let mut word = word;
            core::iter::from_fn(move || {
                let bit = (word != 0).then(|| word.trailing_zeros() as usize)?;
                word &= word - 1;
                Some(index * 64 + bit)
            })
        })
    }

    /// The bits of the first `len` positions.
    pub fn bytes(&self, len: usize) -> &[u8] {
        &bytemuck::cast_slice(&self.0)[..len.div_ceil(8)]
    }

    /// Appends the stored form of a mask over `len` positions.
    pub fn write(&self, len: usize, out: &mut Vec<u8>) {
        let start = out.len();
        let raw = self.bytes(len);
        let runs = self.runs().count();
        if runs > 0 && 2 * runs < raw.len() {
            put_varint(out, runs as u64);
            let mut end = 0;
            for run in self.runs() {
                put_varint(out, (run.start - end) as u64);
                put_varint(out, (run.len() - 1) as u64);
                end = run.end;
            }
            if out.len() - start <= raw.len() {
                return;
            }
        }
        out.truncate(start);
        out.push(0);
        out.extend_from_slice(raw);
    }

    /// Whether what [`Mask::write`] wrote has `position`, without reading all of it.
    pub(crate) fn stored_contains(input: &mut Cursor, len: usize, position: usize) -> Result<bool> {
        let (runs, mut end) = (input.count(len)?, 0);
        if runs == 0 {
            return Ok(input.take(position / 8 + 1)?[position / 8] >> (position % 8) & 1 == 1);
        }
        for _ in 0..runs {
            let start = end + input.count(len)?;
            end = start + input.count(len)? + 1;
            if position < end {
                return Ok(position >= start);
            }
        }
        Ok(false)
    }

    /// Reads what [`Mask::write`] wrote.
    pub fn read(input: &mut Cursor, len: usize) -> Result<Self> {
        ensure(len <= PAGE_LEN, "a mask is longer than a page")?;
        let mut mask = Self::EMPTY;
        let runs = input.count(len)?;
        if runs == 0 {
            let raw = input.take(len.div_ceil(8))?;
            bytemuck::cast_slice_mut(&mut mask.0)[..raw.len()].copy_from_slice(raw);
            ensure(mask.next(len, 0) == PAGE_LEN, "a mask has bits past its end")?;
        }
        let mut end = 0;
        for _ in 0..runs {
            let start = end + input.count(len)?;
            end = start + input.count(len)? + 1;
            ensure(end <= len, "a mask has a run past its end")?;
            mask.insert_range(start..end);
        }
        Ok(mask)
    }
}
