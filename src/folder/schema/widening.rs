//! Which type holds a column whose files disagree, without changing a value.

use arrow::compute::can_cast_types;
use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::IntervalUnit;

use crate::array::column::kind::Kind;
use crate::array::column::stats::{Bounds, Stats};
use crate::array::plain::key_width::wide_type;

/// A column of one file.
#[derive(Clone, Copy)]
pub(super) struct Stored<'a> {
    pub data_type: &'a DataType,
    pub stats: &'a Stats,
}

impl Stored<'_> {
    pub fn has_values(&self) -> bool {
        self.stats.values() > 0 && *self.data_type != Null
    }

    /// Whether its whole numbers all lie strictly between `above` and `below`. Rounding a bound to a
    /// double can only fail that, never pass it.
    fn lies_within(&self, above: f64, below: f64) -> bool {
        match (&self.stats.bounds, Kind::of(self.data_type).number_type()) {
            (&Bounds::Keys(least, greatest), Some(number_type)) => {
                above < number_type.to_f64(least) && number_type.to_f64(greatest) < below
            }
            _ => false,
        }
    }

    /// Whether every value survives a cast to `target`, or else the cast reports an error.
    pub fn fits(&self, target: &DataType) -> bool {
        let (own, width) = (self.data_type, |of: &DataType| of.primitive_width().unwrap_or(0));
        match (own, target) {
            _ if own == target => true,
            _ if !self.has_values() => can_cast_types(own, target),
            _ if own.is_string() => target.is_string(),
            _ if wide_type(own) == *target => can_cast_types(own, target),
            (Dictionary(_, own), Dictionary(keys, values)) => {
                width(keys) >= 4 && Stored { data_type: own, ..*self }.fits(values)
            }
            (Dictionary(_, own), _) => Stored { data_type: own, ..*self }.fits(target),
            (Interval(IntervalUnit::DayTime), Interval(IntervalUnit::MonthDayNano)) => true,
            (Binary | LargeBinary | BinaryView, Binary | LargeBinary | BinaryView) => true,
            (Timestamp(own, own_zone), Timestamp(unit, zone)) => own <= unit && own_zone == zone,
            (Duration(own), Duration(unit)) => own <= unit,
            (Date32, Timestamp(_, None)) => true,
            (Decimal128(digits, scale), Decimal128(more_digits, same)) => {
                digits <= more_digits && scale == same
            }
            (_, Float64) if own.is_integer() => self.lies_within(-(2f64.powi(53)), 2f64.powi(53)),
            _ if own.is_floating() => target.is_floating() && width(own) < width(target),
            _ if own.is_integer() && target.is_integer() => {
                let bits = 8 * width(target) as i32;
                let is_wider = width(own) < width(target)
                    && (target.is_signed_integer() || own.is_unsigned_integer());
                let limit = 2f64.powi(bits - i32::from(target.is_signed_integer()));
                let above = if target.is_signed_integer() { -limit } else { -1.0 };
                is_wider || width(own) == width(target) && self.lies_within(above, limit)
            }
            _ => false,
        }
    }
}

/// The type for all of `columns`. Those without values have no say, unless none has any.
pub(super) fn common_type(columns: &[Stored]) -> Option<DataType> {
    let has_values = columns.iter().any(Stored::has_values);
    let mut types: Vec<&DataType> = (columns.iter())
        .filter(|column| column.has_values() || !has_values)
        .map(|column| column.data_type)
        .collect();
    types.sort_unstable();
    types.dedup();
    // `pack` keeps a file's own strings, where SQL writes views.
    let views =
        (types.len() > 1).then_some(&Utf8View).filter(|_| types.iter().any(|of| of.is_string()));
    // pandas picks the width of a categorical's keys by the number of its categories.
    let widened: Vec<DataType> = types.iter().map(|of| wide_type(of)).collect();
    let candidates = views.into_iter().chain(types).chain(&widened).chain([&Int64, &Float64]);
    candidates.into_iter().find(|target| columns.iter().all(|column| column.fits(target))).cloned()
}
