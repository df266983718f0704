//! Following a stride through a chunk, a block of rows at a time.
//!
//! A block that the last lag still fits is done. Otherwise the cheapest [path](super::path) through
//! the lags near it is taken. If that is poor too, the stride is lost, and is probed for anew.

use alloc::vec::Vec;
use core::ops::Range;

use super::path::{BAND, BIT, BLOCK, Gauge, LOOK_AHEAD};
use super::probe::{Outline, WINDOW};
use super::span::Span;
use crate::SimdPath;

/// Where a chunk is first probed, in hundredths. A probe's time grows with the rows before it.
const QUICK_PROBES: &[usize] = &[13, 31, 67];
const THOROUGH_PROBES: &[usize] = &[5, 13, 22, 31, 43, 55, 67, 74, 81, 88, 94];

/// The most blocks between probes while the stride is lost.
const QUICK_PATIENCE: usize = 16;
const THOROUGH_PATIENCE: usize = 4;

/// The blocks after a probe's window on which its lag is judged.
const TRIAL_BLOCKS: usize = 3;

/// Costs are compared as shares of this.
const WHOLE: u32 = 256;

/// A lag must bring the cost below this share to be followed.
const MOST_SHARE: u32 = WHOLE * 7 / 8;

pub(super) struct Tracker<'a> {
    outline: Outline<'a>,
    gauge: Gauge<'a>,
    /// The lag that the first probes found, and the share of their cost that rows had with it.
    stride: usize,
    share: u32,
    most_patience: usize,
    spans: Vec<Span>,
    end: usize,
}

impl<'a> Tracker<'a> {
    /// Probes `codes` for a lag that is worth following.
    pub fn start(codes: &'a [u64], is_thorough: bool, simd: SimdPath) -> Option<Self> {
        let (probes, most_patience) = match is_thorough {
            true => (THOROUGH_PROBES, THOROUGH_PATIENCE),
            false => (QUICK_PROBES, QUICK_PATIENCE),
        };
        let last_row = codes.len().checked_sub(WINDOW + TRIAL_BLOCKS * BLOCK)?;
        let mut outline = Outline::new(codes, simd);
        let gauges = [false, true].map(|of_steps| Gauge::new(codes, &outline, of_steps, simd));
        let mut found = Vec::new();
        for row in probes.iter().map(|hundredths| last_row * hundredths / 100) {
            if let Some(lag) = outline.best_lag(row).filter(|&lag| lag > 1) {
                found.extend(judge(gauges, row + WINDOW, lag).map(|trial| (lag, trial)));
            }
        }
        // Of lags that are about as good, the shortest.
        let least = found.iter().map(|(_, (share, _))| *share).min()?;
        found.retain(|(_, (share, _))| *share <= least + WHOLE / 16);
        let (stride, (share, gauge)) = found.into_iter().min_by_key(|(lag, _)| *lag)?;
        Some(Self { outline, gauge, stride, share, most_patience, spans: Vec::new(), end: 0 })
    }

    pub fn follow(mut self) -> Vec<Span> {
        let (mut lag, mut patience, mut next_probe) = (self.stride, 1, 0);
        let mut path = Vec::new();
        while self.end < self.gauge.len() {
            let (gauge, rows) = (self.gauge, self.end..self.gauge.len().min(self.end + BLOCK));
            let alone = gauge.alone(rows.clone());
            let usual = alone * (self.share + self.share / 8) / WHOLE;
            let tolerable = alone * (self.share + WHOLE) / (2 * WHOLE);
            let fits = |&lag: &usize| lag <= rows.start && gauge.at(rows.clone(), lag) <= usual;
            if let Some(steady) = [lag, self.stride].into_iter().find(fits) {
                lag = steady;
                self.push(rows.len(), lag);
                continue;
            }

            let mut cost = u32::MAX;
            let mut attempt = |centre: usize, cost: &mut u32| {
                if *cost > tolerable && centre < rows.end + BAND / 2 {
                    let (other, spans) = gauge.path(rows.clone(), centre);
                    if other < *cost {
                        (*cost, path) = (other, spans);
                    }
                }
            };
            attempt(lag, &mut cost);
            if lag.abs_diff(self.stride) > BAND / 4 {
                attempt(self.stride, &mut cost);
            }
            if cost > tolerable && rows.start >= next_probe {
                self.outline.best_lag(rows.start).inspect(|&found| attempt(found, &mut cost));
                next_probe = rows.start + patience * BLOCK;
                patience = self.most_patience.min(2 * patience);
            }
            if cost <= tolerable {
                (patience, next_probe) = (1, 0);
            } else if cost > alone * MOST_SHARE / WHOLE || self.is_fresh() {
                self.push(rows.len(), 0);
                continue;
            }
            if cost <= tolerable && self.is_fresh() {
                self.reach_back(path[0].lag);
            }
            path.iter().for_each(|span| self.push(span.len, span.lag));
            lag = centre_of(&path);
        }
        self.spans
    }

    fn is_fresh(&self) -> bool {
        self.spans.last().is_none_or(|span| span.lag == 0)
    }

    /// Adds `len` rows. Those that would look back past the first row are fresh.
    fn push(&mut self, len: usize, lag: usize) {
        let fresh = lag.saturating_sub(self.end).min(len);
        for (len, lag) in [(fresh, 0), (len - fresh, lag)] {
            match self.spans.last_mut() {
                _ if len == 0 => {}
                Some(last) if last.lag == lag => last.len += len,
                _ => self.spans.push(Span { len, lag }),
            }
        }
        self.end += len;
    }

    /// Gives `lag` the last fresh rows, as far back as it suits them: a match is noticed late.
    fn reach_back(&mut self, lag: usize) {
        const STEP: usize = 4;
        let Some(fresh) = self.spans.pop() else { return };
        let most = fresh.len.min(self.end.saturating_sub(lag));
        let (mut saving, mut best) = (0, (0, 0));
        for len in (STEP..=most).step_by(STEP) {
            let rows = self.end - len..self.end - len + STEP;
            saving +=
                i64::from(self.gauge.alone(rows.clone()) * (self.share + WHOLE) / (2 * WHOLE));
            saving -= i64::from(self.gauge.at(rows, lag));
            best = best.max((saving, len));
            if saving < best.0 - i64::from(64 * BIT) {
                break;
            }
        }
        self.end -= fresh.len;
        self.push(fresh.len - best.1, 0);
        self.push(best.1, lag);
    }
}

/// The lag around which the next block is searched: the last, unless it is a stray.
fn centre_of(path: &[Span]) -> usize {
    let last = &path[path.len().saturating_sub(3)..];
    last.iter().max_by_key(|span| span.len.min(LOOK_AHEAD)).map_or(1, |span| span.lag)
}

/// The share of their cost that the rows from `start` have near `lag`, and the gauge that shows it.
fn judge(gauges: [Gauge; 2], start: usize, lag: usize) -> Option<(u32, Gauge)> {
    let blocks = || {
        let starts = (start..).step_by(BLOCK).take(TRIAL_BLOCKS);
        starts.map(|start| -> Range<usize> { start..start + BLOCK })
    };
    let follow = |gauge: Gauge, mut lag: usize| {
        let cost = |rows| {
            let (cost, path) = gauge.path(rows, lag);
            lag = centre_of(&path);
            cost
        };
        blocks().map(cost).sum::<u32>()
    };
    let alone: u32 = blocks().map(|rows| gauges[0].alone(rows)).sum();
    let (cost, gauge) = (gauges.map(|gauge| (follow(gauge, lag), gauge)).into_iter())
        .min_by_key(|(cost, _)| *cost)
        .filter(|(cost, _)| cost * WHOLE < alone * MOST_SHARE)?;
    // Among few values, or smooth ones, a path through any lags finds some matches.
    let unrelated = [lag + lag / 3 + 2 * BAND, lag * 5 / 8].into_iter();
    let by_chance = unrelated.filter(|&other| lag > 4 * BAND && other < start);
    let by_chance = by_chance.map(|other| follow(gauge, other)).max().unwrap_or(alone);
    (cost * WHOLE < by_chance * MOST_SHARE).then_some((cost * WHOLE / alone, gauge))
}
