//! Choosing a chunk's predictor and grain by trying them on a sample.

use alloc::vec;
use alloc::vec::Vec;

use super::Effort;
use super::coder::Fit;
use super::grain::Grain;
use super::predict::{Predictor, linear, recent};
use crate::SimdPath;
use crate::simd::{dispatch, extremes};

/// The longest seasons sought: a few series in turn, and a week of ten-minute readings.
const QUICK_LAG: usize = 48;
const THOROUGH_LAG: usize = 1100;

#[derive(Clone)]
pub(super) struct Plan {
    pub predictor: Predictor,
    pub grain: Option<Grain>,
}

/// Pages after a [`Plan`], before entropy coding.
pub(super) struct Residuals {
    pub openings: Vec<Vec<u8>>,
    pub residuals: Vec<i64>,
    pub remainders: Vec<i64>,
}

impl Plan {
    pub fn apply(&self, pages: &[&[u64]], simd: SimdPath) -> Residuals {
        let mut residuals = Vec::with_capacity(pages.iter().map(|codes| codes.len()).sum());
        let (mut openings, mut remainders) = (vec![Vec::new(); pages.len()], Vec::new());
        for (codes, opening) in pages.iter().zip(&mut openings) {
            let coarse = self.grain.map(|grain| grain.split(codes, &mut remainders));
            self.predictor.encode(
                coarse.as_deref().unwrap_or(codes),
                simd,
                opening,
                &mut residuals,
            );
        }
        Residuals { openings, residuals, remainders }
    }

    /// The plan that looks best, and the bits that it is expected to take.
    pub fn choose(pages: &[&[u64]], is_thorough: bool, simd: SimdPath) -> (Self, f32) {
        let total: usize = pages.iter().map(|codes| codes.len()).sum();
        let sample = sample(pages, if is_thorough { 1024 } else { 256 });
        let effort = if is_thorough { Effort::Trial } else { Effort::Quick };
        let greatest = pages.iter().map(|codes| dispatch!(simd, |_simd| extremes(codes).1)).max();
        let has_room = greatest.unwrap_or(0) < recent::GREATEST_CODE;
        let try_plan = |predictor: Predictor, grain: Option<Grain>| {
            // Slower decoding must earn its place.
            let handicap = match (&predictor, is_thorough) {
                (Predictor::None | Predictor::Delta, _) => 1.0,
                (Predictor::Recent, true) => 1.02,
                (_, true) => 1.003,
                (_, false) => 1.03,
            };
            // A season is lost on short stretches.
            let whole: Vec<&[u64]> =
                pages.iter().copied().step_by(if is_thorough { 2 } else { 6 }).collect();
            let sample = if let Predictor::Lag(_) = predictor { &whole } else { &sample };
            let plan = Self { predictor, grain };
            let Residuals { residuals, remainders, .. } = plan.apply(sample, simd);
            let bits = |residuals: &[i64]| Fit::new(residuals, total, effort, simd).bits;
            let bits = bits(&residuals) + grain.map_or(0.0, |_| bits(&remainders));
            (plan, bits * handicap)
        };
        let better = |a: (Self, f32), b: (Self, f32)| if b.1 < a.1 { b } else { a };

        let mut best = try_plan(Predictor::Delta, None);
        if has_room && let Some(grain) = Grain::find(pages) {
            let (plan, bits) = try_plan(Predictor::Delta, Some(grain));
            best = better(best, (plan, bits * if is_thorough { 1.01 } else { 1.12 }));
        }
        let grain = best.0.grain;
        let mut predictors = vec![Predictor::None, Predictor::Slope];
        let most_lag = if is_thorough { THOROUGH_LAG } else { QUICK_LAG };
        let probes: Vec<&[u64]> =
            pages.iter().copied().step_by(if is_thorough { 2 } else { 6 }).collect();
        if Predictor::finds_lag(&probes, most_lag, simd) {
            predictors.push(Predictor::Lag(most_lag));
        }
        if is_thorough {
            let deltas = Self { predictor: Predictor::Delta, grain }.apply(pages, simd).residuals;
            let taps = dispatch!(simd, |_simd| linear::fit(&deltas, &[], 3000));
            if !taps.is_empty() {
                predictors.push(Predictor::Linear(dispatch!(simd, |_simd| linear::fit(
                    &deltas, &taps, 20_000
                ))));
            }
            predictors.extend(has_room.then_some(Predictor::Recent));
        }
        predictors.into_iter().map(|predictor| try_plan(predictor, grain)).fold(best, better)
    }
}

/// A stretch of each page, of `len` codes if the chunk is full and longer if it is not.
fn sample<'a>(pages: &[&'a [u64]], len: usize) -> Vec<&'a [u64]> {
    let len = len * (16 / pages.len().max(1)).max(1);
    let middle = |codes: &&'a [u64]| {
        let start = codes.len().saturating_sub(len) / 2;
        &codes[start..codes.len().min(start + len)]
    };
    pages.iter().map(middle).collect()
}
