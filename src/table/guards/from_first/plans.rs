//! Restoring the columns of a query, view or subquery that was planned with none.

use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::planner::{
    RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::select_expr::SelectExpr;
use datafusion::logical_expr::{Distinct, LogicalPlan, LogicalPlanBuilder, UNNAMED_TABLE, Union};
use datafusion::optimizer::AnalyzerRule;
use datafusion::sql::sqlparser::ast::{
    Select, SelectFlavor, SelectItem, TableFactor, VisitMut, VisitorMut,
};

use crate::table::guards::default_relation::amend_table;

const NAME: &str = "timepack_select_everything";

/// As an analyzer rule it must come first, before types are matched.
#[derive(Debug)]
pub(in crate::table) struct SelectEverything;

impl AnalyzerRule for SelectEverything {
    fn name(&self) -> &str {
        NAME
    }

    fn analyze(&self, plan: LogicalPlan, _config: &ConfigOptions) -> Result<LogicalPlan> {
        restore_result(plan)
    }
}

/// Only a statement's result is mended: further down, the optimizer drops columns on purpose.
fn restore_result(plan: LogicalPlan) -> Result<LogicalPlan> {
    match plan {
        LogicalPlan::Copy(_) | LogicalPlan::Analyze(_) => {
            Ok(plan.map_children(|input| restore_result(input).map(Transformed::yes))?.data)
        }
        _ => restore_columns(plan),
    }
}

impl RelationPlanner for SelectEverything {
    fn plan_relation(
        &self,
        mut relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        if let TableFactor::Derived { subquery, .. } = &mut relation {
            _ = subquery.visit(&mut Self);
        }
        amend_table(NAME, relation, context, |plan, _| restore_columns(plan))
    }
}

impl VisitorMut for SelectEverything {
    type Break = ();

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<()> {
        if select.flavor == SelectFlavor::FromFirstNoSelect {
            select.flavor = SelectFlavor::Standard;
            select.projection = vec![SelectItem::Wildcard(Default::default())];
        }
        ControlFlow::Continue(())
    }
}

fn restore_columns(plan: LogicalPlan) -> Result<LogicalPlan> {
    if !plan.schema().fields().is_empty() {
        return Ok(plan);
    }
    let restore_input = |input: &Arc<LogicalPlan>| restore_columns(input.as_ref().clone());
    match &plan {
        LogicalPlan::Projection(projection) => match projection.input.as_ref() {
            // A bare `FROM` has no `WHERE` and names its table. This is a program that wants no columns.
            LogicalPlan::Filter(_) => Ok(plan),
            LogicalPlan::TableScan(scan) if scan.table_name.table() == UNNAMED_TABLE => Ok(plan),
            // `ORDER BY` has put its keys into the empty list, and takes them out again here.
            LogicalPlan::Sort(sort) => match sort.input.as_ref() {
                LogicalPlan::Projection(keys) => {
                    let rows = every_column(restore_input(&keys.input)?)?;
                    LogicalPlanBuilder::from(rows).sort(sort.expr.clone())?.build()
                }
                _ => every_column(restore_input(&projection.input)?),
            },
            _ => every_column(restore_input(&projection.input)?),
        },
        LogicalPlan::Union(union) => {
            let inputs = union.inputs.iter().map(|input| restore_input(input).map(Arc::new));
            Union::try_new_with_loose_types(inputs.collect::<Result<_>>()?).map(LogicalPlan::Union)
        }
        LogicalPlan::Limit(_)
        | LogicalPlan::Sort(_)
        | LogicalPlan::Filter(_)
        | LogicalPlan::SubqueryAlias(_)
        | LogicalPlan::Distinct(Distinct::All(_)) => plan
            .map_children(|input| restore_columns(input).map(Transformed::yes))?
            .data
            .recompute_schema(),
        _ => Ok(plan),
    }
}

fn every_column(rows: LogicalPlan) -> Result<LogicalPlan> {
    LogicalPlanBuilder::from(rows).project([SelectExpr::Wildcard(Default::default())])?.build()
}
