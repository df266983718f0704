//! Predicates with SQL's three-valued logic, which are answered on compressed data.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Datum, make_array};
use arrow::datatypes::DataType;
use timepack_codecs::internal::{KeySet, NumberType};

use super::condition::Condition;
use crate::array::column::kind::{Kind, fits_numbers, to_keys};
use crate::array::column::text::{for_each_slot, plain};
use crate::array::column::text_set::TextSet;
use crate::array::column::value_set::{Test, ValueSet};
use crate::{Error, Result};

/// How a column is compared with a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names are SQL's operators")]
#[non_exhaustive]
pub enum Comparison {
    Eq,
    NotEq,
    Lt,
    LtEq,
    Gt,
    GtEq,
}

/// A question about each row, whose answer is true, false or null. Only true selects a row.
///
/// Columns are named by their position in the schema. Values must have the column's type, except that
/// all string and binary types go together. Floats compare as in DataFusion: `-0.0` equals `0.0`,
/// NaN is above every number, and a NaN with its sign bit set is below every number.
///
/// ```
/// use arrow::array::Float64Array;
/// use timepack::{Comparison, Predicate};
///
/// let hot = Predicate::compare(2, Comparison::Gt, &Float64Array::new_scalar(30.0))?;
/// let hot_or_unknown = hot.or(Predicate::is_null(2));
/// # Ok::<(), timepack::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Predicate {
    pub(crate) when_true: Condition,
    pub(crate) when_false: Condition,
    /// The type that each column must have.
    types: Vec<(usize, Option<DataType>)>,
}

impl Predicate {
    /// `column OP value`, for a number, time, boolean or text column.
    pub fn compare(column: usize, comparison: Comparison, value: &dyn Datum) -> Result<Self> {
        let value = make_array(value.get().0.to_data());
        if value.len() != 1 {
            return Err(Error::invalid("a comparison takes exactly one value"));
        }
        let members =
            (value.logical_null_count() == 0).then(|| compared(&value, comparison)).transpose()?;
        let predicate =
            members.map_or(Self::constant(None), |members| Self::of_members(column, members));
        Ok(Self { types: vec![(column, Some(value.data_type().clone()))], ..predicate })
    }

    /// `column IN (values)`.
    pub fn is_in(column: usize, values: &dyn Array) -> Result<Self> {
        let values = make_array(values.to_data());
        let predicate = Self::of_members(column, listed(&values)?);
        let predicate = if values.logical_null_count() > 0 {
            predicate.or(Self::constant(None))
        } else {
            predicate
        };
        Ok(Self { types: vec![(column, Some(values.data_type().clone()))], ..predicate })
    }

    /// `column IS NULL`, for a column of any type.
    pub fn is_null(column: usize) -> Self {
        let null =
            Condition::Test(column, Arc::new(Test { values: ValueSet::All(false), null: true }));
        Self { types: vec![(column, None)], ..Self::two_valued(null) }
    }

    /// `self AND other`.
    #[must_use]
    pub fn and(mut self, other: Self) -> Self {
        self.types.extend(other.types);
        Self {
            when_true: Condition::and([self.when_true, other.when_true]),
            when_false: Condition::or([self.when_false, other.when_false]),
            types: self.types,
        }
    }

    /// `self OR other`.
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        !(!self).and(!other)
    }

    pub(crate) fn new(when_true: Condition, when_false: Condition) -> Self {
        Self { when_true, when_false, types: Vec::new() }
    }

    /// True, false or null for every row.
    pub(crate) fn constant(value: Option<bool>) -> Self {
        Self::new(Condition::Always(value == Some(true)), Condition::Always(value == Some(false)))
    }

    /// Never null.
    pub(crate) fn two_valued(when_true: Condition) -> Self {
        let when_false = when_true.complement();
        Self::new(when_true, when_false)
    }

    /// True for `members`, null for null, and false for any other value.
    pub(crate) fn of_members(column: usize, members: ValueSet) -> Self {
        let test = |values| Condition::Test(column, Arc::new(Test { values, null: false }));
        let others = members.complement();
        Self::new(test(members), test(others))
    }

    /// The rows that are selected in a table whose columns have `types`.
    pub(crate) fn bind(&self, types: &[&DataType]) -> Result<Condition> {
        for (column, wanted) in &self.types {
            let Some(&actual) = types.get(*column) else {
                return Err(Error::invalid(format_args!(
                    "the predicate names column {column}, but there are {}",
                    types.len()
                )));
            };
            let suits = |wanted: &DataType| {
                wanted == actual || [wanted, actual].map(Kind::of) == [Kind::Text; 2]
            };
            if let Some(wanted) = wanted.as_ref().filter(|wanted| !suits(wanted)) {
                return Err(Error::invalid(format_args!(
                    "the predicate compares column {column}, of {actual}, with {wanted}; cast the value"
                )));
            }
        }
        Ok(self.when_true.clone())
    }
}

impl std::ops::Not for Predicate {
    type Output = Self;

    fn not(self) -> Self {
        Self { when_true: self.when_false, when_false: self.when_true, types: self.types }
    }
}

/// The values of `array` that are not null: as ranges of keys that are equal to each, or as text.
enum Values {
    Keys(Vec<(u64, u64)>),
    Text(Vec<Vec<u8>>),
}

fn values_of(array: &ArrayRef) -> Result<Values> {
    let nulls = array.logical_nulls();
    let is_valid = |row: usize| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
    match Kind::of(array.data_type()) {
        Kind::Numbers(number_type) if fits_numbers(array) => {
            let keys = to_keys(array, number_type)
                .into_iter()
                .enumerate()
                .filter(|(row, _)| is_valid(*row));
            Ok(Values::Keys(keys.map(|(_, key)| equal_keys(key, number_type)).collect()))
        }
        Kind::Text => {
            let mut texts = Vec::new();
            for_each_slot(&plain(array)?, |text| texts.push(text.to_vec()));
            Ok(Values::Text(
                texts
                    .into_iter()
                    .enumerate()
                    .filter_map(|(row, text)| is_valid(row).then_some(text))
                    .collect(),
            ))
        }
        _ => Err(Error::invalid(format_args!(
            "these {} values cannot be compared while compressed",
            array.data_type()
        ))),
    }
}

/// The two zeros of a float type are equal, and their keys are neighbours.
fn equal_keys(key: u64, number_type: NumberType) -> (u64, u64) {
    let zero = 1 << (8 * number_type.size() - 1);
    if number_type.is_float() && (zero - 1..=zero).contains(&key) {
        (zero - 1, zero)
    } else {
        (key, key)
    }
}

/// The values that equal one of `values`.
pub(crate) fn listed(values: &ArrayRef) -> Result<ValueSet> {
    Ok(match values_of(values)? {
        Values::Keys(ranges) => ValueSet::Keys(KeySet::new(ranges)),
        Values::Text(texts) => ValueSet::Text(TextSet::of(texts.iter().map(Vec::as_slice))),
    })
}

/// The values that stand in `comparison` to the one `value`, which is not null.
pub(crate) fn compared(value: &ArrayRef, comparison: Comparison) -> Result<ValueSet> {
    let (at_least, above) = match values_of(value)? {
        Values::Keys(ranges) => {
            let from = |first: Option<u64>| {
                ValueSet::Keys(KeySet::new(first.map(|first| (first, u64::MAX))))
            };
            (from(Some(ranges[0].0)), from(ranges[0].1.checked_add(1)))
        }
        Values::Text(texts) => (
            ValueSet::Text(TextSet::at_least(&texts[0])),
            ValueSet::Text(TextSet::above(&texts[0])),
        ),
    };
    Ok(match comparison {
        Comparison::Eq => listed(value)?,
        Comparison::NotEq => listed(value)?.complement(),
        Comparison::Lt => at_least.complement(),
        Comparison::LtEq => above.complement(),
        Comparison::Gt => above,
        Comparison::GtEq => at_least,
    })
}
