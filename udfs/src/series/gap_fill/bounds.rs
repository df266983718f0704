//! The bounds that a query's filters set on a time.

use arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{
    Between, BinaryExpr, Cast, Expr, ExprSchemable, JoinType, LogicalPlan, Operator,
};

use crate::series::points::ticks_per_second;

/// The time compares so with this constant in every row.
pub(super) type Bound = (Operator, Expr);

/// `time` without the casts that leave its instant as it is.
pub(super) fn uncast<'a>(mut time: &'a Expr, schema: &DFSchema) -> &'a Expr {
    use DataType::{Date32, Date64, Timestamp};
    loop {
        time = match time {
            Expr::Alias(alias) => &alias.expr,
            Expr::Cast(Cast { expr, field }) => match (expr.get_type(schema), field.data_type()) {
                (Ok(from @ (Timestamp(..) | Date32 | Date64)), to @ Timestamp(_, zone))
                    if ticks_per_second(&from) <= ticks_per_second(to)
                        && (matches!(from, Timestamp(_, Some(_)))
                            || zone
                                .as_deref()
                                .is_none_or(|zone| matches!(zone, "UTC" | "+00:00"))) =>
                {
                    expr
                }
                _ => return time,
            },
            _ => return time,
        }
    }
}

fn of_test(test: &Expr, time: &Expr, schema: &DFSchema) -> Vec<Bound> {
    use Operator::{Eq, Gt, GtEq, Lt, LtEq};
    let is_time = |operand: &Expr| uncast(operand, schema) == time;
    let found = match test {
        Expr::Between(Between { expr, negated: false, low, high }) if is_time(expr) => {
            vec![(GtEq, low), (LtEq, high)]
        }
        Expr::BinaryExpr(BinaryExpr { left, op: op @ (Eq | Gt | GtEq | Lt | LtEq), right }) => {
            let swapped = op.swap().filter(|_| is_time(right)).map(|op| (op, left));
            match is_time(left).then_some((*op, right)).or(swapped) {
                Some((Eq, value)) => vec![(GtEq, value), (LtEq, value)],
                other => Vec::from_iter(other),
            }
        }
        _ => Vec::new(),
    };
    let is_constant = |value: &Expr| {
        let is_correlated = value.exists(|node| {
            Ok(matches!(node, Expr::ScalarSubquery(query) if !query.outer_ref_columns.is_empty()))
        });
        !value.any_column_refs()
            && !value.contains_outer()
            && !value.is_volatile()
            && matches!(is_correlated, Ok(false))
    };
    found
        .into_iter()
        .filter(|bound| is_constant(bound.1))
        .map(|(op, value)| (op, *value.clone()))
        .collect()
}

/// Those that hold for `time` in every row of `plan`.
pub(super) fn bounds(plan: &LogicalPlan, time: &Expr) -> Vec<Bound> {
    let time = uncast(time, plan.schema());
    let place = time.try_as_col().and_then(|column| plan.schema().maybe_index_of_column(column));
    let in_input = |input: &LogicalPlan| match time.try_as_col() {
        Some(column) if input.schema().has_column(column) => bounds(input, time),
        _ => Vec::new(),
    };
    match (plan, place) {
        (LogicalPlan::Filter(filter), _) => {
            let own = split_conjunction(&filter.predicate)
                .into_iter()
                .flat_map(|test| of_test(test, time, plan.schema()));
            own.chain(bounds(&filter.input, time)).collect()
        }
        (LogicalPlan::Projection(projection), Some(place)) => {
            bounds(&projection.input, &projection.expr[place])
        }
        (LogicalPlan::SubqueryAlias(table), Some(place)) => {
            bounds(&table.input, &Expr::from(table.input.schema().qualified_field(place)))
        }
        (LogicalPlan::Join(join), _) => match join.join_type {
            JoinType::Inner => [in_input(&join.left), in_input(&join.right)].concat(),
            JoinType::Left => in_input(&join.left),
            JoinType::Right => in_input(&join.right),
            _ => Vec::new(),
        },
        (LogicalPlan::Sort(_) | LogicalPlan::Window(_), _) => in_input(plan.inputs()[0]),
        (LogicalPlan::Extension(join), _) if join.node.name() == "AsOfJoin" => {
            in_input(plan.inputs()[0])
        }
        _ => Vec::new(),
    }
}
