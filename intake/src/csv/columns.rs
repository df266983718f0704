//! From the surveys of a table's cells to its columns, with a note of each guess.

use anyhow::{Context, Result, bail, ensure};
use arrow::datatypes::TimeUnit;

use super::json::Keys;
use super::number::Decimal;
use super::options::{CsvOptions, Epoch};
use super::reading::{Reading, TimeSource};
use super::shape::Shape;
use super::survey::{Clocks, Moments, Numbers, Survey};
use super::time::{DateOrder, SECOND, nanos_in};

const LARGEST_EXACT_IN_DOUBLE: i128 = 1 << 53;

/// 1973 to 2128. A greatest count outside this is more likely a row number.
const LIKELY_SECONDS: std::ops::Range<i128> = 100_000_000..5_000_000_000;

/// A time of day is joined to a date only under such a name, which `sunrise` and `duration` lack.
const CLOCK_NAMES: [&str; 9] =
    ["tim", "hour", "clock", "zeit", "heure", "hora", "ora", "tid", "tijd"];

pub struct Column {
    pub name: String,
    /// The column of cells that it is read from.
    pub index: usize,
    pub reading: Reading,
}

/// What a table's first rows say of its columns.
#[derive(Clone, Default)]
pub struct Names {
    /// Empty for a column without a name.
    pub given: Vec<String>,
    pub has_header: bool,
    /// The columns after these start empty.
    pub least_cells: usize,
    pub delimiter: u8,
}

impl Names {
    pub fn of_shape(shape: &Shape) -> Self {
        Self {
            given: shape.names.clone(),
            has_header: !shape.header.is_empty(),
            least_cells: shape.least_cells,
            delimiter: shape.delimiter,
        }
    }

    pub fn of_keys(keys: &Keys) -> Self {
        let given = keys.names.clone();
        Self { has_header: true, least_cells: given.len(), delimiter: b',', given }
    }

    pub fn of(&self, index: usize) -> String {
        let name = &self.given[index];
        if name.is_empty() { format!("column_{}", index + 1) } else { name.clone() }
    }
}

/// A remark, after the first few of the columns that it is about.
pub fn describe_note(remark: &str, names: &[String]) -> String {
    const MOST_NAMES: usize = 3;
    let mut listed: Vec<String> =
        names.iter().take(MOST_NAMES).map(|name| format!("{name:?}")).collect();
    listed.extend((names.len() > MOST_NAMES).then(|| format!("{} more", names.len() - MOST_NAMES)));
    format!("{}: {remark}", listed.join(", "))
}

/// The columns called year, month and day, and then any of hour, minute and second.
pub fn find_time_parts(names: &Names) -> Option<Vec<usize>> {
    let find = |part: &str| names.given.iter().position(|name| name.eq_ignore_ascii_case(part));
    let parts = ["year", "month", "day", "hour", "minute", "second"].into_iter().map_while(find);
    Some(parts.collect::<Vec<_>>()).filter(|parts| parts.len() >= 3)
}

pub struct Planner<'a> {
    names: &'a Names,
    surveys: &'a [Survey],
    options: &'a CsvOptions,
    /// Each remark, and the columns that it is about.
    pub notes: Vec<(String, Vec<String>)>,
}

impl<'a> Planner<'a> {
    pub fn new(names: &'a Names, surveys: &'a [Survey], options: &'a CsvOptions) -> Self {
        Self { names, surveys, options, notes: Vec::new() }
    }

    fn note(&mut self, index: usize, remark: impl Into<String>) {
        let (remark, name) = (remark.into(), self.names.of(index));
        match self.notes.iter_mut().find(|note| note.0 == remark) {
            Some(note) => note.1.push(name),
            None => self.notes.push((remark, vec![name])),
        }
    }

    fn is_forced_to_text(&self, index: usize) -> bool {
        self.options.text.contains(&self.names.of(index))
    }

    /// `time_parts` give a time in every row.
    pub fn columns(&mut self, time_parts: Option<Vec<usize>>) -> Result<Vec<Column>> {
        let (mut columns, mut indexes) = (Vec::new(), 0..self.surveys.len());
        let has_header = self.names.has_header;
        while let Some(index) = indexes.next() {
            let (name, survey) = (self.names.of(index), &self.surveys[index]);
            let is_trailing = index >= self.names.least_cells;
            if survey.is_blank && self.names.given[index].is_empty() && (has_header || is_trailing)
            {
                self.note(index, "dropped, having no name and no values");
                continue;
            }
            let reading = self.reading(index).with_context(|| format!("column {name:?}"))?;
            match (&reading, &survey.misfit, &survey.missing) {
                (Reading::Time { source: TimeSource::DateAndClock(_), .. }, ..) => {
                    _ = indexes.next()
                }
                (Reading::Text, ..) if self.is_forced_to_text(index) => {}
                (Reading::Text, Some(misfit), _) => {
                    self.note(index, format!("text, because of {misfit} (--null)"));
                }
                (Reading::Text, _, Some(missing)) => {
                    self.note(index, format!("{:?} is kept as text (--null)", missing.cell));
                }
                (_, _, Some(missing)) => {
                    self.note(index, format!("{:?} means missing (--null)", missing.cell));
                }
                _ => {}
            }
            columns.push(Column { name, index, reading });
        }
        let has_time = |column: &Column| {
            column.name == "ts" || matches!(column.reading, Reading::Time { .. } | Reading::Date(_))
        };
        if let Some(parts) = time_parts.filter(|_| !columns.iter().any(has_time)) {
            parts
                .iter()
                .for_each(|&part| self.note(part, "also give a new column, ts (--keep-columns)"));
            let (index, source) = (parts[0], TimeSource::Parts(parts));
            let reading = Reading::Time { source, unit: TimeUnit::Millisecond, is_zoned: false };
            columns.insert(0, Column { name: "ts".into(), index, reading });
        }
        Ok(columns)
    }

    fn reading(&mut self, index: usize) -> Result<Reading> {
        let survey = &self.surveys[index];
        if self.is_forced_to_text(index) {
            return Ok(Reading::Text);
        }
        if !survey.has_values {
            // That is how loggers write a sensor that is not connected.
            let is_unconnected =
                survey.missing.as_ref().is_some_and(|missing| missing.cell == "NAN");
            return Ok(if is_unconnected { Reading::Float(Decimal::Point) } else { Reading::Text });
        }
        if survey.is_boolean {
            return Ok(Reading::Boolean);
        }
        if let Some(moments) = &survey.moments {
            return self.times(index, moments);
        }
        if let Some(epochs) = self.epochs(index)? {
            return Ok(epochs);
        }
        let Some((decimal, numbers)) = self.numbers(index)? else { return Ok(Reading::Text) };
        let fits =
            |least: i128, greatest: i128| least <= numbers.least && numbers.greatest <= greatest;
        let reading = match numbers.has_floats {
            true if fits(-LARGEST_EXACT_IN_DOUBLE, LARGEST_EXACT_IN_DOUBLE) => {
                Reading::Float(decimal)
            }
            false if fits(i64::MIN.into(), i64::MAX.into()) => Reading::Signed(decimal),
            false if fits(0, u64::MAX.into()) => Reading::Unsigned(decimal),
            _ => {
                self.note(index, "text, because no number type holds all its digits");
                return Ok(Reading::Text);
            }
        };
        match decimal {
            _ if !numbers.is_respelled => {}
            Decimal::Comma if numbers.has_floats => {
                self.note(index, "decimal commas (--decimal, --text)")
            }
            _ => self.note(index, "separators of thousands or a typeset minus (--decimal, --text)"),
        }
        Ok(reading)
    }

    /// The decimal mark of the columns that fit only one, if they agree.
    fn mark_of_the_file(&self) -> Option<Decimal> {
        let is_shown = |decimal: Decimal| {
            self.surveys.iter().any(|survey| {
                survey.numbers[decimal as usize].is_some_and(|numbers| numbers.has_floats)
                    && survey.numbers.iter().any(Option::is_none)
            })
        };
        let shown: Vec<Decimal> =
            Decimal::BOTH.into_iter().filter(|&mark| is_shown(mark)).collect();
        (shown.len() == 1).then(|| shown[0])
    }

    fn numbers(&self, index: usize) -> Result<Option<(Decimal, Numbers)>> {
        let survey = &self.surveys[index];
        let decimal = match (self.options.decimal, survey.numbers, &survey.marked) {
            (Some(decimal), ..) => decimal,
            (_, [_, None], _) | (_, _, None) => Decimal::Point,
            (_, [None, Some(comma)], _) if comma.has_floats => Decimal::Comma,
            // Points alone, as in 192.168.100.200, separate thousands only beside decimal commas.
            (_, [None, _], _) => self.mark_of_the_file().unwrap_or(Decimal::Point),
            (_, [Some(point), _], Some(marked)) => match self.mark_of_the_file() {
                Some(decimal) => decimal,
                None if self.names.delimiter != b';' && !point.is_respelled => Decimal::Point,
                None => bail!(
                    "{marked} may have decimals or thousands; \
                     add --decimal point or --decimal comma"
                ),
            },
        };
        Ok(survey.numbers[decimal as usize].map(|numbers| (decimal, numbers)))
    }

    fn epochs(&mut self, index: usize) -> Result<Option<Reading>> {
        let Some(epochs) = self.surveys[index].epochs else { return Ok(None) };
        let units =
            [TimeUnit::Second, TimeUnit::Millisecond, TimeUnit::Microsecond, TimeUnit::Nanosecond];
        let nanos =
            |unit: TimeUnit| epochs.greatest_magnitude * nanos_in(unit) / i128::from(SECOND);
        let is_likely =
            |unit: &TimeUnit| LIKELY_SECONDS.contains(&(nanos(*unit) / i128::from(SECOND)));
        let counted = match self.options.epoch {
            Some(Epoch::None) => return Ok(None),
            Some(given) => Some(units[given as usize]),
            None if epochs.are_calendar_digits => {
                self.note(index, "digits that spell a date, as in 202601311800 (--epoch)");
                let (source, unit) = (TimeSource::CalendarDigits, TimeUnit::Millisecond);
                return Ok(Some(Reading::Time { source, unit, is_zoned: false }));
            }
            None => units.into_iter().find(is_likely),
        };
        let Some(counted) = counted else {
            self.note(index, "numbers, being unlikely as times since 1970 (--epoch)");
            return Ok(None);
        };
        let step = nanos_in(counted) * epochs.fraction_unit.map_or(SECOND.into(), nanos_in);
        let holds = |unit: &TimeUnit| {
            nanos_in(*unit) * i128::from(SECOND) <= step
                && nanos(counted) / nanos_in(*unit) <= i64::MAX.into()
        };
        let unit = units.into_iter().skip(1).find(holds);
        let unit = unit.context("no timestamp holds its numbers; add --epoch none to keep them")?;
        let counted_name = format!("{counted:?}").to_lowercase();
        self.note(index, format!("{counted_name}s since 1970 in UTC (--epoch)"));
        Ok(Some(Reading::Time { source: TimeSource::Epoch(counted), unit, is_zoned: true }))
    }

    fn times(&mut self, index: usize, moments: &Moments) -> Result<Reading> {
        let order = self.date_order(moments)?;
        if moments.ordered.is_some() {
            self.note(index, format!("dates are {} (--date-order)", order.describe()));
        }
        let (source, Clocks { unit, is_zoned }) = match (moments.clocks, self.clocks_after(index)) {
            (Some(clocks), _) => (TimeSource::Moment(order), clocks),
            (None, Some(clocks))
                if clocks.unit < TimeUnit::Nanosecond || moments.fits_nanoseconds =>
            {
                let date = self.names.of(index);
                self.note(index + 1, format!("joined to {date:?} (--keep-columns)"));
                (TimeSource::DateAndClock(order), clocks)
            }
            (None, _) => return Ok(Reading::Date(order)),
        };
        if unit == TimeUnit::Nanosecond && !moments.fits_nanoseconds {
            self.note(index, "text, because no timestamp holds all its times");
            return Ok(Reading::Text);
        }
        Ok(Reading::Time { source, unit, is_zoned })
    }

    /// The times of day that go with the dates in column `index`.
    fn clocks_after(&self, index: usize) -> Option<Clocks> {
        let next = self.surveys.get(index + 1)?;
        let name = self.names.given[index + 1].to_lowercase();
        next.clocks.filter(|_| {
            next.is_clock
                && next.presence == self.surveys[index].presence
                && (name.is_empty() || CLOCK_NAMES.iter().any(|word| name.contains(word)))
                && !self.options.keep_columns
                && !self.is_forced_to_text(index + 1)
        })
    }

    fn date_order(&self, moments: &Moments) -> Result<DateOrder> {
        let example = || moments.ordered.as_ref().map_or("a date".into(), ToString::to_string);
        if let Some(order) = self.options.date_order {
            ensure!(
                moments.readings[order as usize].is_some(),
                "its dates, such as {}, are not all {}",
                example(),
                order.describe()
            );
            return Ok(order);
        }
        let fits = |moments: &Moments, order: DateOrder| {
            let is_only = moments.readings.iter().flatten().count() == 1;
            moments.readings[order as usize].is_some()
                && (order != DateOrder::Ymd || !moments.is_hardly_year_first || is_only)
        };
        let own: Vec<DateOrder> =
            DateOrder::ALL.into_iter().filter(|&order| fits(moments, order)).collect();
        let others = || self.surveys.iter().filter_map(|survey| survey.moments.as_ref());
        let shared: Vec<DateOrder> =
            own.iter().copied().filter(|&order| others().all(|other| fits(other, order))).collect();
        let orders = if shared.is_empty() { own } else { shared };
        let reading = |order: &DateOrder| moments.readings[*order as usize];
        if orders.iter().any(|order| reading(order) != reading(&orders[0])) {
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
