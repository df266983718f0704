//! Values that keep coming back, as when several sources quote in turn or a sentinel breaks in.
//!
//! The last [`KEPT`] distinct codes are kept, latest first. A residual below that number picks one.
//! Any other is a delta, with the positive ones moved up to make room.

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

/// Codes stay in their slots, and only the order of the slots moves: four bits each, in one word.
#[inline(always)]
pub(super) fn to_codes(first: u64, residuals: &mut [u64]) {
    let (mut slots, mut order, mut last) = ([first; KEPT], 0xfedc_ba98_7654_3210u64, first);
    for code in residuals {
        let shift = 4 * (*code).min(KEPT as u64 - 1);
        let (slot, newer) = (order >> shift & 15, (1 << shift) - 1);
        order = order & (!newer << 4) | (order & newer) << 4 | slot;
        let delta = if (*code as i64) < 0 { *code } else { code.wrapping_sub(KEPT as u64 - 1) };
        let (picked, moved) = (slots[slot as usize], last.wrapping_add(delta));
        last = core::hint::select_unpredictable(*code < KEPT as u64, picked, moved);
        (*code, slots[slot as usize]) = (last, last);
    }
}
