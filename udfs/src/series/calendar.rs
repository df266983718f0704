//! Buckets on a zone's calendar. A time is read off the zone's clocks and rounded down there, and the
//! result is turned back into an instant.

use arrow::array::timezone::Tz;
use arrow::datatypes::IntervalMonthDayNano;
use chrono::{DateTime, Datelike, LocalResult, NaiveDate, NaiveTime, Offset, TimeZone};
use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::error::Result;
use timepack::GridStep;

const NANOS_PER_SECOND: i64 = 1_000_000_000;
const SECONDS_PER_DAY: i64 = 86_400;
const NANOS_PER_DAY: i64 = SECONDS_PER_DAY * NANOS_PER_SECOND;

/// Months count from this year's January, and other widths from its first Monday.
const ORIGIN_YEAR: i32 = 2000;
const ORIGIN_SECONDS: i64 = 10_959 * SECONDS_PER_DAY;

#[derive(Clone, Copy, Debug)]
enum Width {
    Months(i32),
    Ticks(i64),
}

/// All times are in ticks: since 1970 in UTC for an instant, and on the zone's clocks if `local`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Calendar {
    width: Width,
    /// `None` for UTC.
    zone: Option<Tz>,
    ticks_per_second: i64,
}

fn offset_seconds(zone: Tz, second: i64) -> Option<i64> {
    let utc = DateTime::from_timestamp(second, 0)?.naive_utc();
    Some(zone.offset_from_utc_datetime(&utc).fix().local_minus_utc().into())
}

/// The second at which the clocks jump over `local_second`.
fn jump_over(zone: Tz, local_second: i64) -> Option<i64> {
    let (mut before, mut after) = (local_second - SECONDS_PER_DAY, local_second + SECONDS_PER_DAY);
    while after - before > 1 {
        let middle = before.midpoint(after);
        if middle + offset_seconds(zone, middle)? > local_second {
            after = middle
        } else {
            before = middle
        }
    }
    Some(after)
}

fn common_divisor(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { common_divisor(b, a % b) }
}

impl Width {
    fn new(interval: IntervalMonthDayNano, nanos_per_tick: i64) -> Result<Self> {
        let nanos = i128::from(interval.days) * i128::from(NANOS_PER_DAY)
            + i128::from(interval.nanoseconds);
        let tick = i128::from(nanos_per_tick);
        match (interval.months, nanos) {
            (months @ 1.., 0) => Ok(Self::Months(months)),
            (0, 1..) if tick % nanos == 0 => Ok(Self::Ticks(1)),
            (0, 1..) if nanos % tick == 0 => i64::try_from(nanos / tick)
                .map(Self::Ticks)
                .map_err(|_| exec_datafusion_err!("time_bucket: the interval is too long")),
            (0, 1..) => exec_err!(
                "time_bucket: buckets would start between the timestamps' ticks; cast them to a finer unit"
            ),
            _ => exec_err!(
                "time_bucket: the interval must be positive, and not mix months with days or less"
            ),
        }
    }
}

impl Calendar {
    pub fn new(
        interval: IntervalMonthDayNano,
        zone: Option<&str>,
        ticks_per_second: i64,
    ) -> Result<Self> {
        let parse = |name: &str| {
            name.parse().map_err(|_| {
                exec_datafusion_err!(
                    "time_bucket: no time zone is called {name:?}; give one like 'Europe/Paris' or '+05:30'"
                )
            })
        };
        Ok(Self {
            width: Width::new(interval, NANOS_PER_SECOND / ticks_per_second)?,
            zone: zone.filter(|zone| !matches!(*zone, "UTC" | "+00:00")).map(parse).transpose()?,
            ticks_per_second,
        })
    }

    /// Cells that never straddle a bucket's start.
    pub fn grid(&self) -> Option<GridStep> {
        let nanos = |ticks: i64| ticks.checked_mul(NANOS_PER_SECOND / self.ticks_per_second);
        Some(match (self.width, self.zone) {
            (Width::Months(months), None) => {
                GridStep::Months(common_divisor(months.into(), 12) as u32)
            }
            (Width::Ticks(ticks), None) => {
                GridStep::Fixed { stride: nanos(ticks)?, origin: ORIGIN_SECONDS * NANOS_PER_SECOND }
            }
            (Width::Months(_), Some(zone)) => GridStep::Local { stride: NANOS_PER_DAY, zone },
            (Width::Ticks(ticks), Some(zone)) => {
                GridStep::Local { stride: common_divisor(nanos(ticks)?, NANOS_PER_DAY), zone }
            }
        })
    }

    /// The instant at which the bucket of `instant` starts, unless that is beyond the type's range.
    pub fn bucket_start(&self, instant: i64) -> Option<i64> {
        let Some(zone) = self.zone else { return self.round_down(instant) };
        let ticks = self.ticks_per_second;
        let offset = offset_seconds(zone, instant.div_euclid(ticks))?;
        let local = self.round_down(instant.checked_add(offset * ticks)?)?;
        let local_second = local.div_euclid(ticks);
        let under = |offset: <Tz as TimeZone>::Offset| {
            local.checked_sub(i64::from(offset.fix().local_minus_utc()) * ticks)
        };
        match zone
            .offset_from_local_datetime(&DateTime::from_timestamp(local_second, 0)?.naive_utc())
        {
            LocalResult::Single(offset) => under(offset),
            // An hour that comes twice is two buckets, but a day whose midnight does is one.
            LocalResult::Ambiguous(first, second) => under(second)
                .filter(|&second| second <= instant && !self.is_whole_days())
                .or(under(first)),
            LocalResult::None => jump_over(zone, local_second)?.checked_mul(ticks),
        }
    }

    /// The start of the bucket after the one that starts at `start`.
    pub fn next_bucket(&self, start: i64) -> Option<i64> {
        let step = match (self.width, self.zone) {
            (Width::Ticks(width), None) => return start.checked_add(width),
            (Width::Ticks(width), _) => width,
            (Width::Months(width), _) => {
                (28 * i64::from(width)).checked_mul(SECONDS_PER_DAY * self.ticks_per_second)?
            }
        };
        let mut later = start.checked_add(step)?;
        while self.bucket_start(later)? <= start {
            later = later.checked_add(step)?;
        }
        // A change of the clocks may have made a bucket so short that it was stepped over.
        let mut next = self.bucket_start(later)?;
        while let Some(earlier) = self.bucket_start(next - 1).filter(|&earlier| earlier > start) {
            next = earlier;
        }
        Some(next)
    }

    /// How many buckets after `first` the one at `last` comes, give or take changes of the clocks.
    pub fn buckets_between(&self, first: i64, last: i64) -> i128 {
        const SECONDS_PER_MEAN_MONTH: i128 = 2_629_746;
        let width = match self.width {
            Width::Ticks(width) => width.into(),
            Width::Months(width) => {
                i128::from(width) * SECONDS_PER_MEAN_MONTH * i128::from(self.ticks_per_second)
            }
        };
        (i128::from(last) - i128::from(first) + width / 2) / width
    }

    fn is_whole_days(&self) -> bool {
        match self.width {
            Width::Months(_) => true,
            Width::Ticks(ticks) => ticks % (SECONDS_PER_DAY * self.ticks_per_second) == 0,
        }
    }

    fn round_down(&self, local: i64) -> Option<i64> {
        match self.width {
            Width::Ticks(width) => {
                let elapsed = local.rem_euclid(width) - ORIGIN_SECONDS * self.ticks_per_second;
                local.checked_sub(elapsed.rem_euclid(width))
            }
            Width::Months(width) => {
                let date = DateTime::from_timestamp(local.div_euclid(self.ticks_per_second), 0)?;
                let month = (date.year() - ORIGIN_YEAR) * 12 + date.month0() as i32;
                let first = month.checked_sub(month.rem_euclid(width))?;
                let (year, month0) =
                    (ORIGIN_YEAR + first.div_euclid(12), first.rem_euclid(12) as u32);
                let start = NaiveDate::from_ymd_opt(year, month0 + 1, 1)?.and_time(NaiveTime::MIN);
                start.and_utc().timestamp().checked_mul(self.ticks_per_second)
            }
        }
    }
}
