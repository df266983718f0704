//! Encoding: cover each page, take the shortest path, settle its fragments, write them.

mod corridor;
mod cover;
mod fit;
mod halving;
mod hull;
mod partition;
mod settle;
#[cfg(test)]
mod tests;

use alloc::vec::Vec;
use core::cmp::Reverse;

use fearless_simd::prelude::*;

use super::kind::Kind;
use super::layout::{Frame, write_page};
use super::real::{LANES, counting_from};
use crate::scheme::Pages;
use crate::simd::{dispatch, extremes};
use crate::{PAGE_LEN, SimdPath};
use corridor::Corridor;
use cover::{Cover, Coverer, Pair};
use fit::Fitter;
pub(super) use halving::by_halving;
use partition::{Edge, shortest_path};

/// What a typical page spends on a fragment's start, offset, kind and width.
const INDEX_BITS: u32 = 23;

/// The bits that a fragment must save to be worth the time it takes to decode.
const TIME_BITS: u32 = 16;

/// SNeaTS chooses its pairs on one row in so many, and keeps so many curved and constant ones.
const SAMPLE_SHARE: usize = 128;
const WINDOW: usize = 64;
const FEWEST_WINDOWS: usize = 3;
const CURVED_PAIRS: usize = 1;
const CONSTANT_PAIRS: usize = 2;

struct Planner<'a> {
    kinds: &'a [Kind],
    corridor: Corridor,
    fitter: Fitter,
    simd: SimdPath,
}

impl Planner<'_> {
    /// The shortest path through `codes` with the given `pairs`, or with any.
    fn plan(&mut self, codes: &[u64], pairs: Option<&[Pair]>) -> (Frame, Vec<Edge>) {
        let Self { kinds, corridor, fitter, simd } = self;
        let (least, greatest) = dispatch!(*simd, |_simd| extremes(codes));
        let frame = Frame { least, span: greatest - least };
        let mut coverer = Coverer { codes, frame, corridor, fitter, simd: *simd };
        let covers = match pairs {
            Some(pairs) => coverer.only(pairs),
            None => coverer.search(kinds),
        };
        (frame, shortest_path(&covers, codes.len(), frame, INDEX_BITS + TIME_BITS, *simd))
    }

    /// The pairs that hold the most rows of `sample`.
    fn most_used_pairs(&mut self, sample: &[u64]) -> Vec<Pair> {
        let mut uses: Vec<(Pair, usize)> = Vec::new();
        for edge in sample.chunks(PAGE_LEN).flat_map(|codes| self.plan(codes, None).1) {
            match uses.iter_mut().find(|used| used.0 == edge.pair) {
                Some(used) => used.1 += edge.rows.len(),
                None => uses.push((edge.pair, edge.rows.len())),
            }
        }
        // Other kinds take twice as long to read and to bound.
        uses.sort_by_key(|used| Reverse(used.1 << u32::from(used.0.kind.is_polynomial())));
        let (constant, curved): (Vec<Pair>, Vec<Pair>) =
            uses.iter().map(|used| used.0).partition(|pair| pair.kind == Kind::Constant);
        constant
            .into_iter()
            .take(CONSTANT_PAIRS)
            .chain(curved.into_iter().take(CURVED_PAIRS))
            .collect()
    }
}

/// Windows spread evenly over a chunk, end to end.
fn sample(pages: &[&[u64]]) -> Vec<u64> {
    let len: usize = pages.iter().map(|codes| codes.len()).sum();
    let windows = (len / (SAMPLE_SHARE * WINDOW)).max(FEWEST_WINDOWS);
    if len <= windows * WINDOW {
        return pages.concat();
    }
    let window = |index: usize| {
        let start = (2 * index + 1) * (len - WINDOW) / (2 * windows);
        pages.iter().copied().flatten().skip(start).take(WINDOW)
    };
    (0..windows).flat_map(window).copied().collect()
}

/// Lossless NeaTS.
pub(super) fn exactly(pages: &[&[u64]], kinds: &[Kind], sampled: bool, simd: SimdPath) -> Pages {
    let longest = pages.iter().map(|codes| codes.len()).sum::<usize>().min(PAGE_LEN);
    let fitter = Fitter::new(kinds, longest, simd);
    let mut planner = Planner { kinds, corridor: Corridor::default(), fitter, simd };
    let pairs = sampled.then(|| planner.most_used_pairs(&sample(pages)));
    Pages::separately(pages, |codes, out| {
        let (frame, edges) = planner.plan(codes, pairs.as_deref());
        write_page(codes, frame, &settle::exactly(&edges, codes, frame, simd), simd, out);
    })
}

/// NeaTS-L: pages without residuals, in which each row's code is within its inclusive range.
pub(crate) fn approximate(pages: &[&[(u64, u64)]], kinds: &[Kind], simd: SimdPath) -> Pages {
    let longest = pages.iter().map(|ranges| ranges.len()).max().unwrap_or(0);
    let mut fitter = Fitter::new(kinds, longest, simd);
    let encode = |ranges: &&[(u64, u64)]| {
        let least = ranges.iter().map(|range| range.0).min().unwrap_or(0);
        let greatest = ranges.iter().map(|range| range.1).max().unwrap_or(0);
        let frame = Frame { least, span: greatest - least };
        let mut corridor = Corridor::within(ranges, frame);
        corridor.take_logs(simd);
        let cover = |&kind: &Kind| Cover::new(Pair { kind, width: 0 }, &corridor, &[], &mut fitter);
        let covers: Vec<Cover> = kinds.iter().map(cover).collect();
        let edges = shortest_path(&covers, ranges.len(), frame, INDEX_BITS * 2 / 3, simd);
        let fragments = settle::within(edges, &corridor, simd);

        let mut codes = Vec::with_capacity(ranges.len() + LANES);
        dispatch!(simd, |simd| for fragment in &fragments {
            let predictor = fragment.predictor(simd, frame);
            for row in (0..fragment.rows.len()).step_by(LANES) {
                codes.extend(predictor.at(counting_from(simd, row)).to_array());
            }
            codes.truncate(fragment.rows.end);
        });
        let mut page = Vec::new();
        write_page(&codes, frame, &fragments, simd, &mut page);
        page
    };
    Pages { model: Vec::new(), pages: pages.iter().map(encode).collect() }
}
