//! One Sprintz page: the line, the deltas, and the order of the stages.

use alloc::vec::Vec;

use fearless_simd::prelude::*;

use super::fire::{self, Start};
use super::stream::Forecaster;
use crate::Result;
use crate::base::error::ensure;
use crate::base::wire::{Cursor, put_signed, put_varint};
use crate::base::workspace::Scratch;
use crate::pack::bits::bit_width;
use crate::pack::blocks;
use crate::simd::{Lane, dispatch, unzigzag, with_lane, zigzag};

const STEP_SAMPLES: usize = 63;

/// The median delta if most deltas share its sign, and otherwise zero.
fn typical_step(codes: &[u64]) -> u64 {
    let pairs = codes.len() - 1;
    let count = pairs.min(STEP_SAMPLES);
    if count == 0 {
        return 0;
    }
    let mut deltas = [0i64; STEP_SAMPLES];
    let deltas = &mut deltas[..count];
    for (sample, delta) in deltas.iter_mut().enumerate() {
        let at = sample * pairs / count;
        *delta = codes[at + 1].wrapping_sub(codes[at]) as i64;
    }
    deltas.sort_unstable();
    let trends = deltas[count / 4] > 0 || deltas[count - 1 - count / 4] < 0;
    if trends { deltas[count / 2] as u64 } else { 0 }
}

pub(super) fn encode(
    codes: &[u64],
    forecaster: Forecaster,
    scratch: &mut Scratch,
    out: &mut Vec<u8>,
) {
    let (first, step) = (codes[0], typical_step(codes));
    let (lowest, highest) = dispatch!(scratch.simd, |_simd| {
        let (mut line, mut lowest, mut highest) = (first, 0, 0);
        for code in codes {
            let height = code.wrapping_sub(line) as i64;
            lowest = height.min(lowest);
            highest = height.max(highest);
            line = line.wrapping_add(step);
        }
        (lowest, highest)
    });
    let bits = bit_width(highest.abs_diff(lowest));
    out.push(if bits == 0 { 0 } else { with_lane!(bits, |L| L::WIDTH as u8) });
    put_varint(out, first);
    put_signed(out, step as i64);
    if bits > 0 {
        put_varint(out, lowest.unsigned_abs());
        with_lane!(bits, |L| encode_errors::<L>(codes, step, forecaster, scratch, out));
    }
}

fn encode_errors<L: Lane>(
    codes: &[u64],
    step: u64,
    forecaster: Forecaster,
    scratch: &mut Scratch,
    out: &mut Vec<u8>,
) {
    let len = codes.len();
    dispatch!(scratch.simd, |_simd| {
        let deltas = scratch.lanes.get::<L>();
        deltas[0] = L::truncate(0);
        for ((delta, code), previous) in deltas[1..].iter_mut().zip(&codes[1..]).zip(codes) {
            *delta = L::truncate(code.wrapping_sub(*previous).wrapping_sub(step));
        }
    });
    if forecaster == Forecaster::Fire {
        let start = Start::fit(&scratch.lanes.get::<L>()[..len], scratch.simd);
        fire::to_errors::<L>(&start, len, scratch);
        start.write(len, out);
    }
    dispatch!(scratch.simd, |simd| {
        let errors = scratch.lanes.get::<L>();
        zigzag_all(simd, errors, len);
        blocks::write(errors, len, out);
    });
}

#[inline(always)]
fn zigzag_all<S: Simd, L: Lane>(simd: S, errors: &mut [L], len: usize) {
    let width = L::Vector::<S>::LEN;
    for errors in errors[..len.next_multiple_of(width)].chunks_exact_mut(width) {
        zigzag::<S, L>(L::load(simd, errors)).store_slice(errors);
    }
}

/// Decodes the codes from `from` of a page of `len`, as many as `out` holds, and adds `origin`.
pub(super) fn decode<O: Lane>(
    page: &[u8],
    forecaster: Forecaster,
    (from, len): (usize, usize),
    origin: u64,
    out: &mut [O],
    scratch: &mut Scratch,
) -> Result<()> {
    let mut input = Cursor::new(page);
    let (width, first, step) =
        (input.byte()?, input.varint()?.wrapping_add(origin), input.signed()? as u64);
    ensure(matches!(width, 0 | 16 | 32 | 64), "a Sprintz page has an impossible lane width")?;
    if width == 0 {
        dispatch!(scratch.simd, |_simd| {
            let mut line = first.wrapping_add(step.wrapping_mul(from as u64));
            for code in out.iter_mut() {
                *code = O::truncate(line);
                line = line.wrapping_add(step);
            }
        });
        return Ok(());
    }
    let height = input.varint()?;
    let line = Line { floor: first.wrapping_sub(height), step, first_height: height };
    with_lane!(width, |L| decode_errors::<L, O>(
        &mut input,
        line,
        forecaster,
        (from, len),
        out,
        scratch
    ))
}

/// Code `i` is `floor + i * step` plus a height that fits the lanes.
#[derive(Clone, Copy)]
struct Line {
    floor: u64,
    step: u64,
    first_height: u64,
}

fn decode_errors<L: Lane, O: Lane>(
    input: &mut Cursor,
    line: Line,
    forecaster: Forecaster,
    (from, len): (usize, usize),
    out: &mut [O],
    scratch: &mut Scratch,
) -> Result<()> {
    // FIRE's lanes each run through the whole page.
    let wanted = if forecaster == Forecaster::Fire { len } else { from + out.len() };
    let start = (forecaster == Forecaster::Fire).then(|| Start::read(input, len)).transpose()?;
    dispatch!(scratch.simd, |simd| blocks::read_front(
        simd,
        input,
        len,
        wanted,
        &mut scratch.padded,
        scratch.lanes.get::<L>()
    ))?;
    match start {
        Some(start) => {
            fire::to_deltas::<L>(&start, len, scratch);
            dispatch!(scratch.simd, |simd| integrate::<_, L, O, false>(
                simd,
                scratch.lanes.get(),
                line,
                from,
                out
            ));
        }
        None => {
            dispatch!(scratch.simd, |simd| integrate::<_, L, O, true>(
                simd,
                scratch.lanes.get(),
                line,
                from,
                out
            ))
        }
    }
    Ok(())
}

/// Sums `deltas` into heights and adds the line, for the codes from `from`.
#[inline(always)]
fn integrate<S: Simd, L: Lane, O: Lane, const ZIGZAGGED: bool>(
    simd: S,
    deltas: &mut [L],
    line: Line,
    from: usize,
    out: &mut [O],
) {
    let width = L::Vector::<S>::LEN;
    let zero = L::truncate(0);
    let (skipped, deltas) =
        deltas[..(from + out.len()).next_multiple_of(width)].split_at_mut(from - from % width);
    let mut totals = L::splat(simd, 0);
    for deltas in skipped.chunks_exact(width) {
        let deltas = L::load(simd, deltas);
        totals += if ZIGZAGGED { unzigzag::<S, L>(simd, deltas) } else { deltas };
    }
    let height = (0..width)
        .fold(line.first_height, |height, lane| height.wrapping_add(totals[lane].widen()));
    let mut carry = L::splat(simd, height as i64);
    for deltas in deltas.chunks_exact_mut(width) {
        let mut sums = L::load(simd, deltas);
        if ZIGZAGGED {
            sums = unzigzag::<S, L>(simd, sums);
        }
        sums += sums.shift_elements_right::<1>(zero);
        if width > 2 {
            sums += sums.shift_elements_right::<2>(zero);
        }
        if width > 4 {
            sums += sums.shift_elements_right::<4>(zero);
        }
        if width > 8 {
            sums += sums.shift_elements_right::<8>(zero);
        }
        if width > 16 {
            sums += sums.shift_elements_right::<16>(zero);
        }
        (sums + carry).store_slice(deltas);
        carry += sums[width - 1];
    }
    let mut floor = O::truncate(line.floor.wrapping_add(line.step.wrapping_mul(from as u64)));
    let add = |value: O, more: u64| O::truncate(value.widen().wrapping_add(more));
    for (code, height) in out.iter_mut().zip(&deltas[from % width..]) {
        *code = add(floor, height.widen());
        floor = add(floor, line.step);
    }
}
