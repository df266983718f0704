//! Answering a predicate on a page without decoding it.

use alloc::vec::Vec;
use core::ops::Range;

use fearless_simd::Simd;

use super::layout::{Page, Stored};
use crate::Result;
use crate::base::workspace::Scratch;
use crate::base::{KeySet, Mask, Work};
use crate::simd::{between, dispatch};

/// With more ranges than this, a walk over the fragments is quicker than a search for each.
const MOST_SEARCHED_RANGES: usize = 16;

/// A doubtful stretch longer than this is halved, if that could settle a half.
const LONGEST_DECODED: usize = 64;

pub(super) fn select(page: &Page, wanted: &KeySet, scratch: &mut Scratch) -> Result<Mask> {
    let (least, greatest) = (page.frame.least, page.frame.least.saturating_add(page.frame.span));
    if let Some(all) = wanted.covers(least, greatest) {
        scratch.work.fragments_skipped += page.fragments as u64;
        return Ok(Mask::of_range(0..if all { page.len } else { 0 }));
    }
    let ranges = wanted.overlapping(least, greatest);
    if page.sorted && ranges.len() <= MOST_SEARCHED_RANGES {
        return dispatch!(scratch.simd, |simd| search(simd, page, ranges, &mut scratch.work));
    }

    let codes = scratch.lanes.get::<u64>();
    let mut sieve = Sieve { wanted, codes, accepted: Mask::EMPTY, doubtful: Mask::EMPTY };
    dispatch!(scratch.simd, |simd| {
        let (mut place, mut pending) = (page.find(simd, 0)?, Vec::new());
        while place.row < page.len {
            let row = place.row;
            let stored = page.next(&mut place, row)?;
            let (low, high) = stored.bounds(simd, &stored.fragment.rows);
            let whole = match wanted.covers(low, high) {
                Some(all) => {
                    sieve.accepted.insert_range(row..if all { place.row } else { row });
                    true
                }
                None => sieve.sift(simd, &stored, (low, high), &mut pending),
            };
            scratch.work.fragments_skipped += u64::from(whole);
        }
        scratch.work.values_accessed += sieve.doubtful.count() as u64;
        Ok(sieve.finish(simd, ranges))
    })
}

/// Finds both ends of each range in a page whose codes ascend.
#[inline(always)]
fn search<S: Simd>(simd: S, page: &Page, ranges: &[(u64, u64)], work: &mut Work) -> Result<Mask> {
    let (mut mask, mut row) = (Mask::EMPTY, 0);
    let (mut split_fragments, mut last_split) = (0, None);
    for &(first, last) in ranges {
        let mut ends = [0; 2];
        for (end, bound) in ends.iter_mut().zip([Some(first), last.checked_add(1)]) {
            let mut limit = page.len;
            match bound {
                None => row = limit,
                Some(bound) if bound <= page.frame.least => {}
                Some(bound) if bound - page.frame.least > page.frame.span => row = limit,
                Some(bound) => {
                    while row < limit {
                        let middle = (row + limit) / 2;
                        work.values_accessed += 1;
                        if page.get(simd, middle)? < bound {
                            row = middle + 1
                        } else {
                            limit = middle
                        }
                    }
                }
            }
            *end = row;
            if row < page.len {
                let place = page.find(simd, row)?;
                if place.row < row && last_split != Some(place.fragment_index()) {
                    (split_fragments, last_split) =
                        (split_fragments + 1, Some(place.fragment_index()));
                }
            }
        }
        mask.insert_range(ends[0]..ends[1]);
    }
    work.fragments_skipped += page.fragments.saturating_sub(split_fragments) as u64;
    Ok(mask)
}

/// Sorts rows into those that bounds accept, those they reject, and the doubtful, which are decoded.
struct Sieve<'a> {
    wanted: &'a KeySet,
    /// Holds the codes of the doubtful rows.
    codes: &'a mut [u64],
    accepted: Mask,
    doubtful: Mask,
}

impl Sieve<'_> {
    /// Takes a fragment and its bounds. Returns whether no residual was read.
    /// Rows go in order, as decoding spills forwards.
    #[inline(always)]
    fn sift<S: Simd>(
        &mut self,
        simd: S,
        stored: &Stored,
        (mut low, mut high): (u64, u64),
        pending: &mut Vec<Range<usize>>,
    ) -> bool {
        let mut untouched = true;
        let mut rows = stored.fragment.rows.clone();
        loop {
            match self.wanted.covers(low, high) {
                Some(true) => self.accepted.insert_range(rows),
                Some(false) => {}
                // Halving narrows only what the function adds to the residuals' own spread.
                None if rows.len() > LONGEST_DECODED
                    && high.wrapping_sub(low).unbounded_shr(stored.fragment.width + 1) > 0 =>
                {
                    let middle = rows.start + rows.len() / 2;
                    pending.extend([middle..rows.end, rows.start..middle]);
                }
                None => {
                    stored.decode(simd, rows.clone(), &mut self.codes[rows.start..]);
                    self.doubtful.insert_range(rows);
                    untouched = false;
                }
            }
            let Some(next) = pending.pop() else { return untouched };
            (low, high) = stored.bounds(simd, &next);
            rows = next;
        }
    }

    #[inline(always)]
    fn finish<S: Simd>(&self, simd: S, ranges: &[(u64, u64)]) -> Mask {
        let mut mask = self.accepted.clone();
        if ranges.len() > MOST_SEARCHED_RANGES {
            for row in self.doubtful.positions() {
                mask.set(row, self.wanted.contains(self.codes[row]));
            }
            return mask;
        }
        let words = mask.0.iter_mut().zip(self.doubtful.0).zip(self.codes.chunks(64));
        for ((word, doubtful), codes) in words.filter(|((_, doubtful), _)| *doubtful != 0) {
            for &(first, last) in ranges {
                *word |= between(simd, codes, first, last) & doubtful;
            }
        }
        mask
    }
}
