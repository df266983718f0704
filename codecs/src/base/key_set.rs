//! Sets of keys, the form in which a predicate reaches the codecs.

use alloc::vec::Vec;

use crate::SimdPath;
use crate::base::Mask;
use crate::simd::dispatch;

/// Above this many ranges a binary search for each value beats a pass for each range.
const MOST_RANGE_PASSES: usize = 16;

/// A set of [keys](crate::Number::to_key), held as sorted inclusive ranges that do not touch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct KeySet(Vec<(u64, u64)>);

impl KeySet {
    /// The union of inclusive `(first, last)` ranges in any order. Reversed ranges are empty.
    pub fn new(ranges: impl IntoIterator<Item = (u64, u64)>) -> Self {
        let mut ranges: Vec<_> = ranges.into_iter().filter(|(first, last)| first <= last).collect();
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1.saturating_add(1);
            if touches {
                kept.1 = kept.1.max(next.1);
            }
            touches
        });
        Self(ranges)
    }

    /// The inclusive ranges, in order.
    pub fn ranges(&self) -> &[(u64, u64)] {
        &self.0
    }

    /// Every key that is not in the set.
    pub fn complement(&self) -> Self {
        let mut gaps = Vec::with_capacity(self.0.len() + 1);
        let mut next = Some(0);
        for &(first, last) in &self.0 {
            gaps.extend(next.zip(first.checked_sub(1)));
            next = last.checked_add(1);
        }
        gaps.extend(next.map(|next| (next, u64::MAX)));
        Self(gaps)
    }

    /// The ranges that have a key between `first` and `last`.
    #[inline]
    pub(crate) fn overlapping(&self, first: u64, last: u64) -> &[(u64, u64)] {
        let from = &self.0[self.0.partition_point(|range| range.1 < first)..];
        &from[..from.partition_point(|range| range.0 <= last)]
    }

    /// `Some(true)` if every key from `first` to `last` is in the set, `Some(false)` if none is.
    #[inline]
    pub fn covers(&self, first: u64, last: u64) -> Option<bool> {
        if let [(least, greatest)] = self.0[..] {
            let (is_outside, is_inside) =
                ((last < least) | (greatest < first), (least <= first) & (last <= greatest));
            return (is_outside | is_inside).then_some(is_inside);
        }
        match self.overlapping(first, last) {
            [] => Some(false),
            [only] if only.0 <= first && last <= only.1 => Some(true),
            _ => None,
        }
    }

    /// Whether `key` is in the set.
    #[inline]
    pub fn contains(&self, key: u64) -> bool {
        !self.overlapping(key, key).is_empty()
    }

    /// The numbers from 0 to `most` that `key_of`, which may never decrease, sends into the set.
    pub fn preimage(&self, most: u64, key_of: impl Fn(u64) -> u64) -> Self {
        // Both searches start from an end that is known to qualify.
        let first_reaching = |key: u64| {
            let (mut low, mut high) = (0, most);
            while low < high {
                let middle = low + (high - low) / 2;
                if key_of(middle) >= key { high = middle } else { low = middle + 1 }
            }
            low
        };
        let top = key_of(most);
        let ranges = self.overlapping(key_of(0), top).iter().map(|&(first, last)| {
            let last = if last >= top { most } else { first_reaching(last + 1).saturating_sub(1) };
            (first_reaching(first), last)
        });
        Self::new(ranges)
    }

    /// The positions of `keys`, at most a page of them, that are in the set.
    pub(crate) fn matches(&self, keys: &[u64], simd: SimdPath) -> Mask {
        let mut mask = Mask::EMPTY;
        if self.0.len() > MOST_RANGE_PASSES {
            for (position, &key) in keys.iter().enumerate() {
                mask.set(position, self.contains(key));
            }
            return mask;
        }
        dispatch!(simd, |simd| {
            for &(first, last) in &self.0 {
                for (word, keys) in mask.0.iter_mut().zip(keys.chunks(64)) {
                    *word |= crate::simd::between(simd, keys, first, last);
                }
            }
        });
        mask
    }
}
