//! Values that keep coming back, as when several sources quote in turn or a sentinel breaks in.
//!
//! The last [`KEPT`] distinct codes are kept, latest first. A residual below that number picks one.
//! Any other is a delta, with the positive ones moved up to make room.

use core::hint::select_unpredictable;

use fearless_simd::prelude::*;
use fearless_simd::{u8x16, u32x4};

const KEPT: usize = 16;

/// Codes up to this leave that room.
pub(crate) const GREATEST_CODE: u64 = 1 << 62;

#[inline(always)]
fn bring_forward(kept: &mut [u64; KEPT], place: usize, code: u64) {
    let before = *kept;
    for index in 1..KEPT {
        kept[index] = if index <= place { before[index - 1] } else { before[index] };
    }
    kept[0] = code;
}

#[inline(always)]
pub(super) fn to_residuals(codes: &[u64], residuals: &mut [i64]) {
    let mut kept = [codes[0]; KEPT];
    for (residual, &code) in residuals.iter_mut().zip(&codes[1..]) {
        let matches = (0..KEPT).fold(1 << KEPT, |all, at| all | u32::from(kept[at] == code) << at);
        let (place, delta) = (matches.trailing_zeros() as usize, code.wrapping_sub(kept[0]) as i64);
        *residual = match place {
            KEPT if delta > 0 => delta + (KEPT as i64 - 1),
            KEPT => delta,
            _ => place as i64,
        };
        bring_forward(&mut kept, place, code);
    }
}

/// For each place, the shuffle that brings it to the front. A new code takes the last place's slot.
static FORWARD: [[u8; KEPT]; 256] = {
    let mut shuffles = [[0; KEPT]; 256];
    let mut cell = 0;
    while cell < (KEPT + 1) * KEPT {
        let (place, index) = (cell / KEPT, cell % KEPT);
        shuffles[place][index] = match index {
            0 if place == KEPT => KEPT - 1,
            0 => place,
            _ if index <= place => index - 1,
            _ => index,
        } as u8;
        cell += 1;
    }
    shuffles
};

/// Codes stay in their slots, and only the order of the slots moves.
///
/// Working out the order first, for many codes, leaves each loop short and its addresses known early.
#[inline(always)]
pub(super) fn to_codes<S: Simd>(simd: S, first: u64, residuals: &mut [u64]) {
    const BATCH: usize = 128;
    const SPARE: u8 = KEPT as u8;
    let (mut slots, mut last) = ([first; 256], first);
    let mut order = u8x16::load_array(simd, FORWARD[0]);
    let (mut places, mut fronts, mut targets) = ([0u8; BATCH], [0u32; BATCH], [0u8; BATCH]);
    for codes in residuals.chunks_mut(BATCH) {
        for (code, place) in codes.iter_mut().zip(&mut places) {
            *place = (*code).min(KEPT as u64) as u8;
            *code = code.wrapping_sub(if (*code as i64) < 0 { 0 } else { KEPT as u64 - 1 });
        }
        for (front, &place) in fronts.iter_mut().zip(&places) {
            order = order.swizzle_dyn_within_blocks(u8x16::load_array_ref(
                simd,
                &FORWARD[usize::from(place)],
            ));
            *front = order.bitcast::<u32x4<S>>()[0];
        }
        // A pick changes no slot. It writes to a spare one, so that no later pick waits for it.
        for ((target, &front), &place) in targets.iter_mut().zip(&fronts).zip(&places) {
            *target = if place < SPARE { SPARE } else { front as u8 };
        }
        for ((code, &front), &target) in codes.iter_mut().zip(&fronts).zip(&targets) {
            last = select_unpredictable(
                target == SPARE,
                slots[usize::from(front as u8)],
                last.wrapping_add(*code),
            );
            (*code, slots[usize::from(target)]) = (last, last);
        }
    }
}
