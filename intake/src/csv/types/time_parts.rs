//! A time whose year, month, day and so on are each in a column.

use crate::csv::cells::time::{DAY, SECOND, days_since_1970, full_year};
use crate::csv::layout::block::Block;
use crate::csv::layout::names::Names;
use crate::csv::text::rows::trim;

const IN_FULL: [&str; 6] = ["year", "month", "day", "hour", "minute", "second"];

/// These mean other things too, so they count only side by side.
const IN_SHORT: [&[&str]; 6] = [
    &["yy", "yyyy", "yr"],
    &["mm", "mo", "mon"],
    &["dd", "dy", "da"],
    &["hh", "hr"],
    &["mm", "mi", "mn", "min"],
    &["ss", "sec"],
];

#[derive(Clone)]
pub struct TimeParts {
    /// Those of the year, month, day, and any of hour, minute and second.
    pub columns: Vec<usize>,
    may_have_short_years: bool,
}

impl TimeParts {
    pub fn find(names: &Names) -> Option<Self> {
        let is = |index: usize, part: &str| {
            let name = names.given.get(index);
            name.is_some_and(|name| name.trim_start_matches('#').eq_ignore_ascii_case(part))
        };
        let indexes = || 0..names.given.len();
        let in_full = IN_FULL.into_iter().map_while(|part| indexes().find(|&at| is(at, part)));
        let from = |first: usize| {
            let is_part = |&at: &usize| {
                IN_SHORT[at - first].iter().chain([&IN_FULL[at - first]]).any(|part| is(at, part))
            };
            Self {
                columns: (first..first + 6).take_while(is_part).collect(),
                may_have_short_years: true,
            }
        };
        let in_full = Self { columns: in_full.collect(), may_have_short_years: false };
        [in_full].into_iter().chain(indexes().map(from)).find(|parts| parts.columns.len() >= 3)
    }

    /// The nanoseconds since 1970 in a row.
    pub fn nanos(&self, block: &Block, row: usize) -> Option<i128> {
        let mut fields = [0_u32; 6];
        for (field, &column) in fields.iter_mut().zip(&self.columns) {
            *field = trim(block.cell(row, column)).parse().ok()?;
        }
        let [year, month, day, hour, minute, second] = fields;
        let year = if self.may_have_short_years && year < 100 { full_year(year) } else { year };
        let is_valid = (1000..10_000).contains(&year) && hour <= 24 && minute < 60 && second < 60;
        let clock = is_valid.then(|| SECOND * i64::from(3_600 * hour + 60 * minute + second));
        let clock = clock.filter(|&clock| clock <= DAY)?;
        Some(i128::from(days_since_1970(year, month, day)?) * i128::from(DAY) + i128::from(clock))
    }
}
