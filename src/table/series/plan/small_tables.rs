//! What is known of the other side of a look-up.

use std::sync::Arc;

use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::statistics::{StatisticsArgs, StatisticsContext};
use datafusion::physical_plan::union::UnionExec;

use crate::table::series::order::column_index;

/// Every partition indexes the whole of a small table.
const MOST_SMALL_ROWS: usize = 1 << 16;

/// A wrong guess costs time or memory, never a row.
pub(super) fn is_small(plan: &Arc<dyn ExecutionPlan>) -> bool {
    if let Some(aggregate) = plan.downcast_ref::<AggregateExec>() {
        // DataFusion expects as many groups as rows. Groups of tags alone are few.
        let keys = &aggregate.schema().fields()[..aggregate.group_expr().expr().len()].to_vec();
        if keys.len() <= 2
            && keys
                .iter()
                .all(|key| !key.data_type().is_temporal() && !key.data_type().is_floating())
        {
            return true;
        }
    }
    if plan.is::<ProjectionExec>() || plan.is::<FilterExec>() || plan.is::<UnionExec>() {
        return plan.children().into_iter().all(is_small);
    }
    let statistics = StatisticsContext::new().compute(plan.as_ref(), &StatisticsArgs::new());
    statistics
        .is_ok_and(|known| known.num_rows.get_value().is_some_and(|&rows| rows <= MOST_SMALL_ROWS))
}

/// Whether no two rows of `plan` can agree on all of `columns`.
pub(super) fn is_unique_by(plan: &Arc<dyn ExecutionPlan>, columns: &[usize]) -> bool {
    if let Some(projection) = plan.downcast_ref::<ProjectionExec>() {
        let below =
            columns.iter().filter_map(|&column| column_index(&projection.expr()[column].expr));
        return is_unique_by(projection.input(), &Vec::from_iter(below));
    }
    plan.downcast_ref::<AggregateExec>().is_some_and(|aggregate| {
        let groups = aggregate.group_expr();
        matches!(aggregate.mode(), AggregateMode::Final | AggregateMode::FinalPartitioned)
            && !groups.has_grouping_set()
            && (0..groups.expr().len()).all(|key| columns.contains(&key))
    })
}
