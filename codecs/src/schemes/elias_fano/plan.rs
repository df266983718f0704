//! Where to cut a page: a shortest path over the places where a cut may pay.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use super::partition::Shape;

/// Bounds the high bits that access and search count through.
pub(super) const LONGEST_SPLIT: usize = 512;
/// A typical descriptor, a little overstated because each partition also costs time.
const DESCRIPTOR_BITS: u64 = 64;
const REGULAR_CUT: usize = 64;
const SHORTEST_EVEN_RUN: usize = 24;
/// A gap is a place to cut if it is this many times the eight gaps on one side of it together.
const GAP_FACTOR: u64 = 4;
const NEIGHBOURS: usize = 8;
/// How many places back a partition may start, besides the start of an even run.
const LOOK_BACK: usize = 24;

struct Cut {
    row: usize,
    /// The cut at which the ascending run before this one began.
    ascending_from: usize,
    /// The first cut from which the steps up to this one are all equal.
    even_from: usize,
}

fn cuts(codes: &[u64]) -> Vec<Cut> {
    let len = codes.len();
    let mut may_cut = vec![false; len + 1];
    may_cut.iter_mut().step_by(REGULAR_CUT).for_each(|cut| *cut = true);
    may_cut[len] = true;

    // `even_start[row]` is where the equal steps that end at `row` begin.
    let mut even_start = vec![0u16; len];
    for row in 1..len {
        let (gap, descends) = codes[row].overflowing_sub(codes[row - 1]);
        let before = codes[row - 1].wrapping_sub(codes[row.saturating_sub(NEIGHBOURS + 1)]);
        let after = codes[(row + NEIGHBOURS).min(len - 1)].wrapping_sub(codes[row]);
        may_cut[row] |=
            descends || gap / GAP_FACTOR > before.min(after).saturating_add(NEIGHBOURS as u64);

        let run_start = usize::from(even_start[row - 1]);
        let continues =
            !descends && (run_start == row - 1 || gap == codes[row - 1] - codes[row - 2]);
        even_start[row] = (if continues { run_start } else { row - usize::from(!descends) }) as u16;
        if (!continues || row == len - 1) && row - run_start >= SHORTEST_EVEN_RUN {
            may_cut[run_start] = true;
            may_cut[row] |= !continues;
        }
    }

    let mut cuts = vec![Cut { row: 0, ascending_from: 0, even_from: 0 }];
    let mut ascending_from = 0;
    for row in (1..=len).filter(|&row| may_cut[row]) {
        let even_from = cuts.partition_point(|cut| cut.row < usize::from(even_start[row - 1]));
        cuts.push(Cut { row, ascending_from, even_from });
        if row < len && codes[row] < codes[row - 1] {
            ascending_from = cuts.len() - 1;
        }
    }
    cuts
}

/// Cuts `codes` into ascending partitions.
pub(super) fn partitions(codes: &[u64]) -> Vec<(Range<usize>, Shape)> {
    let cuts = cuts(codes);
    // For each cut: the fewest bits that reach it, and the start and shape of the last partition.
    let mut best = vec![(0, 0, Shape::Even)];
    for (end, cut) in cuts.iter().enumerate().skip(1) {
        let nearby = cut.ascending_from.max(end.saturating_sub(LOOK_BACK))..end;
        let mut reach = (u64::MAX, 0, Shape::Even);
        for start in (cut.even_from < end).then_some(cut.even_from).into_iter().chain(nearby) {
            let run = &codes[cuts[start].row..cut.row];
            let shape = match start >= cut.even_from {
                true => Shape::Even,
                false if run.len() <= LONGEST_SPLIT => Shape::split_for(run),
                false => continue,
            };
            let bits = best[start].0 + DESCRIPTOR_BITS + shape.bits(run);
            if bits < reach.0 {
                reach = (bits, start, shape);
            }
        }
        best.push(reach);
    }

    let mut partitions = Vec::new();
    let mut end = cuts.len() - 1;
    while end > 0 {
        let (_, start, shape) = best[end];
        partitions.push((cuts[start].row..cuts[end].row, shape));
        end = start;
    }
    partitions.reverse();
    partitions
}
