//! The cheapest way through a page along the pieces of its covers (Algorithm 1).
//!
//! Each cover keeps the cost of the best path whose last fragment is still open in its current
//! piece. At each row it either carries on or opens a fragment after the best closed path. That
//! relaxes the paper's prefix and suffix edges and all edges in between, for 16 covers at a time.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{u16x16, u32x16};

use super::cover::{Cover, Pair, Piece};
use crate::pack::bits::bit_width;
use crate::schemes::neats::curve::Curve;
use crate::schemes::neats::kind::Kind;
use crate::schemes::neats::layout::Frame;
use crate::simd::dispatch;
use crate::{PAGE_LEN, SimdPath};

const COVERS_AT_ONCE: usize = 16;

/// A path is its cost in bits above the first row of its last fragment, so `min` picks both.
const ROW_BITS: u32 = PAGE_LEN.ilog2();
const ROW_MASK: u32 = PAGE_LEN as u32 - 1;

/// Set on the fee of a row that the piece before it does not reach.
const BREAK: u16 = 1 << 15;
/// The fee of a row in no piece. Shifted left it is a break again, so it lasts until a piece starts.
const UNCOVERED: u16 = BREAK | BREAK >> 1;

/// What a typical page spends on a parameter's size, and on the phase.
const SIZE_BITS: u32 = 4;
const PHASE_BITS: u32 = 2;

/// Part of a piece.
pub(super) struct Edge {
    pub rows: Range<usize>,
    pub pair: Pair,
    pub curve: Curve,
    /// The rows of the piece before these.
    pub shift: usize,
}

/// The bits that a fragment cut from `piece` takes besides its residuals and the fixed charge.
#[inline(always)]
pub(super) fn fee(piece: &Piece, width: u32, frame: Frame) -> u32 {
    let mut parameter_bits = 0;
    if piece.curve.kind != Kind::Constant {
        parameter_bits = PHASE_BITS;
        let mut function = piece.curve.quantise(0, piece.rows.len());
        function.for_each_parameter(|&mut parameter| {
            parameter_bits += SIZE_BITS + bit_width(parameter)
        });
    }
    frame.level_bits(width) + parameter_bits
}

/// Partitions `len` rows, all of which some cover has, charging `fixed_bits` for each fragment.
pub(super) fn shortest_path(
    covers: &[Cover],
    len: usize,
    frame: Frame,
    fixed_bits: u32,
    simd: SimdPath,
) -> Vec<Edge> {
    let groups = covers.len().div_ceil(COVERS_AT_ONCE);
    // For each group of covers and each row, what opening a fragment there costs. Only the breaks
    // are written here; `relax` fills in the rows between them.
    let mut fees = vec![[0; COVERS_AT_ONCE]; groups * len];
    fees.iter_mut().step_by(len).for_each(|first| *first = [UNCOVERED; _]);
    let mut widths = vec![[0; COVERS_AT_ONCE]; groups];
    for (index, cover) in covers.iter().enumerate() {
        let (group, lane) = (index / COVERS_AT_ONCE, index % COVERS_AT_ONCE);
        widths[group][lane] = cover.pair.width << ROW_BITS;
        let fees = &mut fees[group * len..][..len];
        for piece in &cover.pieces {
            let fee = fixed_bits + fee(piece, cover.pair.width, frame);
            fees[piece.rows.start][lane] = BREAK | fee as u16;
            if let Some(after) = fees.get_mut(piece.rows.end) {
                after[lane] = UNCOVERED;
            }
        }
    }
    let last_starts = dispatch!(simd, |simd| relax(simd, &mut fees, &widths, len));

    let (mut edges, mut end) = (Vec::new(), len);
    while end > 0 {
        let rows = usize::from(last_starts[end - 1])..end;
        let cover = &covers[cheapest_cover(&fees, covers, len, &rows)];
        let piece = &cover.pieces[cover.pieces.partition_point(|piece| piece.rows.end < end)];
        end = rows.start;
        edges.push(Edge {
            rows,
            pair: cover.pair,
            curve: piece.curve,
            shift: end - piece.rows.start,
        });
    }
    edges.reverse();
    edges
}

/// For each row, where the last fragment starts on the best path that ends with that row.
#[inline(always)]
fn relax<S: Simd>(
    simd: S,
    fees: &mut [[u16; COVERS_AT_ONCE]],
    widths: &[[u32; COVERS_AT_ONCE]],
    len: usize,
) -> Vec<u16> {
    let mut open = vec![u32x16::splat(simd, u32::MAX); widths.len()];
    let (mut last_starts, mut closed) = (vec![0; len], 0);
    for (row, last_start) in last_starts.iter_mut().enumerate() {
        let opening = u32x16::splat(simd, closed & !ROW_MASK | row as u32);
        let mut best = u32x16::splat(simd, u32::MAX);
        for (group, (open, widths)) in open.iter_mut().zip(widths).enumerate() {
            let at = group * len + row;
            let marked = u16x16::load_array_ref(simd, &fees[at]);
            let before = u16x16::load_array_ref(simd, &fees[at.saturating_sub(1)]);
            let carried = (before & !BREAK) | ((before << 1u32) & BREAK);
            let filled = marked.simd_eq(0).select(carried, marked);
            filled.store_array(&mut fees[at]);
            let (low, high) = filled.widen();
            let fees = low.combine(high);
            let broken = u32x16::splat(simd, 0) - (fees >> BREAK.ilog2());
            let opened = opening + ((fees & u32::from(!BREAK)) << ROW_BITS);
            *open = (*open | broken).min(opened) + u32x16::load_array_ref(simd, widths);
            best = best.min(*open);
        }
        closed = best.reduce_min();
        *last_start = (closed & ROW_MASK) as u16;
    }
    last_starts
}

/// The cover that holds `rows` in one piece for the fewest bits.
fn cheapest_cover(
    fees: &[[u16; COVERS_AT_ONCE]],
    covers: &[Cover],
    len: usize,
    rows: &Range<usize>,
) -> usize {
    let mut best = (usize::MAX, 0);
    for (group, covers) in covers.chunks(COVERS_AT_ONCE).enumerate() {
        let fees = &fees[group * len..][rows.clone()];
        let mut breaks = [0; COVERS_AT_ONCE];
        for fees in &fees[1..] {
            breaks.iter_mut().zip(fees).for_each(|(breaks, fee)| *breaks |= fee);
        }
        for (lane, cover) in covers.iter().enumerate().filter(|(lane, _)| breaks[*lane] < BREAK) {
            let bits = usize::from(fees[0][lane] & !BREAK) + rows.len() * cover.pair.width as usize;
            best = best.min((bits, group * COVERS_AT_ONCE + lane));
        }
    }
    best.1
}
