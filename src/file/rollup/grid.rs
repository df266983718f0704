//! Cells of time within which a bucketing function cannot change.
//!
//! A rollup groups by cell and leaves the function itself to be applied to one time from each. So a
//! grid may be finer than the buckets, and is whenever in doubt.

use std::ops::RangeInclusive;

use arrow::array::timezone::Tz;
use chrono::{DateTime, Datelike, Months, NaiveTime, Offset, TimeZone};

pub(crate) const SECOND: i64 = 1_000_000_000;
pub(crate) const DAY: i64 = 86_400 * SECOND;

/// Within these nanoseconds of 1970, the years 1824 to 2116, no bucket arithmetic overflows.
pub(crate) const SAFE_NANOS: i64 = (1 << 62) - 1;

/// How time is cut into cells, for a [`BucketFunction`](crate::BucketFunction).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum GridStep {
    /// Cells of one length.
    Fixed {
        /// Their length in nanoseconds.
        stride: i64,
        /// Where one starts, in nanoseconds since 1970.
        origin: i64,
    },
    /// Cells on a zone's clocks, counted from its first midnight of 1970. One also ends wherever the
    /// clocks change.
    Local {
        /// Their length in nanoseconds, at most a day.
        stride: i64,
        /// The zone.
        zone: Tz,
    },
    /// Every so many months, a divisor of 12, from each January in UTC.
    Months(u32),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    pub step: GridStep,
    pub nanos_per_tick: i64,
}

impl Grid {
    /// The ticks of the cell that holds `tick`.
    pub fn cell(&self, tick: i64) -> RangeInclusive<i64> {
        let nanos = tick
            .checked_mul(self.nanos_per_tick)
            .filter(|nanos| (-SAFE_NANOS..=SAFE_NANOS).contains(nanos));
        match nanos.and_then(|nanos| self.step.cell(nanos)) {
            Some((first, last)) => {
                let (first, last) = (first.max(-SAFE_NANOS), last.min(SAFE_NANOS));
                -(-first).div_euclid(self.nanos_per_tick)..=last.div_euclid(self.nanos_per_tick)
            }
            None => tick..=tick,
        }
    }
}

fn fixed_cell(nanos: i64, stride: i64, origin: i64) -> (i64, i64) {
    let elapsed = (nanos - origin).rem_euclid(stride);
    (nanos.saturating_sub(elapsed), nanos.saturating_add(stride - 1 - elapsed))
}

impl GridStep {
    /// Whether the step is within its stated limits, on which the arithmetic here relies.
    pub(crate) fn is_valid(&self) -> bool {
        match *self {
            Self::Fixed { stride, origin } => {
                stride > 0 && (-SAFE_NANOS..=SAFE_NANOS).contains(&origin)
            }
            Self::Local { stride, .. } => (1..=DAY).contains(&stride),
            Self::Months(months) => 12u32.is_multiple_of(months),
        }
    }

    /// The first and last nanosecond of the cell that holds `nanos`.
    fn cell(self, nanos: i64) -> Option<(i64, i64)> {
        match self {
            Self::Fixed { stride, origin } => Some(fixed_cell(nanos, stride, origin)),
            Self::Months(months) => {
                let date = DateTime::from_timestamp_nanos(nanos).date_naive().with_day(1)?;
                let start = date.with_month0(date.month0() / months * months)?;
                let [first, end] = [start, start.checked_add_months(Months::new(months))?]
                    .map(|date| date.and_time(NaiveTime::MIN).and_utc().timestamp_nanos_opt());
                Some((first?, end? - 1))
            }
            Self::Local { stride, zone } => {
                let offset_at = |nanos: i64| {
                    zone.offset_from_utc_datetime(
                        &DateTime::from_timestamp_nanos(nanos).naive_utc(),
                    )
                    .fix()
                    .local_minus_utc()
                };
                // Where local and UTC minutes do not coincide, functions differ on which they use.
                let offset = Some(offset_at(nanos)).filter(|offset| offset % 60 == 0)?;
                let (first, last) = fixed_cell(nanos, stride, -i64::from(offset) * SECOND);
                // A cell also ends where the clocks change, which no zone has done twice in a day.
                let reach = |mut outer: i64| {
                    let mut inner = if offset_at(outer) == offset { outer } else { nanos };
                    while inner.abs_diff(outer) > 1 {
                        let middle = inner.midpoint(outer);
                        if offset_at(middle) == offset { inner = middle } else { outer = middle }
                    }
                    inner
                };
                Some((reach(first), reach(last)))
            }
        }
    }
}
