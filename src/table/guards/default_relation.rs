//! Lets a guard amend the plan that DataFusion makes of a named table.

use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlannerContext, RelationPlanning,
};
use datafusion::sql::sqlparser::ast::{Expr, Ident, TableFactor};

/// DataFusion offers no way to its own planning but through every planner again, so `guard` leaves
/// its name among the table's hints, which are ignored, and steps aside when it meets that name.
pub(super) fn amend_table(
    guard: &str,
    mut relation: TableFactor,
    context: &mut dyn RelationPlannerContext,
    amend: impl FnOnce(LogicalPlan, &dyn RelationPlannerContext) -> Result<LogicalPlan>,
) -> Result<RelationPlanning> {
    let mark = Expr::Identifier(Ident::new(guard));
    let alias = match &mut relation {
        TableFactor::Table { with_hints, alias, .. } if !with_hints.contains(&mark) => {
            with_hints.push(mark);
            alias.take()
        }
        _ => return Ok(RelationPlanning::Original(Box::new(relation))),
    };
    let plan = amend(context.plan(relation)?, context)?;
    Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(plan, alias))))
}
