//! Two times in one cell: `START/END`, `START/PT1H` or `START - END`.

use chrono::{Months, NaiveDate};

use super::time::{Clock, DAY, Moment, SECOND, parse_clock, parse_moment};

const LONGEST: usize = 100;

pub fn parse_interval(cell: &str) -> Option<[Moment; 2]> {
    let cell = Some(cell).filter(|cell| cell.len() <= LONGEST)?;
    let mut cuts = cell.match_indices(" - ").chain(cell.match_indices('/'));
    cuts.find_map(|(at, mark)| {
        let (start, rest) = (parse_moment(&cell[..at])?, &cell[at + mark.len()..]);
        let end = match rest.strip_prefix('P') {
            Some(duration) => after(start, duration)?,
            None => parse_moment(rest).or_else(|| later_that_day(start, parse_clock(rest)?))?,
        };
        Some([start, end])
    })
}

fn later_that_day(start: Moment, clock: Clock) -> Option<Moment> {
    (start.clock?.nanos <= clock.nanos).then_some(Moment { clock: Some(clock), ..start })
}

/// The sum of counts such as `1H30M`, given what each letter is worth.
fn add_up<const N: usize>(mut text: &str, worths: [(char, i64); N]) -> Option<(i64, &str)> {
    let mut sum = 0;
    for (letter, worth) in worths {
        if let Some((count, rest)) = text.split_once(letter) {
            (sum, text) = (sum + worth * i64::from(count.parse::<u32>().ok()?), rest);
        }
    }
    Some((sum, text))
}

/// `duration` is that of ISO 8601, without its `P`.
fn after(start: Moment, duration: &str) -> Option<Moment> {
    let (dated, timed) = duration.split_once('T').unwrap_or((duration, ""));
    let (months, dated) = add_up(dated, [('Y', 12), ('M', 1)])?;
    let (days, dated) = add_up(dated, [('W', 7), ('D', 1)])?;
    let (seconds, timed) = add_up(timed, [('H', 3_600), ('M', 60), ('S', 1)])?;
    if duration.len() < 2 || !dated.is_empty() || !timed.is_empty() {
        return None;
    }
    let (days, nanos) = (days + seconds / (DAY / SECOND), seconds % (DAY / SECOND) * SECOND);
    let clock = match start.clock {
        Some(clock) => Some(Clock { nanos: clock.nanos + nanos, ..clock }),
        None => (nanos > 0).then_some(Clock { nanos, is_zoned: false }),
    };
    let later = |start: Option<i32>| {
        let date = NaiveDate::from_epoch_days(start?)?;
        let date = date.checked_add_months(Months::new(months.try_into().ok()?))?;
        let end = i32::try_from(i64::from(date.to_epoch_days()) + days).ok()?;
        NaiveDate::from_epoch_days(end).map(|_| end)
    };
    Some(Moment { days: start.days.map(later), clock, ..start })
}
