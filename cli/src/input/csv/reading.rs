//! Cells to Arrow arrays.

use std::str::FromStr;
use std::sync::Arc;

use anyhow::{Context, Result};
use arrow::array::{
    ArrayRef, BooleanArray, Date32Array, Float64Array, Int64Array, StringArray, UInt64Array,
};
use arrow::compute::cast;
use arrow::datatypes::{DataType, TimeUnit};

use super::blocks::Block;
use super::number::{Decimal, Short, billionths, parse_boolean};
use super::options::CsvOptions;
use super::rows::trim;
use super::time::{DAY, DateOrder, SECOND, days_since_1970, nanos_in, parse_clock, parse_moment};

#[derive(Clone)]
pub enum Reading {
    Text,
    Boolean,
    Signed(Decimal),
    Unsigned(Decimal),
    Float(Decimal),
    Date(DateOrder),
    Time { source: TimeSource, unit: TimeUnit, is_zoned: bool },
}

#[derive(Clone)]
pub enum TimeSource {
    Moment(DateOrder),
    /// A date, and the time of day in the next column.
    DateAndClock(DateOrder),
    Epoch(TimeUnit),
    /// The columns of the year, month, day, and any of hour, minute and second.
    Parts(Vec<usize>),
}

/// The nanoseconds since 1970 that the columns of [`TimeSource::Parts`] give.
pub fn time_of_parts(block: &Block, row: usize, parts: &[usize]) -> Option<i128> {
    let mut fields = [0_u32; 6];
    for (field, &column) in fields.iter_mut().zip(parts) {
        *field = trim(block.cell(row, column)).parse().ok()?;
    }
    let [year, month, day, hour, minute, second] = fields;
    let is_valid = (1000..10_000).contains(&year) && hour <= 24 && minute < 60 && second < 60;
    let clock = is_valid.then(|| SECOND * i64::from(3_600 * hour + 60 * minute + second));
    let clock = clock.filter(|&clock| clock <= DAY)?;
    Some(i128::from(days_since_1970(year, month, day)?) * i128::from(DAY) + i128::from(clock))
}

struct Cells<'a> {
    block: &'a Block,
    column: usize,
    options: &'a CsvOptions,
}

impl Cells<'_> {
    fn parse<T, A>(&self, parse: impl Fn(&str, usize) -> Option<T>) -> Result<A>
    where
        A: From<Vec<Option<T>>>,
    {
        let mut values = Vec::with_capacity(self.block.lines.len());
        for (row, line) in self.block.lines.iter().enumerate() {
            let cell = trim(self.block.cell(row, self.column));
            let changed = || {
                let column = self.column + 1;
                format!("line {line}, column {column}: {cell:?} is new; the file is changing")
            };
            values.push(match self.options.is_missing(cell) {
                true => None,
                false => Some(parse(cell, row).with_context(changed)?),
            });
        }
        Ok(values.into())
    }

    fn numbers<T: FromStr, A: From<Vec<Option<T>>>>(
        &self,
        decimal: Decimal,
        of_short: impl Fn(Short) -> Option<T>,
    ) -> Result<A> {
        self.parse(|cell, _| {
            let short =
                Short::parse(cell).filter(|short| decimal == Decimal::Point || short.decimals == 0);
            short.and_then(&of_short).or_else(|| decimal.respell(cell)?.parse().ok())
        })
    }

    fn nanos(&self, source: &TimeSource, cell: &str, row: usize) -> Option<i128> {
        match source {
            TimeSource::Moment(order) => parse_moment(cell)?.nanos(*order),
            TimeSource::DateAndClock(order) => {
                let clock = parse_clock(trim(self.block.cell(row, self.column + 1)))?;
                Some(parse_moment(cell)?.nanos(*order)? + i128::from(clock.nanos))
            }
            TimeSource::Epoch(unit) => {
                Some(billionths(cell)? * nanos_in(*unit) / i128::from(SECOND))
            }
            TimeSource::Parts(parts) => time_of_parts(self.block, row, parts),
        }
    }
}

impl Reading {
    pub fn data_type(&self) -> DataType {
        match self {
            Self::Text => DataType::Utf8,
            Self::Boolean => DataType::Boolean,
            Self::Signed(_) => DataType::Int64,
            Self::Unsigned(_) => DataType::UInt64,
            Self::Float(_) => DataType::Float64,
            Self::Date(_) => DataType::Date32,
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
            Self::Text => {
                let texts = (0..block.lines.len()).map(|row| {
                    let cell = block.cell(row, column);
                    Some(if is_padded { trim(cell) } else { cell }).filter(|cell| {
                        !options.is_always_missing(cell) || block.is_empty_string(row, column)
                    })
                });
                Arc::new(texts.collect::<StringArray>())
            }
            Self::Boolean => {
                Arc::new(cells.parse::<_, BooleanArray>(|cell, _| parse_boolean(cell))?)
            }
            Self::Signed(decimal) => {
                Arc::new(cells.numbers::<i64, Int64Array>(*decimal, Short::whole)?)
            }
            Self::Unsigned(decimal) => {
                Arc::new(cells.numbers::<u64, UInt64Array>(*decimal, |_| None)?)
            }
            Self::Float(decimal) => Arc::new(
                cells.numbers::<f64, Float64Array>(*decimal, |short| Some(short.to_f64()))?,
            ),
            Self::Date(order) => Arc::new(
                cells
                    .parse::<_, Date32Array>(|cell, _| parse_moment(cell)?.days[*order as usize])?,
            ),
            Self::Time { source, unit, .. } => {
                let ticks: Int64Array = cells.parse(|cell, row| {
                    let (nanos, tick) = (cells.nanos(source, cell, row)?, nanos_in(*unit));
                    let ticks = nanos / tick;
                    i64::try_from(ticks).ok().filter(|_| ticks * tick == nanos)
                })?;
                cast(&ticks, &self.data_type())?
            }
        })
    }
}
