//! What the cells of a column have shown, if they are dates or times.

use anyhow::{Result, bail, ensure};
use arrow::datatypes::TimeUnit;
use chrono::{Datelike, NaiveDate};

use super::example::Example;
use crate::csv::cells::time::{Clock, DateOrder, Moment, unit_of};

/// The days either side of 1970 that nanosecond times surely reach.
const NANOSECOND_DAYS: u32 = 106_749;

/// By how many times the dates must jump further under one order to rule it out.
const CLEARLY_FURTHER: u64 = 20;

pub fn mix(hash: u64, value: u64) -> u64 {
    (hash ^ value).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29).wrapping_add(1)
}

#[derive(Clone, Copy)]
pub struct Clocks {
    pub unit: TimeUnit,
    pub is_zoned: bool,
}

/// Whether `clock` goes with those before it.
pub fn include_clock(clocks: &mut Option<Clocks>, clock: Clock) -> bool {
    let unit = unit_of(clock.nanos);
    let clocks = clocks.get_or_insert(Clocks { unit, is_zoned: clock.is_zoned });
    clocks.unit = clocks.unit.max(unit);
    clocks.is_zoned == clock.is_zoned
}

/// The dates under one order.
#[derive(Clone, Copy, Default)]
struct Course {
    hash: u64,
    /// The days between each row and the next, added up.
    travel: u64,
    steps_on: u64,
    steps_back: u64,
}

#[derive(Clone)]
pub struct Moments {
    /// For each date order that fits every cell.
    courses: [Option<Course>; 3],
    last: Option<Moment>,
    is_hardly_year_first: bool,
    /// Whether the month changes, or a date is repeated or has several times. Without that, days
    /// under one order are as regular as years under another.
    has_more_than_steps: bool,
    /// The first date that depends on the order.
    pub ordered: Option<Example>,
    has_bare_dates: bool,
    pub is_like_serial_numbers: bool,
    pub fits_nanoseconds: bool,
    pub clocks: Option<Clocks>,
}

fn date_of(moment: &Moment, order: DateOrder) -> Option<NaiveDate> {
    NaiveDate::from_epoch_days(moment.days[order as usize]?)
}

impl Moments {
    pub fn new() -> Self {
        Self {
            courses: [Some(Course::default()); 3],
            last: None,
            is_hardly_year_first: false,
            has_more_than_steps: false,
            ordered: None,
            has_bare_dates: false,
            is_like_serial_numbers: false,
            fits_nanoseconds: true,
            clocks: None,
        }
    }

    /// Whether `moment` goes with those before it.
    pub fn include(&mut self, moment: Moment, example: impl Fn() -> Example) -> bool {
        let last = self.last.replace(moment).unwrap_or(moment);
        for ((course, days), before) in self.courses.iter_mut().zip(moment.days).zip(last.days) {
            *course = course.zip(days.zip(before)).map(|(course, (days, before))| Course {
                hash: mix(course.hash, days as u64),
                travel: course.travel.saturating_add(days.abs_diff(before).into()),
                steps_on: course.steps_on + u64::from(days > before),
                steps_back: course.steps_back + u64::from(days < before),
            });
            self.fits_nanoseconds &= days.is_none_or(|days| days.unsigned_abs() <= NANOSECOND_DAYS);
        }
        let is_year_in_doubt = moment.days[2].is_some() && moment.days[0] != moment.days[2];
        if (moment.days[0] != moment.days[1] || is_year_in_doubt) && self.ordered.is_none() {
            self.ordered = Some(example());
        }
        if is_year_in_doubt && !self.has_more_than_steps {
            let [month, month_before] =
                [moment, last].map(|own| date_of(&own, DateOrder::Ymd).map(|date| date.month()));
            let [clock, clock_before] = [moment, last].map(|own| own.clock.map(|own| own.nanos));
            self.has_more_than_steps = month != month_before || clock != clock_before;
        }
        self.is_hardly_year_first |= moment.is_hardly_year_first;
        self.is_like_serial_numbers |= moment.is_like_a_serial_number;
        self.has_bare_dates |= moment.clock.is_none();
        moment.clock.is_none_or(|clock| include_clock(&mut self.clocks, clock))
            && !(self.has_bare_dates && self.clocks.is_some_and(|clocks| clocks.is_zoned))
            && self.courses.iter().any(Option::is_some)
    }

    /// The orders that fit every date, and that the course of the dates does not speak against.
    fn likely_orders(&self, has_clocks_beside: bool) -> Vec<DateOrder> {
        let fits = |order: &DateOrder| self.courses[*order as usize].is_some();
        let all: Vec<DateOrder> = DateOrder::ALL.into_iter().filter(fits).collect();
        let [others @ .., Some(year_first)] = self.courses else { return all };
        let year_last = all[..all.len() - 1].to_vec();
        let is_steadier = |a: Course, b: Course| {
            b.travel > a.travel.saturating_mul(CLEARLY_FURTHER)
                || b.travel > a.travel && b.steps_back > 0 && a.steps_back == 0
        };
        let day = self.last.and_then(|last| date_of(&last, DateOrder::Dmy)).map(|date| date.day());
        // The first days of months, over many years, would pass for the days of 2001.
        let is_best =
            day != Some(1) && others.iter().flatten().all(|&other| is_steadier(year_first, other));
        let Course { steps_on, steps_back, .. } = year_first;
        let is_in_order = 4 * steps_on.min(steps_back) <= steps_on + steps_back;
        let is_worse = others.iter().flatten().any(|&other| is_steadier(other, year_first));
        let is_year_end = matches!(day, Some(30 | 31));
        match self.has_more_than_steps || has_clocks_beside {
            _ if year_last.is_empty() => all,
            true if is_best && is_in_order => vec![DateOrder::Ymd],
            true if is_best => all,
            true if is_worse => year_last,
            false if is_best && !is_year_end => all,
            _ if self.is_hardly_year_first => year_last,
            _ => all,
        }
    }

    /// The order that is `given`, or else the one that these dates and the file's `others` show.
    pub fn date_order<'a>(
        &self,
        given: Option<DateOrder>,
        has_clocks_beside: bool,
        others: impl Iterator<Item = &'a Self> + Clone,
    ) -> Result<DateOrder> {
        let example = || self.ordered.as_ref().map_or("a date".into(), ToString::to_string);
        if let Some(order) = given {
            ensure!(
                self.courses[order as usize].is_some(),
                "its dates, such as {}, are not all {}",
                example(),
                order.describe()
            );
            return Ok(order);
        }
        let own = self.likely_orders(has_clocks_beside);
        let mut shared = own.clone();
        for other in others.filter(|other| !std::ptr::eq(*other, self)) {
            let likely = other.likely_orders(false);
            shared.retain(|order| likely.contains(order));
        }
        let orders = if shared.is_empty() { own } else { shared };
        let hash = |order: &DateOrder| self.courses[*order as usize].map(|course| course.hash);
        if orders.iter().any(|order| hash(order) != hash(&orders[0])) {
            let choices: Vec<String> = (orders.iter())
                .map(|order| format!("--date-order {order:?}").to_lowercase())
                .collect();
            bail!(
                "nothing in the file shows how to read {}; add {}",
                example(),
                choices.join(" or ")
            );
        }
        Ok(orders[0])
    }
}
