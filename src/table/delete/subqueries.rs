//! The subqueries of a `DELETE`, which run before any row goes.
//!
//! One that gives a single value, whatever the row, becomes that value. With any other, the condition
//! still depends only on the columns that it names. So a query finds which of their values pass.

use std::collections::BTreeSet;

use arrow::array::ArrayRef;
use arrow::buffer::BooleanBuffer;
use arrow::row::{RowConverter, SortField};
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, ScalarValue, exec_err, not_impl_err};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, SessionState};
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Subquery, TableScan, lit};
use datafusion::physical_plan::execute_stream;
use futures::TryStreamExt;
use hashbrown::HashSet;

use crate::array::plain::leaves::recast;

/// The values that some columns have together in the rows that go.
pub(super) struct Among {
    pub columns: Vec<usize>,
    converter: RowConverter,
    values: HashSet<Box<[u8]>>,
}

impl Among {
    pub fn contains(&self, columns: &[ArrayRef]) -> Result<BooleanBuffer> {
        let rows = self.converter.convert_columns(columns)?;
        Ok(rows.iter().map(|row| self.values.contains(row.data())).collect())
    }
}

fn subqueries_of(condition: &Expr) -> Result<Vec<(Subquery, bool)>> {
    let mut found = Vec::new();
    condition.apply(|part| {
        found.extend(match part {
            Expr::ScalarSubquery(subquery) => Some((subquery.clone(), true)),
            Expr::Exists(exists) => Some((exists.subquery.clone(), false)),
            Expr::InSubquery(among) => Some((among.subquery.clone(), false)),
            Expr::SetComparison(comparison) => Some((comparison.subquery.clone(), false)),
            _ => None,
        });
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(found)
}

/// The columns that `subquery` may take from a query around it, at any depth.
fn outer_columns(subquery: &Subquery) -> Result<Vec<Column>> {
    let mut columns = Vec::new();
    subquery.subquery.apply_with_subqueries(|node| {
        node.apply_expressions(|root| {
            root.apply(|part| {
                if let Expr::OuterReferenceColumn(_, column) = part {
                    columns.push(column.clone());
                }
                Ok(TreeNodeRecursion::Continue)
            })
        })
    })?;
    Ok(columns)
}

async fn run(state: &SessionState, plan: &LogicalPlan) -> Result<SendableRecordBatchStream> {
    execute_stream(state.create_physical_plan(plan).await?, state.task_ctx())
}

async fn value_of(state: &SessionState, subquery: &LogicalPlan) -> Result<ScalarValue> {
    let (mut rows, mut value) = (run(state, subquery).await?, None);
    while let Some(batch) = rows.try_next().await? {
        for row in 0..batch.num_rows() {
            if value.replace(ScalarValue::try_from_array(batch.column(0), row)?).is_some() {
                return exec_err!("a subquery that stands for one value gave several rows");
            }
        }
    }
    value.map_or_else(|| subquery.schema().field(0).data_type().try_into(), Ok)
}

/// Filters without subqueries, and any values, that together pass the rows that `condition` does.
pub(super) async fn resolve(
    state: &SessionState,
    scan: &TableScan,
    mut condition: Expr,
) -> Result<(Vec<Expr>, Option<Among>)> {
    for (subquery, is_scalar) in subqueries_of(&condition)? {
        if is_scalar && outer_columns(&subquery)?.is_empty() {
            let value = lit(value_of(state, &subquery.subquery).await?);
            let fill = |part: Expr| match &part {
                Expr::ScalarSubquery(own) if *own == subquery => {
                    Ok(Transformed::yes(value.clone()))
                }
                _ => Ok(Transformed::no(part)),
            };
            condition = condition.transform_down(fill).data()?;
        }
    }
    let (mut filters, mut queried, mut named) = (Vec::new(), Vec::new(), Vec::new());
    for part in split_conjunction_owned(condition) {
        let subqueries = subqueries_of(&part)?;
        if subqueries.is_empty() {
            filters.push(part);
            continue;
        }
        if part.is_volatile() {
            return not_impl_err!(
                "a DELETE cannot mix a subquery with a function such as random()"
            );
        }
        named.extend(part.column_refs().into_iter().cloned());
        for (subquery, _) in &subqueries {
            named.extend(outer_columns(subquery)?);
        }
        queried.push(part);
    }
    let Some(queried) = conjunction(queried) else { return Ok((filters, None)) };
    // These are tested again on each row. Here they only spare the query work.
    let steady = filters.iter().filter(|filter| !filter.is_volatile()).cloned();
    let rows = LogicalPlanBuilder::from(LogicalPlan::TableScan(scan.clone()));
    let rows = rows.filter(steady.fold(queried, Expr::and))?;
    let schema = &scan.projected_schema;
    let columns =
        BTreeSet::from_iter(named.iter().filter_map(|name| schema.maybe_index_of_column(name)));
    if columns.is_empty() {
        let mut first = run(state, &rows.project([lit(1)])?.limit(0, Some(1))?.build()?).await?;
        let mut has_row = false;
        while let Some(batch) = first.try_next().await? {
            has_row |= batch.num_rows() > 0;
        }
        return Ok((if has_row { filters } else { vec![lit(false)] }, None));
    }
    let type_of = |&column: &usize| schema.field(column).data_type();
    let converter =
        RowConverter::new(columns.iter().map(type_of).cloned().map(SortField::new).collect())?;
    let wanted =
        columns.iter().map(|&column| Expr::from(Column::from(schema.qualified_field(column))));
    let (mut passing, mut values) =
        (run(state, &rows.project(wanted)?.build()?).await?, HashSet::new());
    while let Some(batch) = passing.try_next().await? {
        let arrays = batch.columns().iter().zip(columns.iter().map(type_of));
        let arrays =
            arrays.map(|(array, own)| recast(array, own)).collect::<crate::Result<Vec<_>>>()?;
        for row in converter.convert_columns(&arrays)?.iter() {
            if !values.contains(row.data()) {
                values.insert(Box::<[u8]>::from(row.data()));
            }
        }
    }
    Ok((filters, Some(Among { columns: Vec::from_iter(columns), converter, values })))
}
