//! The axis along the bottom: times on the clocks of their own zone, or numbers.

use anyhow::Result;
use arrow::array::timezone::Tz;
use arrow::array::{Array, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Float64Type, Int64Type, TimeUnit};
use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, TimeZone};

use super::names::harmless;
use super::ticks::{Tick, number_ticks, round_step, share};

const SECOND: i128 = 1_000_000_000;
const DAY: i128 = 86_400 * SECOND;
const CLOCK_SECONDS: [i128; 20] = [
    1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400,
    172_800, 604_800,
];
/// Steps count from 5 January 1970, so that weeks start on Mondays.
const FIRST_MONDAY: i128 = 4 * DAY;

/// A place along it is a distance from `origin`, because a float is too coarse for a time itself.
pub struct TimeAxis {
    field: Field,
    pub origin: i64,
    pub range: [f64; 2],
}

/// The nanoseconds in a unit of a type of times.
pub fn nanos_per_unit(data_type: &DataType) -> Option<i128> {
    match data_type {
        DataType::Date32 => Some(DAY),
        DataType::Timestamp(TimeUnit::Second, _) => Some(SECOND),
        DataType::Timestamp(TimeUnit::Millisecond, _) | DataType::Date64 => Some(1_000_000),
        DataType::Timestamp(TimeUnit::Microsecond, _) => Some(1000),
        DataType::Timestamp(TimeUnit::Nanosecond, _) => Some(1),
        _ => None,
    }
}

/// Whether an `i64` holds its values.
pub fn is_whole(data_type: &DataType) -> bool {
    nanos_per_unit(data_type).is_some() || data_type.is_integer() && *data_type != DataType::UInt64
}

fn moment(nanos: i128) -> Option<NaiveDateTime> {
    let seconds = nanos.div_euclid(SECOND).try_into().ok()?;
    let time = DateTime::from_timestamp(seconds, nanos.rem_euclid(SECOND) as u32)?.naive_utc();
    // chrono panics where an offset leads beyond its years.
    (time.year().abs() < 200_000).then_some(time)
}

fn nanos_of(time: NaiveDateTime) -> i128 {
    let time = time.and_utc();
    i128::from(time.timestamp()) * SECOND + i128::from(time.timestamp_subsec_nanos())
}

/// Round times from `first` on, at least `least` nanoseconds apart, and how to write them.
fn round_times(first: NaiveDateTime, least: f64, count: u32) -> (Vec<NaiveDateTime>, &'static str) {
    let step = match least < SECOND as f64 {
        true => Some(round_step(least.max(1.0)) as i128),
        false => {
            CLOCK_SECONDS.iter().map(|seconds| seconds * SECOND).find(|&step| step as f64 >= least)
        }
    };
    if let Some(step) = step {
        let start = nanos_of(first) - (nanos_of(first) - FIRST_MONDAY).rem_euclid(step);
        let format = match step {
            DAY.. => "%Y-%m-%d",
            _ if step >= 60 * SECOND => "%H:%M",
            _ => "%H:%M:%S%.f",
        };
        return (
            (0..count).filter_map(|at| moment(start + i128::from(at) * step)).collect(),
            format,
        );
    }
    let least = least / (30.4 * DAY as f64);
    let months = [1, 2, 3, 6].into_iter().find(|&months| f64::from(months) >= least);
    let months = months.unwrap_or_else(|| 12 * round_step((least / 12.0).max(1.0)) as i32);
    let start = (12 * first.year() + first.month0() as i32).div_euclid(months);
    let month = |at: u32| {
        let month = (start + at as i32).checked_mul(months)?;
        let day =
            NaiveDate::from_ymd_opt(month.div_euclid(12), month.rem_euclid(12) as u32 + 1, 1)?;
        moment(nanos_of(day.and_time(NaiveTime::MIN)))
    };
    ((0..count).filter_map(month).collect(), if months < 12 { "%Y-%m" } else { "%Y" })
}

impl TimeAxis {
    /// The axis that covers `times`, which are of `field`.
    pub fn covering(field: &Field, times: &dyn Array) -> Result<Self> {
        let mut axis = Self { field: field.clone(), origin: 0, range: [0.0; 2] };
        if is_whole(field.data_type()) {
            let times = cast(times, &DataType::Int64)?;
            axis.origin = times.as_primitive::<Int64Type>().iter().flatten().min().unwrap_or(0);
        }
        let places = axis.places(times)?;
        axis.range =
            [f64::min, f64::max].map(|end| places.iter().copied().reduce(end).unwrap_or(0.0));
        Ok(axis)
    }

    /// `times` must have no null.
    pub fn places(&self, times: &dyn Array) -> Result<Vec<f64>> {
        if !is_whole(times.data_type()) {
            return Ok(cast(times, &DataType::Float64)?
                .as_primitive::<Float64Type>()
                .values()
                .to_vec());
        }
        let place = |&time: &i64| (i128::from(time) - i128::from(self.origin)) as f64;
        Ok(cast(times, &DataType::Int64)?
            .as_primitive::<Int64Type>()
            .values()
            .iter()
            .map(place)
            .collect())
    }

    fn zone(&self) -> Option<&str> {
        match self.field.data_type() {
            DataType::Timestamp(_, zone) => zone.as_deref(),
            _ => None,
        }
    }

    /// The zone, the nanoseconds of a unit, and the axis's ends on that zone's clocks.
    fn clock(&self) -> Option<(Tz, i128, [NaiveDateTime; 2])> {
        let (zone, unit) = (
            self.zone().unwrap_or("+00:00").parse::<Tz>().ok()?,
            nanos_per_unit(self.field.data_type())?,
        );
        let local = |place: f64| {
            Some(
                zone.from_utc_datetime(&moment((i128::from(self.origin) + place as i128) * unit)?)
                    .naive_local(),
            )
        };
        Some((zone, unit, [local(self.range[0])?, local(self.range[1])?]))
    }

    pub fn caption(&self) -> String {
        let name = harmless(self.field.name());
        let Some((_, unit, ends)) = self.clock() else { return name };
        let [first, last] =
            ends.map(|end| if unit == DAY { end.date().to_string() } else { end.to_string() });
        let zone = self.zone().map(|zone| format!(" ({zone})")).unwrap_or_default();
        format!("{name}{zone}, {first} to {last}")
    }

    /// About `most` of them.
    pub fn ticks(&self, most: u32) -> Vec<Tick> {
        let Some((zone, unit, [first, _])) = self.clock() else {
            let finest = if is_whole(self.field.data_type()) { 1.0 } else { 0.0 };
            return number_ticks(self.range.map(|place| self.origin as f64 + place), most, finest);
        };
        let least = ((self.range[1] - self.range[0]) / f64::from(most)).max(1.0) * unit as f64;
        let (times, format) = round_times(first, least, 2 * most + 3);
        let mut ticks = Vec::new();
        for time in times {
            let starts_day = format.starts_with("%H") && time.time() == NaiveTime::MIN;
            let format = if starts_day { "%Y-%m-%d" } else { format };
            // The clocks show a time twice, or never, when they change.
            let instants = zone.from_local_datetime(&time);
            for instant in [instants.earliest(), instants.latest()].into_iter().flatten() {
                let place = (nanos_of(instant.naive_utc()) - i128::from(self.origin) * unit) as f64
                    / unit as f64;
                if (self.range[0]..=self.range[1]).contains(&place) {
                    ticks.push(Tick {
                        share: share(place, self.range),
                        label: time.format(format).to_string(),
                    });
                }
            }
        }
        ticks.sort_by(|a, b| a.share.total_cmp(&b.share));
        ticks.dedup_by(|next, kept| next.share - kept.share < 0.6 / f64::from(most));
        ticks
    }
}
