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

/// How hard to look.
struct Effort {
    /// Where a chunk is first probed, in hundredths. A probe's time grows with the rows before it.
    probes: &'static [usize],
    /// The same for smooth codes, which are seldom many series.
    smooth_probes: &'static [usize],
    /// The most blocks between probes while the stride is lost.
    patience: usize,
    /// The probes that may fail, less one for every four blocks that have a good lag.
    failures: usize,
    /// One probe alone must bring the cost below this share.
    lone_share: u32,
}

const QUICK: Effort = Effort {
    probes: &[11, 29, 67],
    smooth_probes: &[11, 29],
    patience: 32,
    failures: 12,
    lone_share: WHOLE * 5 / 8,
};

const THOROUGH: Effort = {
    let probes = &[5, 11, 20, 29, 43, 55, 67, 81, 94];
    Effort { probes, smooth_probes: probes, patience: 4, failures: 96, lone_share: WHOLE * 3 / 4 }
};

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
    effort: &'static Effort,
    spans: Vec<Span>,
    end: usize,
}

impl<'a> Tracker<'a> {
    /// Probes `codes` for a lag that is worth following.
    pub fn start(codes: &'a [u64], is_thorough: bool, simd: SimdPath) -> Option<Self> {
        let effort = if is_thorough { &THOROUGH } else { &QUICK };
        let last_row = codes.len().checked_sub(WINDOW + TRIAL_BLOCKS * BLOCK)?;
        let mut outline = Outline::new(codes, simd);
        let gauges = [false, true].map(|of_steps| Gauge::new(codes, &outline, of_steps, simd));
        let probes = if outline.is_smooth { effort.smooth_probes } else { effort.probes };
        let mut found = Vec::new();
        for row in probes.iter().map(|hundredths| last_row * hundredths / 100) {
            if let Some(lag) = outline.best_lag(row).filter(|&lag| lag > 1) {
                found.extend(judge(gauges, row + WINDOW, lag).map(|trial| (lag, trial)));
            }
            if matches!(found[..], [(a, _), (b, _)] if a == b) {
                break;
            }
        }
        // Of lags that are about as good, the shortest.
        let least = found.iter().map(|(_, (share, _))| *share).min()?;
        if found.len() == 1 && least > effort.lone_share {
            return None;
        }
        found.retain(|(_, (share, _))| *share <= least + WHOLE / 16);
        let (stride, (share, gauge)) = found.into_iter().min_by_key(|(lag, _)| *lag)?;
        Some(Self { outline, gauge, stride, share, effort, spans: Vec::new(), end: 0 })
    }

    /// The spans of all the rows, and about how many bits they save.
    pub fn follow(mut self) -> (Vec<Span>, usize) {
        let (mut lag, mut patience, mut next_probe) = (self.stride, 1, 0);
        let (mut path, mut saving, mut credit) = (Vec::new(), 0, 4 * self.effort.failures);
        while self.end < self.gauge.len() {
            let (gauge, rows) = (self.gauge, self.end..self.gauge.len().min(self.end + BLOCK));
            let alone = gauge.alone(rows.clone());
            let usual = alone * (self.share + self.share / 8) / WHOLE;
            let tolerable = alone * (self.share + WHOLE) / (2 * WHOLE);
            let at = |lag: usize| (lag <= rows.start).then(|| (lag, gauge.at(rows.clone(), lag)));
            let mut known = [lag, self.stride].into_iter().filter_map(at);
            if let Some((steady, cost)) = known.find(|(_, cost)| *cost <= usual) {
                (lag, saving) = (steady, saving + alone.saturating_sub(cost));
                credit += usize::from(cost < alone);
                self.push(rows.len(), lag);
                continue;
            }

            // Where nothing has matched for a while, most blocks are not worth a search.
            let is_due = rows.start >= next_probe && credit >= 4;
            let rests =
                self.spans.last().is_some_and(|last| last.lag == 0 && last.len >= 4 * BLOCK)
                    && !(rows.start / BLOCK).is_multiple_of(self.effort.patience / 4)
                    && rows.start.abs_diff(self.stride) > 4 * BLOCK;
            if rests && !is_due {
                self.push(rows.len(), 0);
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
            if cost > tolerable && is_due {
                self.outline.best_lag(rows.start).inspect(|&found| attempt(found, &mut cost));
                next_probe = rows.start + patience * BLOCK;
                patience = self.effort.patience.min(2 * patience);
                // The first round is expected to have no match.
                credit -= if rows.start < self.stride { 0 } else { 4 };
            }
            if cost <= tolerable {
                (patience, next_probe, credit) = (1, 0, credit + 1);
            } else if cost > alone * MOST_SHARE / WHOLE || self.is_fresh() {
                self.push(rows.len(), 0);
                continue;
            }
            if cost <= tolerable && self.is_fresh() {
                self.reach_back(path[0].lag);
            }
            path.iter().for_each(|span| self.push(span.len, span.lag));
            (lag, saving) = (centre_of(&path), saving + alone.saturating_sub(cost));
        }
        (self.spans, (saving / BIT) as usize)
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
    let found = Some((cost * WHOLE / alone, gauge));
    if blocks().map(|rows| gauge.at(rows, lag)).sum::<u32>() * WHOLE < alone * MOST_SHARE {
        return found;
    }
    // A path through any lags finds some matches. No band avoids the multiples of a short stride.
    let unrelated = [lag + lag / 3 + 2 * BAND, lag * 5 / 8].into_iter();
    let by_chance = unrelated.filter(|&other| lag > 4 * BAND && other < start);
    let by_chance = by_chance.map(|other| follow(gauge, other)).max().unwrap_or(alone * 7 / 8);
    found.filter(|_| cost * WHOLE < by_chance.min(alone) * MOST_SHARE)
}
