//! A column, perhaps under casts, and comparing it with a constant as DuckDB does.

use arrow::array::{
    ArrayData, ArrayRef, BooleanArray, Float32Array, Float64Array, StringArray, make_array,
};
use arrow::buffer::Buffer;
use arrow::datatypes::{DataType, Field};
use timepack::{Comparison, Predicate};

use super::expression::{Constant, Expression, Node};
use super::scale::{DAY, Family, Scale};

/// Up to here a double holds every whole number, and the halves between.
const EXACT_IN_DOUBLE: f64 = (1_u64 << 52) as f64;

enum Domain {
    /// Casts have made it `current`, and may have moved it by `slack` of the `stored` steps.
    Steps {
        stored: Scale,
        current: Scale,
        slack: i128,
    },
    WholeAsDouble,
    Float,
    Text,
}

pub struct Operand<'a> {
    pub column: usize,
    data_type: &'a DataType,
    type_name: &'a str,
    domain: Domain,
}

impl Domain {
    fn of(data_type: &DataType, type_name: &str) -> Option<Self> {
        match (data_type, type_name) {
            (DataType::Float32, "FLOAT") | (DataType::Float64, "DOUBLE") => Some(Self::Float),
            (DataType::Dictionary(_, text), "VARCHAR") if text.is_string() => Some(Self::Text),
            (text, "VARCHAR") if text.is_string() => Some(Self::Text),
            _ => {
                let (stored, current) = (Scale::stored(data_type)?, Scale::named(type_name)?);
                (stored.family == current.family).then_some(Self::Steps {
                    stored,
                    current,
                    slack: 0,
                })
            }
        }
    }

    fn cast(self, type_name: &str) -> Option<Self> {
        let (stored, current, mut slack) = match (self, type_name) {
            (Self::Float, "DOUBLE") => return Some(Self::Float),
            (Self::Steps { stored: Scale::WHOLE, slack: 0, .. }, "DOUBLE") => {
                return Some(Self::WholeAsDouble);
            }
            (Self::Steps { stored, current, slack }, _) => (stored, current, slack),
            _ => return None,
        };
        let target = Scale::named(type_name)?;
        if target.family != current.family {
            // The session's zone is unknown here, but none is two days from UTC.
            (target.has_infinity() && current.has_infinity()).then_some(())?;
            slack += Scale::of(Family::Local, DAY).convert(2, stored)?[1];
        }
        if current.convert(1, target).is_none_or(|[floor, ceiling]| floor != ceiling) {
            slack = slack.checked_add(target.convert(1, stored)?[1])?;
        }
        Some(Self::Steps { stored, current: target, slack })
    }
}

impl<'a> Operand<'a> {
    pub fn of(expression: &'a Expression, fields: &'a [Field]) -> Option<Self> {
        let type_name = expression.type_name.as_str();
        match (&expression.node, &expression.children[..]) {
            (&Node::Column(column), []) => {
                let data_type = fields.get(column)?.data_type();
                Some(Self {
                    column,
                    data_type,
                    type_name,
                    domain: Domain::of(data_type, type_name)?,
                })
            }
            (Node::Cast, [inner]) => {
                let inner = Self::of(inner, fields)?;
                Some(Self { type_name, domain: inner.domain.cast(type_name)?, ..inner })
            }
            _ => None,
        }
    }

    /// At least the rows of which `self COMPARISON other` is true.
    pub fn compare(&self, comparison: Comparison, other: &Expression) -> Option<Predicate> {
        let Node::Constant(constant) = &other.node else { return None };
        match (&self.domain, constant) {
            (_, Constant::Null) => Some(self.nothing()),
            _ if other.type_name != self.type_name => None,
            (Domain::Text, Constant::Text(text)) => {
                Predicate::compare(self.column, comparison, &StringArray::new_scalar(text)).ok()
            }
            (Domain::Float, &Constant::Float(value)) => self.compare_float(comparison, value),
            (Domain::WholeAsDouble, &Constant::Float(value)) if value.abs() < EXACT_IN_DOUBLE => {
                self.compare_steps(comparison, [value.floor() as i128, value.ceil() as i128], 0)
            }
            (&Domain::Steps { stored, current, slack }, &Constant::Steps(steps))
                if !current.is_infinite(steps) =>
            {
                self.compare_steps(comparison, current.convert(steps, stored)?, slack)
            }
            _ => None,
        }
    }

    fn nothing(&self) -> Predicate {
        Predicate::is_null(self.column).and(!Predicate::is_null(self.column))
    }

    /// At least the rows that start with the constant `prefix`.
    pub fn starts_with(&self, prefix: &Expression) -> Option<Predicate> {
        let Node::Constant(Constant::Text(text)) = &prefix.node else { return None };
        let mut end = text.clone();
        let next = char::from_u32(u32::from(end.pop()?) + 1)?;
        end.push(next);
        let from = self.compare(Comparison::GtEq, prefix)?;
        Some(from.and(
            Predicate::compare(self.column, Comparison::Lt, &StringArray::new_scalar(end)).ok()?,
        ))
    }

    fn compare_steps(
        &self,
        comparison: Comparison,
        [floor, ceiling]: [i128; 2],
        slack: i128,
    ) -> Option<Predicate> {
        let at_least = |bound: i128| self.bound(Comparison::GtEq, bound.saturating_sub(slack));
        let at_most = |bound: i128| self.bound(Comparison::LtEq, bound.saturating_add(slack));
        let (above, below) =
            (|| at_least(floor.saturating_add(1)), || at_most(ceiling.saturating_sub(1)));
        match comparison {
            Comparison::Eq => Some(at_least(ceiling)?.and(at_most(floor)?)),
            Comparison::NotEq => Some(below()?.or(above()?)),
            Comparison::Lt => below(),
            Comparison::LtEq => at_most(floor),
            Comparison::Gt => above(),
            Comparison::GtEq => at_least(ceiling),
            _ => None,
        }
    }

    /// A bound beyond the type's range moves to its end, where an infinity may be.
    fn bound(&self, comparison: Comparison, steps: i128) -> Option<Predicate> {
        if *self.data_type == DataType::Boolean {
            return Predicate::compare(
                self.column,
                comparison,
                &BooleanArray::new_scalar(steps > 0),
            )
            .ok();
        }
        let width = self.data_type.primitive_width()?;
        let largest = i128::MAX >> (128 - 8 * width);
        let steps = match self.data_type.is_unsigned_integer() {
            true => steps.clamp(0, 2 * largest + 1),
            false if comparison == Comparison::LtEq => steps.clamp(-largest, largest),
            false => steps.clamp(-largest - 1, largest),
        };
        let value = ArrayData::builder(self.data_type.clone())
            .len(1)
            .add_buffer(Buffer::from_vec(vec![steps]));
        let value: ArrayRef = make_array(value.build().ok()?);
        Predicate::compare(self.column, comparison, &value).ok()
    }

    /// To DuckDB every NaN is the same, and above all numbers. To us one with a sign is below them.
    fn compare_float(&self, comparison: Comparison, value: f64) -> Option<Predicate> {
        let is_single = *self.data_type == DataType::Float32;
        let ours = |comparison, value: f64| match is_single {
            true => {
                Predicate::compare(self.column, comparison, &Float32Array::new_scalar(value as f32))
                    .ok()
            }
            false => {
                Predicate::compare(self.column, comparison, &Float64Array::new_scalar(value)).ok()
            }
        };
        let signed_nan = || ours(Comparison::Lt, f64::NEG_INFINITY);
        let is_rounded = is_single && f64::from(value as f32) != value;
        match comparison {
            Comparison::Eq | Comparison::GtEq | Comparison::Gt if value.is_nan() => {
                Some(ours(Comparison::Gt, f64::INFINITY)?.or(signed_nan()?))
            }
            _ if value.is_nan() => None,
            // No float lies between a double and the float nearest to it.
            Comparison::NotEq if is_rounded => None,
            Comparison::Gt if is_rounded => Some(ours(Comparison::GtEq, value)?.or(signed_nan()?)),
            Comparison::Lt if is_rounded => ours(Comparison::LtEq, value),
            Comparison::Gt | Comparison::GtEq => Some(ours(comparison, value)?.or(signed_nan()?)),
            _ => ours(comparison, value),
        }
    }
}
