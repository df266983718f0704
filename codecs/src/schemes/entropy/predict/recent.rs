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

#[inline(always)]
pub(super) fn to_codes(first: u64, residuals: &mut [u64]) {
    let mut kept = [first; KEPT];
    for slot in residuals {
        let place = (*slot).min(KEPT as u64) as usize;
        let delta = if (*slot as i64) < 0 { *slot } else { slot.wrapping_sub(KEPT as u64 - 1) };
        let (picked, moved) = (kept[place % KEPT], kept[0].wrapping_add(delta));
        *slot = core::hint::select_unpredictable(place < KEPT, picked, moved);
        bring_forward(&mut kept, place, *slot);
    }
}
