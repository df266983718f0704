//! Timing that holds up on a noisy machine.

use std::hint::black_box;
use std::time::{Duration, Instant};

use super::Outcome;

const LEAST_RUNS: usize = 3;
const LEAST_TIME: Duration = Duration::from_millis(25);

/// The seconds that the fastest of several runs of `work` takes. Noise only ever adds time.
pub fn best_seconds<T>(mut work: impl FnMut() -> Outcome<T>) -> Outcome<f64> {
    let (begun, mut best, mut runs) = (Instant::now(), Duration::MAX, 0);
    while runs < LEAST_RUNS || begun.elapsed() < LEAST_TIME {
        let start = Instant::now();
        black_box(work()?);
        best = best.min(start.elapsed());
        runs += 1;
    }
    Ok(best.as_secs_f64())
}
