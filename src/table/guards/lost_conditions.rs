//! Keeping `DELETE` and `UPDATE` of a table in memory to the rows that they name.
//!
//! DataFusion 55 hands the table the filters that are left in the optimised plan. A condition that is
//! never true, a subquery that became a join and a `LIMIT` leave none, and every row is changed.

use std::sync::Arc;

use datafusion::common::not_impl_err;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::{MemTable, source_as_provider};
use datafusion::error::Result;
use datafusion::logical_expr::{DmlStatement, Filter, LogicalPlan, WriteOp, lit};

/// For a `plan` that is optimised already.
pub(in crate::table) fn keep_conditions(plan: LogicalPlan) -> Result<LogicalPlan> {
    let statement = match plan {
        LogicalPlan::Dml(
            statement @ DmlStatement { op: WriteOp::Delete | WriteOp::Update, .. },
        ) => statement,
        LogicalPlan::Analyze(_) => {
            return plan.map_children(|input| keep_conditions(input).map(Transformed::yes)).data();
        }
        other => return Ok(other),
    };
    if !source_as_provider(&statement.target).is_ok_and(|table| table.is::<MemTable>()) {
        return Ok(LogicalPlan::Dml(statement));
    }
    let keep = |node: LogicalPlan| match &node {
        LogicalPlan::EmptyRelation(_) => {
            Ok(Transformed::yes(LogicalPlan::Filter(Filter::try_new(lit(false), Arc::new(node))?)))
        }
        LogicalPlan::Filter(_) | LogicalPlan::Projection(_) | LogicalPlan::SubqueryAlias(_) => {
            Ok(Transformed::no(node))
        }
        LogicalPlan::TableScan(scan) if scan.fetch.is_none() => Ok(Transformed::no(node)),
        _ => not_impl_err!(
            "a table in memory is changed only by a plain condition: no subquery or LIMIT"
        ),
    };
    let input = Arc::new(statement.input.as_ref().clone().transform_up(keep).data()?);
    Ok(LogicalPlan::Dml(DmlStatement { input, ..statement }))
}
