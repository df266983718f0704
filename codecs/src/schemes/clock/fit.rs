//! Finding a page's tick and cutting the page into runs that keep to it, in one pass.

use alloc::vec::Vec;

use super::tick::{FRACTION_BITS, Tick};

const SAMPLES: usize = 31;

/// The most rows after which a tick that is not whole is found to repeat, as 1/360 s does after 9.
const LONGEST_PERIOD: usize = 512;

/// So many rows at the same distance from the beat mean that the clock was moved.
const SETTLED: usize = 5;

/// The columns of a page; see the layout in the parent module.
#[derive(Default)]
pub(super) struct Fitted {
    pub ends: Vec<u64>,
    pub origins: Vec<u64>,
    pub phases: Vec<u64>,
    pub jittered_rows: Vec<usize>,
    pub jitters: Vec<i64>,
}

/// The median of some differences `period` rows apart, and how many of [`SAMPLES`] have it.
fn typical_span(codes: &[u64], period: usize) -> (u64, usize) {
    let starts = codes.len() - period;
    let mut spans: [u64; SAMPLES] = core::array::from_fn(|sample| {
        let start = (sample * starts / SAMPLES + sample * sample % 11) % starts;
        codes[start + period].saturating_sub(codes[start])
    });
    let median = *spans.select_nth_unstable(SAMPLES / 2).1;
    (median, spans.iter().filter(|&&span| span == median).count())
}

/// The tick, and the rows after which its fractions repeat.
pub(super) fn tick(codes: &[u64]) -> (Tick, usize) {
    if codes.len() < 2 {
        return (Tick { whole: 0, fraction: 0 }, 1);
    }
    let (whole, _) = typical_span(codes, 1);
    // With a fraction, steps differ by one and the beat of a whole tick is soon left behind.
    let longest = LONGEST_PERIOD.min(codes.len() / 4);
    let (span, _) = typical_span(codes, longest.max(1));
    let drift = span.abs_diff(whole.saturating_mul(longest as u64));
    let stretch = &codes[codes.len() / 2..][..longest];
    if whole > 1 && drift > 0 && drift < longest as u64 {
        for period in 2..longest {
            let spans = stretch.iter().zip(&codes[codes.len() / 2 + period..]);
            let mut spans = spans.map(|(start, end)| end.wrapping_sub(*start));
            let span = spans.next().unwrap_or(0);
            if spans.all(|other| other == span) {
                let fraction = ((span % period as u64) << FRACTION_BITS).div_ceil(period as u64);
                return (Tick { whole: span / period as u64, fraction }, period);
            }
        }
    }
    (Tick { whole, fraction: 0 }, 1)
}

/// The phase that puts the first `period` codes on the beat, if any does.
fn phase(codes: &[u64], tick: Tick, period: usize) -> u64 {
    let needed = |(row, code): (usize, &u64)| {
        let ahead = code.wrapping_sub(codes[0]).wrapping_sub(tick.beat(row, 0));
        let fraction = (row as u64 * tick.fraction) % (1 << FRACTION_BITS);
        if ahead == 1 && fraction > 0 { (1 << FRACTION_BITS) - fraction } else { 0 }
    };
    codes.iter().take(period).enumerate().map(needed).max().unwrap_or(0)
}

pub(super) fn runs(codes: &[u64], tick: Tick, period: usize) -> Fitted {
    let is_jitter = |offset: u64| (offset as i64).unsigned_abs() < tick.whole.div_ceil(2).max(1);
    let (mut fitted, mut start) = (Fitted::default(), 0);
    while start < codes.len() {
        let run = &codes[start..];
        let phase = phase(run, tick, period);
        let height = |row: usize| run[row].wrapping_sub(tick.beat(row, phase));
        // The first code may itself be off the beat.
        let steady =
            (1..run.len().min(SETTLED)).find(|&row| height(row) == height(row - 1)).filter(
                |&row| (0..row).all(|before| is_jitter(height(before).wrapping_sub(height(row)))),
            );
        let origin = height(steady.unwrap_or(0));
        let mut len = 0;
        while len < run.len() && (len == 0 || run[len] >= run[len - 1]) {
            let jitter = height(len).wrapping_sub(origin);
            if jitter != 0 {
                let has_moved = len > 0
                    && len + SETTLED <= run.len()
                    && (1..SETTLED).all(|ahead| height(len + ahead) == height(len));
                if has_moved || !is_jitter(jitter) {
                    break;
                }
                fitted.jittered_rows.push(start + len);
                fitted.jitters.push(jitter as i64);
            }
            len += 1;
        }
        start += len;
        fitted.ends.push(start as u64);
        fitted.origins.push(origin);
        fitted.phases.push(phase);
    }
    fitted
}
