//! The points of a timeline that need data, and what each costs under any setting.

use alloc::vec;
use alloc::vec::Vec;

use super::coding::{Coding, Transform, UNFIT};
use super::setting::{Setting, SubMode};
use crate::SimdPath;
use crate::simd::dispatch;

/// The points that the network sees at once.
pub const BLOCK_LEN: usize = 32;

/// The *changes* of a run of words: those that differ from the word before.
#[derive(Clone, Debug)]
pub struct Timeline {
    pub(super) simd: SimdPath,
    /// For each transform, the residual of each change.
    residuals: [Vec<u64>; 6],
    /// Settings share most of their sub-modes, so the sizes under each are worked out once.
    sizes: Vec<u8>,
    size_starts: Vec<Option<u32>>,
}

impl Timeline {
    /// Finds the changes in `words`.
    pub fn new(words: &[u64], simd: SimdPath) -> Self {
        let mut changes = vec![[0; 3]; words.len()];
        let (mut count, mut last_step) = (0, 0);
        for pair in words.windows(2) {
            changes[count] = [pair[1], pair[0], last_step];
            last_step = pair[1].wrapping_sub(pair[0]);
            count += usize::from(last_step != 0);
        }
        let residuals = Transform::ALL.map(|transform| {
            let residual = |&[word, last, step]: &[u64; 3]| transform.apply(word, last, step);
            changes[..count].iter().map(residual).collect()
        });
        Self::of_residuals(residuals, simd)
    }

    fn of_residuals(residuals: [Vec<u64>; 6], simd: SimdPath) -> Self {
        let size_starts = vec![None; Transform::ALL.len() * Coding::COUNT * 2];
        Self { simd, residuals, sizes: Vec::new(), size_starts }
    }

    /// The number of changes.
    pub fn changes(&self) -> usize {
        self.residuals[0].len()
    }

    pub(super) fn residuals(&self, transform: Transform) -> &[u64] {
        &self.residuals[transform as usize]
    }

    /// The first changes of up to `most` blocks, evenly spread.
    pub(super) fn block_starts(&self, most: usize) -> impl Iterator<Item = usize> + Clone + use<> {
        let blocks = self.changes().div_ceil(BLOCK_LEN);
        let taken = blocks.min(most);
        (0..taken).map(move |index| index * blocks / taken * BLOCK_LEN)
    }

    /// The blocks that open with the changes at `starts`, as one timeline.
    pub fn blocks(&self, starts: impl Iterator<Item = usize> + Clone) -> Self {
        let residuals = self.residuals.each_ref().map(|residuals| {
            let block = |start| residuals.iter().skip(start).take(BLOCK_LEN).copied();
            starts.clone().flat_map(block).collect()
        });
        Self::of_residuals(residuals, self.simd)
    }

    /// The bytes of data that the changes take under `setting`.
    pub fn data_size(&mut self, setting: Setting) -> usize {
        let (simd, sub_modes) = (self.simd, setting.sub_modes());
        let [first, second, third, fourth] = self.sizes(sub_modes);
        let others = first.iter().zip(third).zip(fourth).map(|((&a, &b), &c)| a.min(b).min(c));
        dispatch!(simd, |_simd| if sub_modes[1].paired {
            let mut pairing = Pairing::default();
            others
                .zip(second)
                .rev()
                .for_each(|(alone, &paired)| _ = pairing.prepend(alone, paired));
            pairing.size
        } else {
            others.zip(second).map(|(other, &size)| u32::from(other.min(size))).sum()
        }) as usize
    }

    /// For each sub-mode, the size of each change; if it is paired, together with the next.
    pub(super) fn sizes<const N: usize>(&mut self, sub_modes: [SubMode; N]) -> [&[u8]; N] {
        let starts = sub_modes.map(|sub_mode| self.start_of_sizes(sub_mode));
        starts.map(|start| &self.sizes[start..][..self.changes()])
    }

    fn start_of_sizes(&mut self, SubMode { transform, coding, paired }: SubMode) -> usize {
        let slot = (transform as usize * Coding::COUNT + coding.index()) * 2 + usize::from(paired);
        *self.size_starts[slot].get_or_insert_with(|| {
            let (start, residuals) = (self.sizes.len(), &self.residuals[transform as usize]);
            // The last change has no partner, and stays unfit for a pair.
            self.sizes.resize(start + residuals.len(), UNFIT);
            let sizes = &mut self.sizes[start..];
            dispatch!(self.simd, |_simd| measure(coding, paired, residuals, sizes));
            start as u32
        }) as usize
    }
}

#[inline(always)]
fn measure(coding: Coding, paired: bool, residuals: &[u64], sizes: &mut [u8]) {
    let nexts = residuals.get(1..).unwrap_or_default();
    // Each arm's loop is compiled for its one kind of coding, and so vectorises.
    match coding {
        Coding::Bitmask { .. } if paired => {
            for ((size, first), second) in sizes.iter_mut().zip(residuals).zip(nexts) {
                *size = 2 * coding.size(first | second) - 1;
            }
        }
        Coding::Bitmask { .. } => measure_singly(coding, residuals, sizes),
        Coding::Offset { .. } => measure_singly(coding, residuals, sizes),
        Coding::TrailingZero { .. } => measure_singly(coding, residuals, sizes),
    }
}

#[inline(always)]
fn measure_singly(coding: Coding, residuals: &[u64], sizes: &mut [u8]) {
    for (size, &residual) in sizes.iter_mut().zip(residuals) {
        *size = coding.size(residual);
    }
}

/// Finds the cheapest way to pair changes, working from the last to the first.
#[derive(Default)]
pub(super) struct Pairing {
    /// The least size of the changes so far, and of all but the earliest of them.
    size: u32,
    size_of_rest: u32,
}

impl Pairing {
    /// Adds an earlier change, and returns whether it is best paired with the next.
    #[inline(always)]
    pub fn prepend(&mut self, alone: u8, paired: u8) -> bool {
        let (alone, paired) = (self.size + u32::from(alone), self.size_of_rest + u32::from(paired));
        (self.size, self.size_of_rest) = (alone.min(paired), self.size);
        paired < alone
    }
}
