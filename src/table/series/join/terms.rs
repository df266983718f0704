//! Which right rows a left row matches, and where rows stand in the order of keys and time.

use std::fmt;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::partition;
use arrow::datatypes::{DataType, Decimal128Type, Schema, SchemaRef};
use arrow::row::Rows;
use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::logical_expr::Operator;
use timepack_codecs::Number;

use crate::array::column::kind::{Kind, to_numbers, with_number};
use crate::array::plain::repeat::fill;
use crate::array::plain::runs::{Runs, Values};
use crate::table::pushdown::cast::ticks_per_second;
use crate::table::pushdown::translate::Expression;
use crate::table::scan::formula::Formula;
use crate::table::series::merge::KeyRows;

/// The place of a null time, which sorts last.
const NULL_PLACE: i128 = i128::MAX;

/// Which of the right rows with its keys a left row is joined to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Hash)]
pub(in crate::table) enum Match {
    /// The latest that is not after it, or if strictly, that is before it.
    Latest { is_strict: bool },
    /// Likewise the earliest that is not before it.
    Earliest { is_strict: bool },
    /// All that have its time.
    Equal { keeps_unmatched: bool },
}

impl Match {
    /// The as-of match for which `left operator right` holds.
    pub fn as_of(operator: Operator) -> Option<Self> {
        let is_strict = matches!(operator, Operator::Gt | Operator::Lt);
        match operator {
            Operator::Gt | Operator::GtEq => Some(Self::Latest { is_strict }),
            Operator::Lt | Operator::LtEq => Some(Self::Earliest { is_strict }),
            _ => None,
        }
    }

    /// The as-of match whose [operator](Self::operator) is written so.
    pub fn parse(text: &str) -> Option<Self> {
        let operators = [Operator::Gt, Operator::GtEq, Operator::Lt, Operator::LtEq];
        Self::as_of(operators.into_iter().find(|operator| operator.to_string() == text)?)
    }

    pub fn operator(self) -> Operator {
        match self {
            Self::Latest { is_strict: true } => Operator::Gt,
            Self::Latest { is_strict: false } => Operator::GtEq,
            Self::Earliest { is_strict: true } => Operator::Lt,
            Self::Earliest { is_strict: false } => Operator::LtEq,
            Self::Equal { .. } => Operator::Eq,
        }
    }
}

/// Each pair is an expression of the left side and one of the right. They have one type, except that
/// times may differ in unit and zone.
#[derive(Clone, Debug)]
pub(in crate::table) struct Terms {
    pub matching: Match,
    pub keys: Vec<[Expression; 2]>,
    pub time: [Expression; 2],
}

impl Terms {
    /// The keys and then the time of the left side, 0, or the right, 1.
    pub fn of_side(&self, side: usize) -> impl Iterator<Item = &Expression> {
        self.keys.iter().chain([&self.time]).map(move |pair| &pair[side])
    }
}

impl fmt::Display for Terms {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let [left, right] = &self.time;
        write!(formatter, "[{left} {} {right}", self.matching.operator())?;
        self.keys.iter().try_for_each(|[left, right]| write!(formatter, ", {left} = {right}"))?;
        write!(formatter, "]")
    }
}

/// Some rows of one side, in groups that share their keys.
pub(super) struct Placed {
    /// The row before which each group ends. Neighbours may have the same keys.
    pub ends: Vec<usize>,
    pub keys: Rows,
    /// Each key's value in each group.
    pub key_values: Vec<ArrayRef>,
    /// For each row, a number that ascends with its time.
    pub places: Vec<i128>,
    /// The rows that have every key and a time, unless all do.
    pub valid: Option<NullBuffer>,
}

impl Placed {
    pub fn is_valid(&self, row: usize) -> bool {
        self.valid.as_ref().is_none_or(|valid| valid.is_valid(row))
    }
}

#[derive(Debug)]
struct Side {
    keys: Vec<Formula>,
    time: Formula,
}

/// [`Terms`], ready to be evaluated.
#[derive(Debug)]
pub(in crate::table::series) struct TimeJoin {
    pub terms: Terms,
    pub(super) right_schema: SchemaRef,
    pub(super) key_rows: Arc<KeyRows>,
    sides: [Side; 2],
    /// The ticks in a second of each side's time, or both 1.
    rates: [i128; 2],
}

/// The place of the whole number or time that has `key`, where zero has `zero_key`.
pub(super) fn place_of_key(key: u64, zero_key: u64) -> i128 {
    i128::from(key) - i128::from(zero_key)
}

fn places(times: &dyn Array) -> Result<Vec<i128>> {
    if let Some(decimals) = times.as_primitive_opt::<Decimal128Type>() {
        return Ok(decimals.values().to_vec());
    }
    let Some(number_type) = Kind::of(times.data_type()).number_type() else {
        return internal_err!("a join cannot order its rows by {}", times.data_type());
    };
    let numbers = to_numbers(times);
    let mut places: Vec<i128> = with_number!(number_type, |T| {
        let place = |value: &T| place_of_key(value.to_key(), T::default().to_key());
        numbers.typed_data::<T>().iter().map(place).collect()
    });
    if number_type.is_float() {
        // -0.0 has the key just below that of 0.0, which it equals.
        places.iter_mut().filter(|place| **place == -1).for_each(|place| *place = 0);
    }
    Ok(places)
}

impl TimeJoin {
    pub fn new(terms: Terms, left: &Schema, right: SchemaRef) -> Result<Self> {
        let side = |side: usize, schema: &Schema| {
            let formula = |pair: &[Expression; 2]| Formula::new(&pair[side], schema, &[]);
            let keys = terms.keys.iter().map(formula).collect::<Result<_>>()?;
            formula(&terms.time).map(|time| Side { keys, time })
        };
        let rates = match (terms.time[0].data_type(left)?, terms.time[1].data_type(&right)?) {
            (DataType::Timestamp(left, _), DataType::Timestamp(right, _)) => {
                [left, right].map(|unit| ticks_per_second(unit).into())
            }
            _ => [1, 1],
        };
        let types = terms.keys.iter().map(|pair| pair[0].data_type(left));
        Ok(Self {
            key_rows: KeyRows::new(types.collect::<Result<_>>()?)?,
            sides: [side(0, left)?, side(1, &right)?],
            right_schema: right,
            rates,
            terms,
        })
    }

    pub(super) fn place_right(&self, runs: &Runs) -> Result<Placed> {
        self.place(&self.sides[1], runs, |_| {})
    }

    /// A left row's place is the furthest that a right row's may be, for the two to match.
    pub(super) fn place_left(&self, runs: &Runs) -> Result<Placed> {
        let (rounds_up, step) = match self.terms.matching {
            Match::Latest { is_strict } => (is_strict, -i128::from(is_strict)),
            Match::Earliest { is_strict } => (!is_strict, is_strict.into()),
            Match::Equal { .. } => (false, 0),
        };
        let [left, right] = self.rates;
        let (factor, divisor) = ((right / left).max(1), (left / right).max(1));
        let bias = if rounds_up { divisor - 1 } else { 0 };
        self.place(&self.sides[0], runs, |places| {
            if left != right {
                places.iter_mut().for_each(|own| *own = (*own * factor + bias).div_euclid(divisor));
            }
            if step != 0 {
                places.iter_mut().for_each(|own| *own = own.saturating_add(step));
            }
        })
    }

    fn place(&self, side: &Side, runs: &Runs, adjust: impl Fn(&mut [i128])) -> Result<Placed> {
        let keys: Vec<Values> =
            side.keys.iter().map(|key| key.evaluate(runs)).collect::<Result<_>>()?;
        let (ends, key_values): (Vec<usize>, Vec<ArrayRef>) = if keys.iter().all(Values::is_per_run)
        {
            (runs.ends.clone(), keys.iter().map(|key| key.array().clone()).collect())
        } else {
            let rows: Vec<ArrayRef> =
                keys.iter().map(|key| key.rows(&runs.ends)).collect::<Result<_, _>>()?;
            let groups = partition(&rows)?.ranges();
            let firsts = arrow::array::UInt32Array::from_iter_values(
                groups.iter().map(|rows| rows.start as u32),
            );
            let values = arrow::compute::take_arrays(&rows, &firsts, None)?;
            (groups.iter().map(|rows| rows.end).collect(), values)
        };
        let times = side.time.evaluate(runs)?.rows(&runs.ends)?;
        let (mut places, mut valid) = (places(&times)?, times.logical_nulls());
        adjust(&mut places);
        if let Some(valid) = &valid {
            (!valid.inner()).set_indices().for_each(|row| places[row] = NULL_PLACE);
        }
        for key in key_values.iter().filter_map(|key| key.logical_nulls()) {
            let rows = NullBuffer::new(BooleanBuffer::from(fill(&key, &ends)));
            valid = NullBuffer::union(valid.as_ref(), Some(&rows));
        }
        let keys = self.key_rows.of(key_values.clone(), ends.len())?;
        Ok(Placed {
            ends,
            keys,
            key_values,
            places,
            valid: valid.filter(|valid| valid.null_count() > 0),
        })
    }
}
