//! Mending the floats that a mapping misses.
//!
//! A *correction* adds a few units in the last place to a value's key. An *exception* replaces the
//! value, and leaves its neighbour's code in its place so that forecasts are not disturbed. In a
//! patched chunk each page opens with:
//!
//! ```text
//! section  empty, or the exceptions: a mask of their positions, a varint count of distinct keys,
//!          the gaps between those keys as varints, and a fixed-width index for each exception
//! section  empty, or a zigzagged 16-bit correction for every value, as blocks
//! ```

use alloc::vec::Vec;

use crate::Result;
use crate::base::Mask;
use crate::base::error::ensure;
use crate::base::wire::{Cursor, put_section, put_varint, zigzag};
use crate::base::workspace::Scratch;
use crate::pack::blocks;
use crate::pack::fixed::{self, Fixed};
use crate::simd::dispatch;

/// What a value needs beyond its code.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Patch {
    Correction(u16),
    Exception,
}

impl Patch {
    /// The patch for a value whose key is `miss` more than the mapping gives.
    #[inline(always)]
    pub fn for_miss(miss: u64, correcting: bool) -> Self {
        match u16::try_from(zigzag(miss as i64)) {
            Ok(correction) if correcting || correction == 0 => Self::Correction(correction),
            _ => Self::Exception,
        }
    }
}

/// The opening of a page whose values have `keys` and are missed by `misses`.
pub(super) fn write(
    keys: &[u64],
    misses: &[u64],
    correcting: bool,
    scratch: &mut Scratch,
) -> Vec<u8> {
    let (mut exception_bytes, mut correction_bytes) = (Vec::new(), Vec::new());
    let mut positions = Mask::EMPTY;
    let mut any_correction = 0;
    if misses.iter().fold(0, |any, miss| any | miss) != 0 {
        for (position, (correction, &miss)) in
            scratch.rows.get::<u16>().iter_mut().zip(misses).enumerate()
        {
            *correction = match Patch::for_miss(miss, correcting) {
                Patch::Correction(correction) => correction,
                Patch::Exception => {
                    positions.set(position, true);
                    0
                }
            };
            any_correction |= *correction;
        }
    }
    if any_correction != 0 {
        dispatch!(scratch.simd, |_simd| blocks::write(
            scratch.rows.get::<u16>(),
            keys.len(),
            &mut correction_bytes
        ));
    }
    if !positions.is_empty() {
        write_exceptions(&positions, keys, scratch, &mut exception_bytes);
    }
    let mut out = Vec::new();
    put_section(&mut out, &exception_bytes);
    put_section(&mut out, &correction_bytes);
    out
}

fn write_exceptions(positions: &Mask, keys: &[u64], scratch: &mut Scratch, out: &mut Vec<u8>) {
    positions.write(keys.len(), out);
    let mut distinct: Vec<u64> = positions.positions().map(|position| keys[position]).collect();
    distinct.sort_unstable();
    distinct.dedup();
    put_varint(out, distinct.len() as u64);
    let mut previous = 0;
    for &key in &distinct {
        put_varint(out, key - previous);
        previous = key;
    }
    let index_of = |position: usize| distinct.partition_point(|&key| key < keys[position]) as u64;
    fixed::write(&positions.positions().map(index_of).collect::<Vec<_>>(), scratch, out);
}

/// The patches of one page, still packed.
#[derive(Clone, Copy, Default)]
pub(crate) struct Patches<'a> {
    exceptions: &'a [u8],
    corrections: &'a [u8],
}

impl<'a> Patches<'a> {
    /// Splits a page into its patches and its codec's bytes.
    #[inline]
    pub fn split(page: &'a [u8], patched: bool) -> Result<(Self, &'a [u8])> {
        if !patched {
            return Ok((Self::default(), page));
        }
        let mut input = Cursor::new(page);
        Ok((Self { exceptions: input.section()?, corrections: input.section()? }, input.rest()))
    }

    /// Whether the value at `index` may need more than its code.
    #[inline]
    pub fn touch(&self, len: usize, index: usize) -> Result<bool> {
        if self.has_corrections() || self.exceptions.is_empty() {
            return Ok(self.has_corrections());
        }
        Mask::stored_contains(&mut Cursor::new(self.exceptions), len, index)
    }

    pub fn has_corrections(&self) -> bool {
        !self.corrections.is_empty()
    }

    /// The zigzagged correction of each value, if any has one.
    pub fn corrections<'s>(
        &self,
        len: usize,
        scratch: &'s mut Scratch,
    ) -> Result<Option<&'s mut [u16]>> {
        if self.corrections.is_empty() {
            return Ok(None);
        }
        let (mut input, corrections) = (Cursor::new(self.corrections), scratch.rows.get::<u16>());
        dispatch!(scratch.simd, |simd| blocks::read(
            simd,
            &mut input,
            len,
            &mut scratch.padded,
            corrections
        ))?;
        Ok(Some(&mut corrections[..len]))
    }

    /// Calls `visit` with the position and key of each exception, in order.
    pub fn for_each_exception(&self, len: usize, mut visit: impl FnMut(usize, u64)) -> Result<()> {
        if self.exceptions.is_empty() {
            return Ok(());
        }
        let mut input = Cursor::new(self.exceptions);
        let positions = Mask::read(&mut input, len)?;
        let count = positions.count();
        let mut distinct: Vec<u64> = Vec::new();
        for _ in 0..input.count(count)? {
            distinct.push(input.varint()?.wrapping_add(distinct.last().copied().unwrap_or(0)));
        }
        let indexes = Fixed::read(&mut input, count)?;
        let mut are_known = true;
        positions.positions().enumerate().for_each(|(exception, position)| {
            match distinct.get(indexes.get(exception) as usize) {
                Some(&key) => visit(position, key),
                None => are_known = false,
            }
        });
        ensure(are_known, "an exception has no value")
    }
}
