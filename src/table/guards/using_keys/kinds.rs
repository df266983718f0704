//! Which joins share keys by name.

use datafusion::logical_expr::JoinType;
use datafusion::sql::sqlparser::ast::{
    Join, JoinConstraint, JoinOperator, ObjectName, TableFactor, TableWithJoins,
};

pub(super) struct Sharing<'a> {
    pub kind: JoinType,
    /// `None` for a natural join, whose keys only the planner knows.
    pub keys: Option<&'a [ObjectName]>,
    pub is_as_of: bool,
}

pub(super) fn tables_of(tables: &TableWithJoins) -> impl Iterator<Item = &TableFactor> {
    tables.joins.iter().map(|join| &join.relation).chain([&tables.relation])
}

pub(super) fn sharing(join: &Join) -> Option<Sharing<'_>> {
    use JoinOperator::{AsOf, FullOuter, Inner, Left, LeftOuter, Right, RightOuter};
    let (kind, constraint) = match &join.join_operator {
        JoinOperator::Join(constraint) | Inner(constraint) => (JoinType::Inner, constraint),
        Left(constraint) | LeftOuter(constraint) | AsOf { constraint, .. } => {
            (JoinType::Left, constraint)
        }
        Right(constraint) | RightOuter(constraint) => (JoinType::Right, constraint),
        FullOuter(constraint) => (JoinType::Full, constraint),
        _ => return None,
    };
    let keys = match constraint {
        JoinConstraint::Using(keys) => Some(&keys[..]),
        JoinConstraint::Natural => None,
        _ => return None,
    };
    Some(Sharing { kind, keys, is_as_of: matches!(join.join_operator, AsOf { .. }) })
}
