//! Casts that keep order, through which a comparison can be moved onto the column itself.

use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::ScalarValue;
use timepack_codecs::Number;
use timepack_codecs::internal::{KeySet, NumberType};

use crate::array::column::kind::Kind;
use crate::array::column::value_set::ValueSet;
use crate::file::rollup::grid::{DAY, SECOND};

/// What a cast does to a key. None of these ever lowers it as the input grows.
#[derive(Clone, Copy, Debug)]
pub(crate) enum OrderedCast {
    /// Keys, or bytes of text, stay as they are.
    Same,
    UnsignedToSigned(NumberType),
    ToSingle(NumberType),
    ToDouble(NumberType),
    Multiply(NumberType, i64),
    /// Rounds down.
    Divide(i64),
}

pub(crate) fn ticks_per_second(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    }
}

/// The interval `span` in the ticks of `time`, if that is the same at every time.
pub(crate) fn interval_ticks(span: &ScalarValue, time: &DataType) -> Option<i64> {
    let (ScalarValue::IntervalMonthDayNano(Some(span)), DataType::Timestamp(unit, zone)) =
        (span, time)
    else {
        return None;
    };
    // Months differ in length, and so do days in a zone.
    let is_fixed =
        span.months == 0 && (span.days == 0 || zone.as_deref().is_none_or(|zone| zone == "UTC"));
    let nanos = i64::from(span.days).checked_mul(DAY)?.checked_add(span.nanoseconds)?;
    let per_tick = SECOND / ticks_per_second(*unit);
    (is_fixed && nanos % per_tick == 0).then_some(nanos / per_tick)
}

fn is_string(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, values) => is_string(values),
        other => other.is_string(),
    }
}

impl OrderedCast {
    /// `None` for a cast that reorders, depends on a time zone, or is not understood.
    pub fn between(from: &DataType, to: &DataType) -> Option<Self> {
        use DataType::{Date32, Float32, Float64, Timestamp};
        const SECONDS_PER_DAY: i64 = 86_400;
        if from == to
            || (Kind::of(from), Kind::of(to)) == (Kind::Text, Kind::Text)
                && (is_string(from) || !is_string(to))
        {
            return Some(Self::Same);
        }
        let (source, target) = (Kind::of(from).number_type()?, Kind::of(to).number_type()?);
        match (from, to) {
            (Float32, Float64) => Some(Self::ToDouble(source)),
            (_, Float64) if from.is_integer() => Some(Self::ToDouble(source)),
            (_, Float32) if from.is_integer() => Some(Self::ToSingle(source)),
            _ if from.is_integer() && to.is_integer() && source.size() < target.size() => {
                match (source.is_signed(), target.is_signed()) {
                    (false, true) => Some(Self::UnsignedToSigned(source)),
                    (true, false) => None,
                    _ => Some(Self::Same),
                }
            }
            (Timestamp(coarse, from_zone), Timestamp(fine, to_zone))
                if from_zone.is_some() == to_zone.is_some() =>
            {
                let factor = ticks_per_second(*fine) / ticks_per_second(*coarse);
                (factor > 0).then_some(Self::Multiply(source, factor))
            }
            (Date32, Timestamp(unit, None)) => {
                Some(Self::Multiply(source, SECONDS_PER_DAY * ticks_per_second(*unit)))
            }
            (Timestamp(unit, None), Date32) => {
                Some(Self::Divide(SECONDS_PER_DAY * ticks_per_second(*unit)))
            }
            _ => None,
        }
    }

    /// The values that the cast sends into `members`, or `None` if that depends on a NaN's payload.
    pub fn preimage(self, members: ValueSet) -> Option<ValueSet> {
        let (source, keys) = match (self, &members) {
            (Self::Same, _) | (_, ValueSet::All(_)) => return Some(members),
            (_, ValueSet::Text(_)) => return None,
            (Self::Divide(_), ValueSet::Keys(keys)) => (NumberType::I64, keys),
            (
                Self::UnsignedToSigned(source)
                | Self::ToSingle(source)
                | Self::ToDouble(source)
                | Self::Multiply(source, _),
                ValueSet::Keys(keys),
            ) => (source, keys),
        };
        let (mut lowest, mut highest) = source.key_range();
        if source.is_float() {
            let (least, greatest) = NumberType::F64.key_range();
            keys.covers(0, least - 1).and(keys.covers(greatest + 1, u64::MAX))?;
            // One key beyond each infinity stands for all the NaNs there.
            (lowest, highest) = (lowest - 1, highest + 1);
        }
        let offsets = keys.preimage(highest - lowest, |offset| self.apply(lowest + offset));
        let widen = |&(first, last): &(u64, u64)| {
            (
                if first == 0 { 0 } else { lowest + first },
                if lowest + last == highest { u64::MAX } else { lowest + last },
            )
        };
        Some(ValueSet::Keys(KeySet::new(offsets.ranges().iter().map(widen))))
    }

    fn apply(self, key: u64) -> u64 {
        match self {
            Self::Same => key,
            Self::UnsignedToSigned(_) => (key as i64).to_key(),
            Self::ToSingle(source) if source.is_signed() => (i64::from_key(key) as f32).to_key(),
            Self::ToSingle(_) => (key as f32).to_key(),
            Self::ToDouble(source) if key < source.key_range().0 => 0,
            Self::ToDouble(source) if key > source.key_range().1 => u64::MAX,
            Self::ToDouble(source) => source.to_f64(key).to_key(),
            Self::Multiply(_, factor) => i64::from_key(key).saturating_mul(factor).to_key(),
            Self::Divide(divisor) => i64::from_key(key).div_euclid(divisor).to_key(),
        }
    }
}
