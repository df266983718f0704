//! Types whose values are whole numbers of some step, in DuckDB and in Arrow.

use arrow::datatypes::{DataType, TimeUnit};

const SECOND: i128 = 1_000_000_000;
pub const DAY: i128 = 86_400 * SECOND;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Boolean,
    Number,
    /// Dates, and times without a zone.
    Local,
    Instant,
    TimeOfDay,
}

/// A step is `size / parts` ones, or nanoseconds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Scale {
    pub family: Family,
    size: i128,
    parts: i128,
}

impl Scale {
    pub const WHOLE: Self = Self::of(Family::Number, 1);

    pub const fn of(family: Family, size: i128) -> Self {
        Self { family, size, parts: 1 }
    }

    fn decimal(places: u32) -> Option<Self> {
        Some(Self { parts: 10_i128.checked_pow(places)?, ..Self::WHOLE })
    }

    pub fn named(type_name: &str) -> Option<Self> {
        let (family, size) = match type_name {
            "BOOLEAN" => (Family::Boolean, 1),
            "TINYINT" | "SMALLINT" | "INTEGER" | "BIGINT" | "HUGEINT" => (Family::Number, 1),
            "UTINYINT" | "USMALLINT" | "UINTEGER" | "UBIGINT" => (Family::Number, 1),
            "DATE" => (Family::Local, DAY),
            "TIMESTAMP_S" => (Family::Local, SECOND),
            "TIMESTAMP_MS" => (Family::Local, 1_000_000),
            "TIMESTAMP" => (Family::Local, 1000),
            "TIMESTAMP_NS" => (Family::Local, 1),
            "TIMESTAMP WITH TIME ZONE" => (Family::Instant, 1000),
            "TIMESTAMPTZ_NS" => (Family::Instant, 1),
            "TIME" => (Family::TimeOfDay, 1000),
            "TIME_NS" => (Family::TimeOfDay, 1),
            other => {
                let (_, places) =
                    other.strip_prefix("DECIMAL(")?.strip_suffix(')')?.split_once(',')?;
                return Self::decimal(places.trim().parse().ok()?);
            }
        };
        Some(Self::of(family, size))
    }

    pub fn stored(data_type: &DataType) -> Option<Self> {
        let nanos = |unit: &TimeUnit| match unit {
            TimeUnit::Second => SECOND,
            TimeUnit::Millisecond => 1_000_000,
            TimeUnit::Microsecond => 1000,
            TimeUnit::Nanosecond => 1,
        };
        Some(match data_type {
            DataType::Boolean => Self::of(Family::Boolean, 1),
            DataType::Date32 => Self::of(Family::Local, DAY),
            DataType::Timestamp(unit, None) => Self::of(Family::Local, nanos(unit)),
            DataType::Timestamp(unit, Some(_)) => Self::of(Family::Instant, nanos(unit)),
            DataType::Time32(unit) | DataType::Time64(unit) => {
                Self::of(Family::TimeOfDay, nanos(unit))
            }
            DataType::Decimal32(_, places)
            | DataType::Decimal64(_, places)
            | DataType::Decimal128(_, places) => Self::decimal(u32::try_from(*places).ok()?)?,
            other => other.is_integer().then_some(Self::WHOLE)?,
        })
    }

    /// Whether DuckDB takes the two ends of its range for infinities.
    pub fn has_infinity(self) -> bool {
        matches!(self.family, Family::Local | Family::Instant)
    }

    pub fn is_infinite(self, steps: i128) -> bool {
        let largest = if self.size == DAY { i32::MAX.into() } else { i64::MAX.into() };
        self.has_infinity() && steps.abs() >= largest
    }

    /// So many of its `steps` in those of `other`, rounded down and up.
    pub fn convert(self, steps: i128, other: Self) -> Option<[i128; 2]> {
        let above = steps.checked_mul(self.size)?.checked_mul(other.parts)?;
        let below = self.parts.checked_mul(other.size)?;
        let floor = above.div_euclid(below);
        Some([floor, floor + i128::from(above % below != 0)])
    }
}
