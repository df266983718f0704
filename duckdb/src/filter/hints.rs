//! The logic of a filter. Throughout, `None` stands for every row.

use arrow::datatypes::Field;
use timepack::{Comparison, Predicate};

use super::expression::{Constant, Expression, Node};
use super::operand::Operand;

/// A predicate on `fields` that rules out only rows of which `filter` is not true.
pub fn hint(filter: &Expression, fields: &[Field]) -> Option<Predicate> {
    rows_where(filter, true, fields)
}

/// Joined by halves, because the tests of one column merge at a cost that grows with their number.
fn join(parts: &mut [Option<Predicate>], needs_all: bool) -> Option<Predicate> {
    if parts.len() < 2 {
        return parts.first_mut()?.take();
    }
    let (first, second) = parts.split_at_mut(parts.len() / 2);
    match (join(first, needs_all), join(second, needs_all)) {
        (Some(first), Some(second)) => {
            Some(if needs_all { first.and(second) } else { first.or(second) })
        }
        (first, second) => first.or(second).filter(|_| needs_all),
    }
}

/// The comparison that is true where this one is false, and the one with its sides changed.
fn opposite_and_mirror(comparison: Comparison) -> Option<[Comparison; 2]> {
    use Comparison::{Eq, Gt, GtEq, Lt, LtEq, NotEq};
    Some(match comparison {
        Eq => [NotEq, Eq],
        NotEq => [Eq, NotEq],
        Lt => [GtEq, Gt],
        LtEq => [Gt, GtEq],
        Gt => [LtEq, Lt],
        GtEq => [Lt, LtEq],
        _ => return None,
    })
}

/// At least the rows for which `filter` has the value `wanted`, and so is not null.
fn rows_where(filter: &Expression, wanted: bool, fields: &[Field]) -> Option<Predicate> {
    let operand = |expression| Operand::of(expression, fields);
    let compare = |left, comparison: Comparison, right| {
        let comparison = if wanted { comparison } else { opposite_and_mirror(comparison)?[0] };
        match operand(left) {
            Some(left) => left.compare(comparison, right),
            None => operand(right)?.compare(opposite_and_mirror(comparison)?[1], left),
        }
    };
    let is_null = |expression: &Expression, wanted: bool| {
        let column = match expression.node {
            // What is null in a union or an encoded run is not the same to both sides.
            Node::Column(column) if !fields.get(column)?.data_type().is_nested() => column,
            _ => Operand::of(expression, fields)?.column,
        };
        Some(if wanted { Predicate::is_null(column) } else { !Predicate::is_null(column) })
    };
    match (&filter.node, &filter.children[..]) {
        (Node::Not, [inner]) => rows_where(inner, !wanted, fields),
        (node @ (Node::And | Node::Or), parts) => {
            let parts = parts.iter().map(|part| rows_where(part, wanted, fields));
            join(&mut Vec::from_iter(parts), matches!(node, Node::And) == wanted)
        }
        (&Node::Compare(comparison), [left, right]) => compare(left, comparison, right),
        (Node::Between, [value, low, high]) => {
            let [from, to] = if wanted {
                [Comparison::GtEq, Comparison::LtEq]
            } else {
                [Comparison::Gt, Comparison::Lt]
            };
            join(&mut [compare(value, from, low), compare(value, to, high)], wanted)
        }
        (Node::In, [value, listed @ ..]) => {
            let each = listed.iter().map(|one| compare(value, Comparison::Eq, one));
            join(&mut Vec::from_iter(each), !wanted)
        }
        (Node::IsNull, [value]) => is_null(value, wanted),
        (Node::NotDistinct, [value, other]) => match &other.node {
            Node::Constant(Constant::Null) => is_null(value, wanted),
            Node::Constant(_) if wanted => compare(value, Comparison::Eq, other),
            Node::Constant(_) => {
                join(&mut [compare(value, Comparison::Eq, other), is_null(value, true)], false)
            }
            _ => None,
        },
        (Node::StartsWith, [value, prefix]) if wanted => operand(value)?.starts_with(prefix),
        (Node::Column(_), []) => {
            let node = Node::Constant(Constant::Steps(wanted.into()));
            let value = Expression { type_name: "BOOLEAN".into(), node, children: Vec::new() };
            operand(filter)?.compare(Comparison::Eq, &value)
        }
        _ => None,
    }
}
