//! Choosing a chunk's predictor and grain by trying them on a sample.

use alloc::vec;
use alloc::vec::Vec;

use super::coder::{Effort, Fit};
use super::grain::Grain;
use super::predict::{Predictor, least_squares, recent};
use super::shape::Shape;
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
}

/// A plan, and the bits that it is expected to take.
type Trial = (Plan, f32);

fn better(a: Trial, b: Trial) -> Trial {
    if b.1 < a.1 { b } else { a }
}

pub(super) struct Trials<'a> {
    pages: &'a [&'a [u64]],
    stretches: Vec<&'a [u64]>,
    /// A few pages in full, for a season is lost on short stretches.
    whole: Vec<&'a [u64]>,
    shape: Shape,
    has_room: bool,
    is_thorough: bool,
    simd: SimdPath,
}

impl<'a> Trials<'a> {
    pub fn new(pages: &'a [&'a [u64]], is_thorough: bool, simd: SimdPath) -> Self {
        let (stretch, every) = if is_thorough { (1024, 2) } else { (192, 8) };
        let greatest = pages.iter().map(|codes| dispatch!(simd, |_simd| extremes(codes).1)).max();
        let stretches = stretches(pages, stretch);
        Self {
            pages,
            shape: Shape::of(&stretches),
            stretches,
            whole: pages.iter().copied().skip(pages.len().min(every) / 2).step_by(every).collect(),
            has_room: greatest.unwrap_or(0) < recent::GREATEST_CODE,
            is_thorough,
            simd,
        }
    }

    fn attempt(&self, predictor: Predictor, grain: Option<Grain>) -> Trial {
        // Slower decoding must earn its place.
        let handicap = match (&predictor, self.is_thorough) {
            (Predictor::None | Predictor::Delta, _) => 1.0,
            (Predictor::Recent, true) => 1.02,
            (Predictor::Recent, false) => 1.2,
            (Predictor::Bend, true) => 1.03,
            (Predictor::Bend, false) => 1.08,
            (_, true) => 1.01,
            (_, false) => 1.03,
        } * match (grain, self.is_thorough) {
            (None, _) => 1.0,
            (_, true) => 1.01,
            (_, false) => 1.12,
        };
        let sample = if let Predictor::Lag(_) = predictor { &self.whole } else { &self.stretches };
        let total = self.pages.iter().map(|codes| codes.len()).sum();
        let effort = if self.is_thorough { Effort::Trial } else { Effort::Quick };
        let plan = Plan { predictor, grain };
        let Residuals { residuals, remainders, .. } = plan.apply(sample, self.simd);
        let bits = |residuals: &[i64]| Fit::new(residuals, total, effort, self.simd).bits;
        (plan, (bits(&residuals) + grain.map_or(0.0, |_| bits(&remainders))) * handicap)
    }

    /// The best of deltas, with or without a grain, and the codes as they are.
    fn simplest(&self) -> Trial {
        let mut best = self.attempt(Predictor::Delta, None);
        if self.has_room
            && let Some(grain) = Grain::find(self.pages)
        {
            best = better(best, self.attempt(Predictor::Delta, Some(grain)));
        }
        let grain = best.0.grain;
        if self.is_thorough || !self.shape.wanders() {
            best = better(best, self.attempt(Predictor::None, grain));
        }
        best
    }

    /// The best of those, and of the differences of deltas.
    pub fn smoothest(&self) -> Trial {
        let mut best = self.simplest();
        if self.is_thorough || self.shape.glides() {
            for predictor in [Predictor::Slope, Predictor::Bend] {
                let trial = self.attempt(predictor, best.0.grain);
                if trial.1 >= best.1 {
                    break;
                }
                best = trial;
            }
        }
        best
    }

    pub fn best(&self) -> Trial {
        let (best, simd) = (self.smoothest(), self.simd);
        let grain = best.0.grain;
        let mut predictors = Vec::new();
        let most_lag = if self.is_thorough { THOROUGH_LAG } else { QUICK_LAG };
        if Predictor::finds_lag(&self.whole, most_lag, simd) {
            predictors.push(Predictor::Lag(most_lag));
        }
        if self.is_thorough {
            let deltas =
                Plan { predictor: Predictor::Delta, grain }.apply(self.pages, simd).residuals;
            predictors.extend(least_squares::fit(&deltas, simd).map(Predictor::Linear));
        }
        if self.has_room && (self.is_thorough || self.shape.returns()) {
            predictors.push(Predictor::Recent);
        }
        predictors.into_iter().map(|predictor| self.attempt(predictor, grain)).fold(best, better)
    }
}

/// A stretch of each page, of `len` codes if the chunk is full and longer if it is not.
fn stretches<'a>(pages: &[&'a [u64]], len: usize) -> Vec<&'a [u64]> {
    let len = len * (16 / pages.len().max(1)).max(1);
    let middle = |codes: &&'a [u64]| {
        let start = codes.len().saturating_sub(len) / 2;
        &codes[start..codes.len().min(start + len)]
    };
    pages.iter().map(middle).collect()
}
