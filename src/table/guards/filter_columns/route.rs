//! A filter on an operator's output, restated on one of its inputs.

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::common::JoinSide;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::joins::utils::build_join_schema;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::union::UnionExec;
use hashbrown::HashSet;

pub(super) type Filter = Arc<dyn PhysicalExpr>;

/// `filter` on input number `input` of `node`, or `None` if it cannot be proved to mean the same
/// there. `by_name` is DataFusion's answer.
pub(super) fn route(
    node: &dyn ExecutionPlan,
    input: usize,
    filter: &Filter,
    by_name: &Filter,
) -> Option<Filter> {
    let (output, below) = (node.schema(), node.children().get(input)?.schema());
    let column = |index: usize| {
        Some(Arc::new(Column::new(below.fields().get(index)?.name(), index)) as Filter)
    };
    if let Some(projection) = node.downcast_ref::<ProjectionExec>() {
        substitute(filter, |index| Some(projection.expr().get(index)?.expr.clone()))
    } else if let Some(kept) = node.downcast_ref::<FilterExec>() {
        substitute(filter, |index| column(unproject(kept.projection().as_deref(), index)?))
    } else if let Some(aggregate) = node.downcast_ref::<AggregateExec>() {
        substitute(filter, |index| Some(aggregate.group_expr().expr().get(index)?.0.clone()))
    } else if let Some(join) = node.downcast_ref::<HashJoinExec>() {
        let side = if input == 0 { JoinSide::Left } else { JoinSide::Right };
        let (_, origins) =
            build_join_schema(&join.left().schema(), &join.right().schema(), join.join_type());
        substitute(filter, |index| {
            let origin = origins.get(unproject(join.projection.as_deref(), index)?)?;
            match origin.side {
                own if own == side => column(origin.index),
                JoinSide::None => None,
                // Equal floats may differ in the sign of a zero.
                _ if output.field(index).data_type().is_floating() => None,
                other => matching_key(join, other, origin.index),
            }
        })
    } else if node.is::<UnionExec>() || node.children().len() == 1 && output == below {
        substitute(filter, column)
    } else {
        (has_unique_names(&output) && has_unique_names(&below)).then(|| by_name.clone())
    }
}

/// Whether `node` would look up, by name, the columns of a filter that it takes over.
pub(super) fn would_confuse_columns(node: &dyn ExecutionPlan) -> bool {
    node.downcast_ref::<FilterExec>().is_some_and(|filter| {
        filter.projection().is_some() && !has_unique_names(&filter.input().schema())
    })
}

fn has_unique_names(schema: &Schema) -> bool {
    let mut names = HashSet::new();
    schema.fields().iter().all(|field| names.insert(field.name()))
}

fn unproject(projection: Option<&[usize]>, index: usize) -> Option<usize> {
    projection.map_or(Some(index), |projection| projection.get(index).copied())
}

/// The key that `join` requires to equal column `index` of `side`.
fn matching_key(join: &HashJoinExec, side: JoinSide, index: usize) -> Option<Filter> {
    join.on().iter().find_map(|(left, right)| {
        let (own, other) = if side == JoinSide::Left { (left, right) } else { (right, left) };
        (own.downcast_ref::<Column>()?.index() == index).then(|| other.clone())
    })
}

fn substitute(filter: &Filter, origin: impl Fn(usize) -> Option<Filter>) -> Option<Filter> {
    let mut is_whole = true;
    let replace = |node: Filter| {
        Ok(match node.downcast_ref::<Column>().map(|column| origin(column.index())) {
            Some(Some(origin)) => Transformed::yes(origin),
            found => {
                is_whole &= found.is_none();
                Transformed::no(node)
            }
        })
    };
    let routed = filter.clone().transform_up(replace).ok()?.data;
    // `random()` would be drawn once for the filter and again for the result.
    (is_whole && !is_volatile(&routed)).then_some(routed)
}
