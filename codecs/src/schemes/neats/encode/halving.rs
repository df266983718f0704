//! Long straight fragments, found by halving. It is as quick as packing, and about as small as a
//! full search where the codes are noise around a slow trend.

use alloc::vec::Vec;
use core::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{i64x8, u64x8};

use crate::pack::bits::{bit_width, low_bits};
use crate::scheme::Pages;
use crate::schemes::neats::curve::Curve;
use crate::schemes::neats::kind::Kind;
use crate::schemes::neats::layout::{Fragment, Frame, band, coarseness, write_page};
use crate::schemes::neats::real::{LANES, counting_from, power_of_two};
use crate::simd::{dispatch, extremes};
use crate::{Error, Result, SimdPath};

const LONGEST: usize = 1024;
const SHORTEST: usize = 128;

/// What a fragment takes to describe, and as much again for the time that it takes to read.
const FRAGMENT_BITS: usize = 128;

/// Keeps sums and slopes exact.
const MOST_SPAN: u64 = 1 << 40;

pub(in crate::schemes::neats) fn by_halving(pages: &[&[u64]], simd: SimdPath) -> Result<Pages> {
    let encode = |codes: &&[u64]| {
        let (least, greatest) = dispatch!(simd, |_simd| extremes(codes));
        let frame = Frame { least, span: greatest - least };
        if frame.span > MOST_SPAN {
            return Err(Error::Declined(
                "the codes of a page are too far apart for straight lines",
            ));
        }
        let (mut fragments, mut page) = (Vec::new(), Vec::new());
        for start in (0..codes.len()).step_by(LONGEST) {
            cover(codes, start..codes.len().min(start + LONGEST), frame, simd, &mut fragments);
        }
        write_page(codes, frame, &fragments, simd, &mut page);
        Ok(page)
    };
    Ok(Pages { model: Vec::new(), pages: pages.iter().map(encode).collect::<Result<_>>()? })
}

/// Appends one fragment for `rows`, or those of its halves if they cost less. Returns the cost.
fn cover(
    codes: &[u64],
    rows: Range<usize>,
    frame: Frame,
    simd: SimdPath,
    fragments: &mut Vec<Fragment>,
) -> usize {
    let whole = dispatch!(simd, |simd| line_through(simd, codes, rows.clone(), frame));
    let (cost, before) = (FRAGMENT_BITS + rows.len() * whole.width as usize, fragments.len());
    if rows.len() >= 2 * SHORTEST && whole.width > 0 {
        let middle = rows.start + rows.len() / 2;
        let halves = [rows.start..middle, middle..rows.end];
        let split = halves.map(|half| cover(codes, half, frame, simd, fragments)).iter().sum();
        if split < cost {
            return split;
        }
    }
    fragments.truncate(before);
    fragments.push(whole);
    cost
}

/// The fragment whose slope joins the means of the halves of `rows`.
#[inline(always)]
fn line_through<S: Simd>(simd: S, codes: &[u64], rows: Range<usize>, frame: Frame) -> Fragment {
    let codes = &codes[rows.clone()];
    let (half, len) = (codes.len() / 2, codes.len());
    let pairs = codes[len - half..].iter().zip(codes);
    let rise = pairs.fold(0u64, |rise, (late, early)| rise.wrapping_add(late.wrapping_sub(*early)));
    let slope = rise as i64 as f64 / (half * (len - half)).max(1) as f64;
    // A wider fragment moves in coarser steps, so the width that a fit needs must be fitted again.
    let mut width = 0;
    loop {
        let first = slope * power_of_two(2 - coarseness(width) as i32);
        let function = Curve { kind: Kind::Linear, first, ..Curve::FLAT }.quantise(0, len);
        let mut fragment =
            Fragment { rows: rows.clone(), width, level: band(width), phase: 0, function };
        let (lowest, highest) = misses(simd, &fragment, codes, frame);
        let steps = lowest >> coarseness(width);
        let reach = (highest - (steps << coarseness(width))) as u64;
        if reach <= low_bits(width) || coarseness(bit_width(reach)) == coarseness(width) {
            fragment.width = width.max(bit_width(reach));
            fragment.level = band(fragment.width).wrapping_add_signed(steps);
            return fragment;
        }
        width = bit_width(reach);
    }
}

/// The least and the greatest by which `codes` lie above what `fragment` predicts.
#[inline(always)]
fn misses<S: Simd>(simd: S, fragment: &Fragment, codes: &[u64], frame: Frame) -> (i64, i64) {
    let predictor = fragment.predictor(simd, frame);
    let mut misses = [0; LONGEST];
    let (groups, rest) = codes.as_chunks::<LANES>();
    let mut last = [0; LANES];
    last[..rest.len()].copy_from_slice(rest);
    let (rooms, mut x) = (misses.as_chunks_mut().0, counting_from(simd, 0));
    for (room, group) in rooms.iter_mut().zip(groups.iter().chain([&last])) {
        (u64x8::load_array_ref(simd, group) - predictor.at(x))
            .bitcast::<i64x8<S>>()
            .store_array(room);
        x += LANES as f64;
    }
    let widen = |(low, high): (i64, i64), &miss: &i64| (low.min(miss), high.max(miss));
    misses[..codes.len()].iter().fold((i64::MAX, i64::MIN), widen)
}
