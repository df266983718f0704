//! The times on a local clock as instants. When that clock is put back, an hour comes twice, and
//! only the order of the rows tells which is meant.

use std::ops::Range;

use anyhow::{Context, Result, bail};
use arrow::array::timezone::Tz;
use arrow::array::{Array, ArrayRef, AsArray, Int64Array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type, TimeUnit};
use chrono::{DateTime, LocalResult, NaiveDateTime, Offset, TimeZone};

use crate::csv::cells::time::{SECOND, nanos_in};

/// No clock was ever put back further.
const LONGEST_REPEAT_IN_SECONDS: i64 = 86_400;

#[derive(Clone, Debug)]
pub struct Zone {
    name: String,
    rules: Tz,
}

/// What a clock shows, in ticks since it showed 1970.
#[derive(Clone, Copy)]
struct Local {
    ticks: i64,
    per_second: i64,
    line: u64,
}

impl Local {
    fn shown(self) -> Result<NaiveDateTime> {
        let time = DateTime::from_timestamp(self.ticks.div_euclid(self.per_second), 0);
        Ok(time
            .with_context(|| format!("the time on line {} is out of range", self.line))?
            .naive_utc())
    }
}

fn unit_in(times: &ArrayRef) -> TimeUnit {
    match times.data_type() {
        DataType::Timestamp(unit, _) => *unit,
        _ => TimeUnit::Nanosecond,
    }
}

fn locals(times: &ArrayRef, lines: &[u64]) -> Result<Vec<Option<Local>>> {
    let (ticks, per_second) =
        (cast(times, &DataType::Int64)?, SECOND / nanos_in(unit_in(times)) as i64);
    let local = |(ticks, &line): (Option<i64>, _)| Some(Local { ticks: ticks?, per_second, line });
    Ok(ticks.as_primitive::<Int64Type>().iter().zip(lines).map(local).collect())
}

impl Zone {
    pub fn named(name: &str) -> Result<Self> {
        let rules = name.parse().ok().with_context(|| {
            format!(
                "--time-zone: no zone is called {name:?}; give one such as Europe/Berlin or +02:00"
            )
        })?;
        Ok(Self { name: name.to_owned(), rules })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The first and the last instant at which the clock shows `local`.
    fn instants(&self, local: Local) -> Result<[i64; 2]> {
        let (shown, line, name) = (local.shown()?, local.line, &self.name);
        let offsets = match self.rules.offset_from_local_datetime(&shown) {
            LocalResult::Single(offset) => [offset; 2],
            LocalResult::Ambiguous(first, last) => [first, last],
            LocalResult::None => bail!(
                "{shown} on line {line} never came in {name}, whose clocks were put forward; \
                 if the logger's was not, give --time-zone an offset such as +01:00"
            ),
        };
        let [first, last] = offsets.map(|offset| {
            local.ticks.checked_sub(i64::from(offset.fix().local_minus_utc()) * local.per_second)
        });
        let instants = first.zip(last).map(<[i64; 2]>::from);
        instants.with_context(|| format!("the time on line {line} is out of range"))
    }

    fn unsettled(&self, local: Local) -> anyhow::Error {
        let shown = local.shown().map(|shown| shown.to_string()).unwrap_or_default();
        anyhow::anyhow!(
            "{shown} on line {} came twice in {}, and the order of the rows does not show which \
             is meant; add offsets to the times, or give --time-zone an offset such as +01:00",
            local.line,
            self.name
        )
    }

    fn label(&self, instants: Int64Array, times: &ArrayRef) -> Result<ArrayRef> {
        Ok(cast(&instants, &DataType::Timestamp(unit_in(times), Some(self.name.as_str().into())))?)
    }

    /// `times`, which start at `first_row` of their file, with the rows in `repeats` in their
    /// hour's second coming.
    pub fn place(
        &self,
        times: &ArrayRef,
        lines: &[u64],
        first_row: u64,
        repeats: &[Range<u64>],
    ) -> Result<ArrayRef> {
        let instant = |(local, row): (Option<Local>, u64)| {
            let next = repeats.get(repeats.partition_point(|rows| rows.end <= row));
            let is_repeat = next.is_some_and(|rows| rows.contains(&row));
            local.map(|local| Ok(self.instants(local)?[usize::from(is_repeat)])).transpose()
        };
        let instants = locals(times, lines)?.into_iter().zip(first_row..).map(instant);
        self.label(instants.collect::<Result<_>>()?, times)
    }
}

/// The last time outside a repeated hour, and how many rows in a row had it.
#[derive(Clone, Copy)]
struct Before {
    local: Local,
    rows: usize,
}

impl Before {
    fn update(before: &mut Option<Self>, local: Local) {
        let rows =
            before.filter(|before| before.local.ticks == local.ticks).map_or(0, |own| own.rows);
        *before = Some(Self { local, rows: rows + 1 });
    }
}

fn are_close(a: Local, b: Local) -> bool {
    (a.ticks / a.per_second).abs_diff(b.ticks / b.per_second) <= LONGEST_REPEAT_IN_SECONDS as u64
}

/// Finds the rows of a file that are in the second coming of an hour.
#[derive(Default)]
pub struct Repeats {
    rows: u64,
    before: Option<Before>,
    /// The latest rows, all in one repeated hour, each after its number.
    doubtful: Vec<(u64, Local)>,
    found: Vec<Range<u64>>,
}

impl Repeats {
    pub fn include(&mut self, zone: &Zone, times: &ArrayRef, lines: &[u64]) -> Result<()> {
        for (local, row) in locals(times, lines)?.into_iter().zip(self.rows..) {
            let Some(local) = local else { continue };
            let [first, last] = zone.instants(local)?;
            if first == last || self.doubtful.last().is_some_and(|own| !are_close(own.1, local)) {
                self.settle(zone, Some(local))?;
            }
            match first == last {
                true => Before::update(&mut self.before, local),
                false => self.doubtful.push((row, local)),
            }
        }
        self.rows += times.len() as u64;
        Ok(())
    }

    fn settle(&mut self, zone: &Zone, after: Option<Local>) -> Result<()> {
        let rows = std::mem::take(&mut self.doubtful);
        let (Some(&(_, first)), Some(&(last_row, last))) = (rows.first(), rows.last()) else {
            return Ok(());
        };
        // The rows of another series may lie on either side, but not both ways round.
        let is_descending = self.before.is_some_and(|before| before.local.ticks > first.ticks)
            && after.is_none_or(|after| after.ticks < last.ticks)
            || self.before.is_none() && after.is_some_and(|after| after.ticks < last.ticks);
        let steps_back: Vec<usize> =
            (1..rows.len()).filter(|&at| rows[at].1.ticks < rows[at - 1].1.ticks).collect();
        let rows_a_time = self.before.map_or(1, |before| before.rows);
        let second_coming = match steps_back[..] {
            _ if is_descending => None,
            [step] => Some(step),
            // Hourly rows show the same time twice as often as usual.
            [] if first.ticks == last.ticks && rows.len() == 2 * rows_a_time => Some(rows_a_time),
            _ => None,
        };
        self.found.push(rows[second_coming.ok_or_else(|| zone.unsettled(first))?].0..last_row + 1);
        Ok(())
    }

    pub fn finish(mut self, zone: &Zone) -> Result<Vec<Range<u64>>> {
        self.settle(zone, None).map(|()| self.found)
    }
}

/// Places the times of a feed, which cannot wait for later rows: an hour is in its first coming
/// until the clock steps back.
#[derive(Default)]
pub struct Follower {
    before: Option<Before>,
    /// The last time in a repeated hour, and whether that has come again.
    doubtful: Option<Before>,
    is_repeat: bool,
}

impl Follower {
    /// `times` as instants. One that cannot be placed is null, and its row goes to `refused`.
    pub fn place(
        &mut self,
        zone: &Zone,
        times: &ArrayRef,
        lines: &[u64],
        refused: &mut Vec<(usize, String)>,
    ) -> Result<ArrayRef> {
        let instant = |(row, local): (usize, Option<Local>)| {
            self.instant(zone, local?).map_err(|error| refused.push((row, error.to_string()))).ok()
        };
        zone.label(locals(times, lines)?.into_iter().enumerate().map(instant).collect(), times)
    }

    fn instant(&mut self, zone: &Zone, local: Local) -> Result<i64> {
        let [first, last] = zone.instants(local)?;
        // The unit of a feed's times may grow finer.
        let nanos = i128::from(local.ticks) * i128::from(SECOND / local.per_second);
        let local = i64::try_from(nanos).map_or(local, |ticks| Local {
            ticks,
            per_second: SECOND,
            ..local
        });
        if first == last {
            Before::update(&mut self.before, local);
            (self.doubtful, self.is_repeat) = (None, false);
            return Ok(first);
        }
        let leads_in =
            |before: &Before| before.local.ticks < local.ticks && are_close(before.local, local);
        let before = self.before.filter(leads_in).ok_or_else(|| zone.unsettled(local))?;
        self.is_repeat |= self.doubtful.is_some_and(|last| {
            local.ticks < last.local.ticks
                || local.ticks == last.local.ticks && last.rows == before.rows
        });
        Before::update(&mut self.doubtful, local);
        Ok(if self.is_repeat { last } else { first })
    }
}
