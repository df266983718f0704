//! Taking the condition of a `DELETE` out of the optimizer's reach.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{internal_err, not_impl_err, plan_err};
use datafusion::datasource::{TableType, provider_as_source, source_as_provider};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{
    DmlStatement, EmptyRelation, Expr, LogicalPlan, TableScan, TableScanBuilder, WriteOp, lit,
};
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_plan::ExecutionPlan;

use super::exec::{Delete, DeleteExec};
use crate::table::catalog::provider::TimepackTable;

/// It must follow the rules that give a condition its meaning.
#[derive(Debug)]
pub(in crate::table) struct KeepDeleteConditions;

impl AnalyzerRule for KeepDeleteConditions {
    fn name(&self) -> &str {
        "timepack_keep_delete_conditions"
    }

    fn analyze(&self, plan: LogicalPlan, _config: &ConfigOptions) -> Result<LogicalPlan> {
        keep(plan).data()
    }
}

fn keep(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let statement = match &plan {
        LogicalPlan::Dml(statement @ DmlStatement { op: WriteOp::Delete, .. }) => statement,
        LogicalPlan::Analyze(_) => return plan.map_children(keep),
        _ => return Ok(Transformed::no(plan)),
    };
    let target = source_as_provider(&statement.target).ok();
    let target = target.map(|target| target as Arc<dyn std::any::Any + Send + Sync>);
    let Some(Ok(table)) = target.map(Arc::downcast::<TimepackTable>) else {
        return Ok(Transformed::no(plan));
    };
    // It is analysed again once its parameters have values.
    if !plan.get_parameter_names()?.is_empty() {
        return Ok(Transformed::no(plan));
    }
    let scan =
        TableScanBuilder::new(statement.table_name.clone(), statement.target.clone()).build()?;
    let delete = Delete { table, scan, condition: condition_of(&statement.input)? };
    let nothing =
        EmptyRelation { produce_one_row: false, schema: statement.input.schema().clone() };
    Ok(Transformed::yes(LogicalPlan::Dml(DmlStatement {
        target: provider_as_source(Arc::new(Deleting(Arc::new(delete)))),
        input: Arc::new(LogicalPlan::EmptyRelation(nothing)),
        ..statement.clone()
    })))
}

/// A prepared statement has been optimised already, and may have any shape.
fn condition_of(rows: &LogicalPlan) -> Result<Expr> {
    let mut condition = None;
    rows.apply(|node| {
        let part = match node {
            LogicalPlan::Filter(filter) => filter.predicate.clone(),
            LogicalPlan::EmptyRelation(EmptyRelation { produce_one_row: false, .. }) => lit(false),
            // Its own filters are only hints, which a filter above repeats.
            LogicalPlan::TableScan(TableScan { fetch: None, .. }) => {
                return Ok(TreeNodeRecursion::Continue);
            }
            LogicalPlan::Limit(_) | LogicalPlan::TableScan(_) => {
                return plan_err!("DELETE takes no LIMIT, since a table's rows have no order");
            }
            _ => {
                return not_impl_err!(
                    "this DELETE cannot be prepared; run it with its values in place"
                );
            }
        };
        condition = Some(condition.take().into_iter().fold(part, Expr::and));
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(condition.unwrap_or(lit(true)))
}

/// Stands in for the table, and knows the condition.
#[derive(Debug)]
struct Deleting(Arc<Delete>);

#[async_trait]
impl TableProvider for Deleting {
    fn schema(&self) -> SchemaRef {
        self.0.table.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _session: &dyn Session,
        _projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        _limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        internal_err!("the target of a DELETE is not scanned")
    }

    async fn delete_from(
        &self,
        session: &dyn Session,
        _filters: Vec<Expr>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        match session.as_any().downcast_ref::<SessionState>() {
            Some(state) => Ok(Arc::new(DeleteExec::new(self.0.clone(), state.clone()))),
            None => not_impl_err!("timepack cannot delete in this kind of session"),
        }
    }
}
