//! DataFusion expressions as [`Predicate`]s. Whatever cannot be proved equal becomes unknown.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{DataType, Schema};
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::{
    BinaryExpr, CaseExpr, CastExpr, Column, DynamicFilterPhysicalExpr, InListExpr, IsNotNullExpr,
    IsNullExpr, LambdaVariable, LikeExpr, Literal, NotExpr,
};
use datafusion::physical_expr_common::physical_expr::is_volatile;

use super::cast::OrderedCast;
use crate::array::column::kind::Kind;
use crate::array::column::text_set::TextSet;
use crate::array::column::value_set::ValueSet;
use crate::array::filter::condition::Condition;
use crate::array::filter::predicate::{compared, listed};
use crate::{Comparison, Predicate};

pub(crate) type Expression = Arc<dyn PhysicalExpr>;

/// Translates expressions on the columns of one schema.
#[derive(Clone, Copy)]
pub(crate) struct Translator<'a> {
    schema: &'a Schema,
}

/// A column, and the casts around it from the outside in.
struct Operand {
    column: usize,
    casts: Vec<OrderedCast>,
}

impl Operand {
    fn is_among(&self, members: ValueSet) -> Option<Predicate> {
        let members =
            self.casts.iter().try_fold(members, |members, cast| cast.preimage(members))?;
        Some(Predicate::of_members(self.column, members))
    }
}

/// The value of an expression that is the same for every row.
pub(crate) fn constant(expression: &Expression) -> Option<ScalarValue> {
    if let Some(literal) = expression.downcast_ref::<Literal>() {
        return Some(literal.value().clone());
    }
    let varies = |node: &Expression| {
        Ok(node.is::<Column>()
            || node.is::<LambdaVariable>()
            || node.is::<DynamicFilterPhysicalExpr>())
    };
    if expression.exists(varies).ok()? || is_volatile(expression) {
        return None;
    }
    let one_row = RecordBatchOptions::new().with_row_count(Some(1));
    let batch =
        RecordBatch::try_new_with_options(Arc::new(Schema::empty()), Vec::new(), &one_row).ok()?;
    ScalarValue::try_from_array(&expression.evaluate(&batch).ok()?.into_array(1).ok()?, 0).ok()
}

fn is_float_zero(value: &ScalarValue) -> bool {
    value.data_type().is_floating()
        && matches!(value.cast_to(&DataType::Float64), Ok(ScalarValue::Float64(Some(0.0))))
}

impl<'a> Translator<'a> {
    pub fn new(schema: &'a Schema) -> Self {
        Self { schema }
    }

    /// The rows that `filter` keeps.
    pub fn condition(self, filter: &Expression) -> Condition {
        self.predicate(filter).when_true
    }

    fn predicate(self, expression: &Expression) -> Predicate {
        self.try_predicate(expression)
            .unwrap_or_else(|| Predicate::new(Condition::Unknown, Condition::Unknown))
    }

    fn try_predicate(self, expression: &Expression) -> Option<Predicate> {
        if let Some(dynamic) = expression.downcast_ref::<DynamicFilterPhysicalExpr>() {
            return Some(self.predicate(&dynamic.current().ok()?));
        }
        if let Some(binary) = expression.downcast_ref::<BinaryExpr>() {
            match binary.op() {
                Operator::And => {
                    return Some(self.predicate(binary.left()).and(self.predicate(binary.right())));
                }
                Operator::Or => {
                    return Some(self.predicate(binary.left()).or(self.predicate(binary.right())));
                }
                _ => {}
            }
        }
        match constant(expression) {
            Some(ScalarValue::Boolean(value)) => return Some(Predicate::constant(value)),
            Some(other) => return other.is_null().then(|| Predicate::constant(None)),
            None => {}
        }
        if let Some(binary) = expression.downcast_ref::<BinaryExpr>() {
            return match constant(binary.right()) {
                Some(value) => self.comparison(binary.left(), *binary.op(), &value),
                None => {
                    self.comparison(binary.right(), binary.op().swap()?, &constant(binary.left())?)
                }
            };
        }
        if let Some(not) = expression.downcast_ref::<NotExpr>() {
            return Some(!self.predicate(not.arg()));
        }
        if let Some(is_null) = expression.downcast_ref::<IsNullExpr>() {
            return self.is_null(is_null.arg());
        }
        if let Some(is_not_null) = expression.downcast_ref::<IsNotNullExpr>() {
            return self.is_null(is_not_null.arg()).map(|is_null| !is_null);
        }
        if let Some(list) = expression.downcast_ref::<InListExpr>() {
            return self.is_in(list).map(|is_in| if list.negated() { !is_in } else { is_in });
        }
        if let Some(like) = expression.downcast_ref::<LikeExpr>() {
            return self
                .has_prefix(like)
                .map(|is_like| if like.negated() { !is_like } else { is_like });
        }
        if let Some(case) = expression.downcast_ref::<CaseExpr>() {
            // A partitioned join picks a branch by hash. Whichever it is must be true.
            let branches =
                case.when_then_expr().iter().map(|(_, then)| then).chain(case.else_expr());
            let any_branch = Condition::or(branches.map(|branch| self.condition(branch)));
            return Some(Predicate::new(
                Condition::and([any_branch, Condition::Unknown]),
                Condition::Unknown,
            ));
        }
        let truth: ArrayRef = Arc::new(BooleanArray::from(vec![true]));
        self.operand(expression)
            .filter(|_| self.is_boolean(expression))?
            .is_among(listed(&truth).ok()?)
    }

    fn is_boolean(self, expression: &Expression) -> bool {
        matches!(expression.data_type(self.schema), Ok(DataType::Boolean))
    }

    fn operand(self, mut expression: &Expression) -> Option<Operand> {
        let mut casts = Vec::new();
        while let Some(cast) =
            expression.downcast_ref::<CastExpr>().filter(|cast| !cast.cast_options().safe)
        {
            casts.push(OrderedCast::between(
                &cast.expr().data_type(self.schema).ok()?,
                cast.cast_type(),
            )?);
            expression = cast.expr();
        }
        Some(Operand { column: expression.downcast_ref::<Column>()?.index(), casts })
    }

    /// Whether the keys or bytes of `value` can stand for values of `expression`.
    fn is_comparable(self, expression: &Expression, value: &ScalarValue) -> bool {
        let cast = expression.data_type(self.schema).ok().and_then(|own| {
            let is_text = Kind::of(&own) == Kind::Text;
            (is_text || own == value.data_type())
                .then(|| OrderedCast::between(&value.data_type(), &own))?
        });
        matches!(cast, Some(OrderedCast::Same))
    }

    fn is_null(self, expression: &Expression) -> Option<Predicate> {
        if let Some(operand) = self.operand(expression) {
            return Some(Predicate::is_null(operand.column));
        }
        let inner = self.is_boolean(expression).then(|| self.predicate(expression))?;
        Some(!Predicate::two_valued(Condition::or([inner.when_true, inner.when_false])))
    }

    fn comparison(
        self,
        left: &Expression,
        operator: Operator,
        value: &ScalarValue,
    ) -> Option<Predicate> {
        let comparison = match operator {
            Operator::IsDistinctFrom => {
                return self.comparison(left, Operator::IsNotDistinctFrom, value).map(|same| !same);
            }
            Operator::IsNotDistinctFrom if value.is_null() => return self.is_null(left),
            Operator::IsNotDistinctFrom => {
                return self
                    .comparison(left, Operator::Eq, value)
                    .map(|equal| Predicate::two_valued(equal.when_true));
            }
            Operator::Eq => Comparison::Eq,
            Operator::NotEq => Comparison::NotEq,
            Operator::Lt => Comparison::Lt,
            Operator::LtEq => Comparison::LtEq,
            Operator::Gt => Comparison::Gt,
            Operator::GtEq => Comparison::GtEq,
            _ => return None,
        };
        match (value, comparison) {
            _ if value.is_null() => Some(Predicate::constant(None)),
            (ScalarValue::Boolean(Some(value)), Comparison::Eq | Comparison::NotEq) => {
                let inner = self.predicate(left);
                Some(if *value == (comparison == Comparison::Eq) { inner } else { !inner })
            }
            _ if !self.is_comparable(left, value) => None,
            _ => self.operand(left)?.is_among(compared(&value.to_array().ok()?, comparison).ok()?),
        }
    }

    fn is_in(self, list: &InListExpr) -> Option<Predicate> {
        let (nulls, values): (Vec<_>, Vec<_>) = list
            .list()
            .iter()
            .map(constant)
            .collect::<Option<Vec<_>>>()?
            .into_iter()
            .partition(ScalarValue::is_null);
        // Whether IN tells the two zeros apart depends on the length of its list.
        if values
            .iter()
            .any(|value| is_float_zero(value) || !self.is_comparable(list.expr(), value))
        {
            return None;
        }
        let is_in = self
            .operand(list.expr())?
            .is_among(listed(&ScalarValue::iter_to_array(values).ok()?).ok()?)?;
        Some(if nulls.is_empty() { is_in } else { is_in.or(Predicate::constant(None)) })
    }

    /// `LIKE 'prefix%'`.
    fn has_prefix(self, like: &LikeExpr) -> Option<Predicate> {
        let pattern = constant(like.pattern()).filter(|_| !like.case_insensitive())?;
        let prefix = pattern
            .try_as_str()??
            .strip_suffix('%')
            .filter(|prefix| !prefix.contains(['%', '_', '\\']))?;
        // No UTF-8 text holds the byte 0xff, so this is above every string with the prefix.
        let beyond = TextSet::at_least(&[prefix.as_bytes(), &[0xff]].concat());
        let others = TextSet::at_least(prefix.as_bytes()).complement().union(&beyond);
        self.operand(like.expr())?.is_among(ValueSet::Text(others.complement()))
    }
}
