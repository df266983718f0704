//! Joins by time whose right side is a table in series order, and whose left side is anything.

use std::sync::Arc;

use datafusion::common::JoinSide;
use datafusion::common::config::ConfigOptions;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::projection::ProjectionExec;

use super::chain::Chain;
use super::lookups::{Remainder, side_by_side};
use super::small_tables::is_small;
use super::time_joins::{equal_times, in_order};
use crate::table::pushdown::translate::Expression;
use crate::table::series::join::{Match, Terms, TimeJoinExec};
use crate::table::series::usual::Plan;

pub(super) fn seek(node: &Plan, _config: &ConfigOptions) -> Option<Plan> {
    if let Some(join) =
        node.downcast_ref::<TimeJoinExec>().filter(|join| join.children().len() == 2)
    {
        return reading(join.terms(), join.sides.clone(), node.schema());
    }
    let join = node.downcast_ref::<HashJoinExec>().filter(|_| node.fetch().is_none())?;
    let sides = [
        (JoinSide::Left, [join.left(), join.right()]),
        (JoinSide::Right, [join.right(), join.left()]),
    ];
    sides.into_iter().find_map(|(side, sides)| few_equal_times(join, side, sides))
}

fn reading(terms: &Terms, sides: [Plan; 2], schema: arrow::datatypes::SchemaRef) -> Option<Plan> {
    let right = Chain::of_steps(&sides[1])?;
    let (order, columns) = right.order_by(terms, 1)?;
    let (terms, _) = in_order(terms, &order, &columns);
    let scanned = right.into_scanned(&terms, order)?;
    Some(Arc::new(TimeJoinExec::new(terms, sides, schema).ok()?.reading(scanned)))
}

/// A hash join of a small table, on `side`, to the keys and times of a large one.
fn few_equal_times(
    join: &HashJoinExec,
    side: JoinSide,
    [small, large]: [&Plan; 2],
) -> Option<Plan> {
    let terms = equal_times(join, side, &Chain::of_steps(large)?).filter(|_| is_small(small))?;
    let may_lack = terms.matching == Match::Equal { keeps_unmatched: true };
    let schema = side_by_side(&small.schema(), &large.schema(), may_lack);
    let Remainder { filter, columns } =
        Remainder::of(join, side, small.schema().fields().len(), &schema)?;
    let mut plan = reading(&terms, [small.clone(), large.clone()], schema.clone())?;
    if let Some(filter) = filter {
        plan = Arc::new(FilterExec::try_new(filter, plan).ok()?);
    }
    let column = |index: usize| {
        let name = schema.field(index).name();
        (Arc::new(Column::new(name, index)) as Expression, name.clone())
    };
    let columns = Vec::from_iter(columns.into_iter().map(column));
    let plan = ProjectionExec::try_new_with_schema_metadata(columns, plan, &join.schema()).ok()?;
    (plan.schema() == join.schema()).then(|| Arc::new(plan) as Plan)
}
