//! Cells to Arrow arrays.

use std::str::FromStr;
use std::sync::Arc;

use anyhow::{Context, Result};
use arrow::array::{ArrayRef, NullBufferBuilder, PrimitiveArray, StringArray};
use arrow::buffer::OffsetBuffer;
use arrow::compute::cast;
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, Date32Type, Float64Type, Int64Type, TimeUnit, UInt8Type,
    UInt64Type,
};

use super::epochs::likely_unit;
use super::time_parts::TimeParts;
use crate::csv::cells::amount::Amount;
use crate::csv::cells::number::{Decimal, Short, billionths, parse_boolean};
use crate::csv::cells::spelling::Spelling;
use crate::csv::cells::time::{
    DAY, DateOrder, PlainIso, SECOND, nanos_in, parse_calendar_digits, parse_clock,
};
use crate::csv::cells::words::absence;
use crate::csv::layout::block::Block;
use crate::csv::options::CsvOptions;
use crate::csv::text::rows::trim;

#[derive(Clone)]
pub enum Reading {
    Text,
    Boolean,
    Signed(Decimal),
    Unsigned(Decimal),
    Float(Decimal),
    Date(Spelling, DateOrder),
    Time { source: TimeSource, unit: TimeUnit, is_zoned: bool },
}

#[derive(Clone)]
pub enum TimeSource {
    Moment(Spelling, DateOrder),
    /// A date, and the time of day in the next column.
    DateAndClock(Spelling, DateOrder),
    /// `None` if each count has the unit that makes it likely.
    Epoch(Option<TimeUnit>),
    CalendarDigits,
    Parts(TimeParts),
}

struct Cells<'a> {
    block: &'a Block,
    column: usize,
    options: &'a CsvOptions,
}

impl Cells<'_> {
    fn texts(&self, is_padded: bool) -> Result<StringArray> {
        let Self { block, column, options } = *self;
        let rows = block.lines.len();
        let (mut bytes, mut ends) = (Vec::with_capacity(16 * rows), vec![0; rows + 1]);
        let mut nulls = NullBufferBuilder::new(rows);
        nulls.append_n_non_nulls(rows);
        for (row, end) in ends[1..].iter_mut().enumerate() {
            let cell = block.cell(row, column);
            let cell = if is_padded { trim(cell) } else { cell };
            if options.is_always_missing(cell) && !block.is_empty_string(row, column) {
                nulls.set_bit(row, false);
            } else if is_padded {
                bytes.extend_from_slice(cell.as_bytes());
            } else {
                block.copy_cell(row, column, &mut bytes);
            }
            // A block is far shorter than 2 GiB.
            *end = bytes.len() as i32;
        }
        Ok(StringArray::try_new(OffsetBuffer::new(ends.into()), bytes.into(), nulls.finish())?)
    }

    /// `quick` may read a cell as it stands. `parse` gets the others trimmed, unless they are missing.
    fn parse<T: ArrowPrimitiveType>(
        &self,
        mut quick: impl FnMut(&str) -> Option<T::Native>,
        parse: impl Fn(&str, usize) -> Option<T::Native>,
    ) -> Result<PrimitiveArray<T>> {
        let (lines, may_be_quick) = (&self.block.lines, self.options.null.is_empty());
        let mut values = vec![T::Native::default(); lines.len()];
        let mut missing = Vec::new();
        for (row, value) in values.iter_mut().enumerate() {
            let cell = self.block.cell(row, self.column);
            if may_be_quick && let Some(read) = quick(cell) {
                *value = read;
                continue;
            }
            let cell = trim(cell);
            let changed = || {
                let (line, column) = (lines[row], self.column + 1);
                format!("line {line}, column {column}: {cell:?} is new; the file is changing")
            };
            match self.options.is_missing(cell) {
                true => missing.push(row),
                false => match parse(cell, row) {
                    None if absence(cell).is_some() => missing.push(row),
                    read => *value = read.with_context(changed)?,
                },
            }
        }
        let mut nulls = NullBufferBuilder::new(lines.len());
        nulls.append_n_non_nulls(lines.len());
        missing.into_iter().for_each(|row| nulls.set_bit(row, false));
        Ok(PrimitiveArray::new(values.into(), nulls.finish()))
    }

    fn numbers<T: ArrowPrimitiveType<Native: FromStr>>(
        &self,
        decimal: Decimal,
        of_short: impl Fn(Short) -> Option<T::Native>,
    ) -> Result<ArrayRef> {
        let is_alike = |short: &Short| decimal == Decimal::Point || short.decimals == 0;
        let quick = |cell: &str| Short::parse(cell).filter(is_alike).and_then(&of_short);
        let bare = |cell: &str| decimal.respell(cell)?.parse().ok();
        let any = |cell: &str, _| bare(cell).or_else(|| bare(&Amount::parse(cell)?.number()));
        Ok(Arc::new(self.parse::<T>(quick, any)?))
    }

    fn nanos(&self, source: &TimeSource, cell: &str, row: usize) -> Option<i128> {
        match source {
            TimeSource::Moment(spelling, order) => spelling.moment(cell)?.nanos(*order),
            TimeSource::DateAndClock(spelling, order) => {
                let clock = parse_clock(trim(self.block.cell(row, self.column + 1)))?;
                Some(spelling.moment(cell)?.nanos(*order)? + i128::from(clock.nanos))
            }
            TimeSource::Epoch(unit) => {
                let count = billionths(cell)?;
                let unit = unit.or_else(|| likely_unit(count)).unwrap_or(TimeUnit::Second);
                Some(count * nanos_in(unit) / i128::from(SECOND))
            }
            TimeSource::CalendarDigits => parse_calendar_digits(cell),
            TimeSource::Parts(parts) => parts.nanos(self.block, row),
        }
    }
}

impl Reading {
    pub fn decimal(&self) -> Option<Decimal> {
        match self {
            Self::Signed(decimal) | Self::Unsigned(decimal) | Self::Float(decimal) => {
                Some(*decimal)
            }
            _ => None,
        }
    }

    /// How its dates are written, if they are.
    pub fn dates(&mut self) -> Option<(&mut Spelling, DateOrder)> {
        match self {
            Self::Date(spelling, order)
            | Self::Time {
                source:
                    TimeSource::Moment(spelling, order) | TimeSource::DateAndClock(spelling, order),
                ..
            } => Some((spelling, *order)),
            _ => None,
        }
    }

    pub fn is_local_time(&self) -> bool {
        matches!(self, Self::Time { is_zoned: false, .. })
    }

    pub fn data_type(&self) -> DataType {
        match self {
            Self::Text => DataType::Utf8,
            Self::Boolean => DataType::Boolean,
            Self::Signed(_) => DataType::Int64,
            Self::Unsigned(_) => DataType::UInt64,
            Self::Float(_) => DataType::Float64,
            Self::Date(..) => DataType::Date32,
            Self::Time { unit, is_zoned, .. } => {
                DataType::Timestamp(*unit, is_zoned.then(|| "UTC".into()))
            }
        }
    }

    pub fn convert(
        &self,
        block: &Block,
        column: usize,
        is_padded: bool,
        options: &CsvOptions,
    ) -> Result<ArrayRef> {
        let cells = Cells { block, column, options };
        Ok(match self {
            Self::Text => Arc::new(cells.texts(is_padded)?),
            Self::Boolean => {
                let flag = |cell: &str, _| parse_boolean(cell).map(u8::from);
                cast(&cells.parse::<UInt8Type>(|_| None, flag)?, &DataType::Boolean)?
            }
            Self::Signed(decimal) => cells.numbers::<Int64Type>(*decimal, Short::whole)?,
            Self::Unsigned(decimal) => cells.numbers::<UInt64Type>(*decimal, |_| None)?,
            Self::Float(decimal) => {
                cells.numbers::<Float64Type>(*decimal, |short| Some(short.to_f64()))?
            }
            Self::Date(spelling, order) => {
                let days = |cell: &str, _| spelling.moment(cell)?.days[*order as usize];
                Arc::new(cells.parse::<Date32Type>(|_| None, days)?)
            }
            Self::Time { source, unit, .. } => {
                let tick = nanos_in(*unit);
                let ticks = |cell: &str, row| {
                    let nanos = cells.nanos(source, cell, row)?;
                    // Dividing 128 bits is many times slower.
                    let ticks = i64::try_from(nanos)
                        .map_or_else(|_| nanos / tick, |nanos| (nanos / tick as i64).into());
                    i64::try_from(ticks).ok().filter(|_| ticks * tick == nanos)
                };
                let (mut last_day, per_second) = (None, SECOND / tick as i64);
                let is_moment = matches!(source, TimeSource::Moment(Spelling::Usual, _));
                let quick = |cell: &str| {
                    let time = PlainIso::parse(cell).filter(|_| is_moment)?;
                    let (_, days) = match last_day {
                        Some((date, days)) if date == time.date => (date, days),
                        _ => *last_day.insert((time.date, i64::from(time.days()?))),
                    };
                    (days * (DAY / SECOND) + time.seconds).checked_mul(per_second)
                };
                cast(&cells.parse::<Int64Type>(quick, ticks)?, &self.data_type())?
            }
        })
    }
}
