//! The condition of a `DELETE`, moved from the table's columns onto each file's.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{AsArray, BooleanArray, RecordBatch, RecordBatchOptions};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::Schema;
use datafusion::catalog::TableProvider;
use datafusion::common::{DFSchema, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::utils::reassign_expr_columns;
use datafusion::physical_expr_adapter::{
    DefaultPhysicalExprAdapterFactory, PhysicalExprAdapterFactory, replace_columns_with_literals,
};
use datafusion::physical_expr_common::physical_expr::is_volatile;

use super::subqueries::Among;
use crate::array::filter::condition::Condition;
use crate::folder::change::delete::RowTest;
use crate::folder::listing::snapshot::Known;
use crate::folder::schema::sql_schema;
use crate::table::catalog::provider::TimepackTable;
use crate::table::pushdown::translate::{Expression, Translator};
use crate::table::scan::file_plan::columns_of;
use crate::table::scan::partition_values::partition_values;
use crate::table::write::spill::own_error;

/// The rows that pass all the `filters`, and whose values are `among` some, if that is given.
pub(super) struct Doomed<'a> {
    table: &'a TimepackTable,
    filters: Vec<Expression>,
    among: Option<Arc<Among>>,
}

impl<'a> Doomed<'a> {
    pub fn new(
        table: &'a TimepackTable,
        state: &SessionState,
        filters: Vec<Expr>,
        among: Option<Among>,
    ) -> Result<Self> {
        let schema = Arc::new(DFSchema::try_from(table.schema())?);
        let context = SimplifyContext::builder()
            .with_schema(schema.clone())
            .with_config_options(state.config_options().clone())
            .with_query_execution_start_time(state.execution_props().query_execution_start_time);
        let (simplifier, mut physical) = (ExprSimplifier::new(context.build()), Vec::new());
        for filter in filters {
            for part in split_conjunction_owned(simplifier.simplify(unnormalize_col(filter))?) {
                physical.push(state.create_physical_expr(part, &schema)?);
            }
        }
        Ok(Self { table, filters: physical, among: among.map(Arc::new) })
    }

    pub fn in_file(&self, file: &Known) -> Result<RowTest> {
        self.table.check(file)?;
        let (table, own) = (&self.table.schema, sql_schema(&file.sketch.form.schema));
        let names = table.table_partition_cols().iter().map(|field| field.name().clone());
        let values = partition_values(table.table_partition_cols(), &file.slot.listed)?;
        let partition: HashMap<_, _> = names.zip(values).collect();
        let adapter =
            DefaultPhysicalExprAdapterFactory.create(table.file_schema().clone(), own.clone())?;
        let adapt =
            |part: Expression| adapter.rewrite(replace_columns_with_literals(part, &partition)?);

        let mut tests = Vec::new();
        for filter in &self.filters {
            let filter = adapt(filter.clone())?;
            let condition = match verdict_without_rows(&filter) {
                Some(verdict) => Condition::Always(verdict),
                None => Translator::new(&own).condition(&filter),
            };
            tests.push((filter, condition));
        }
        // As in a query, what cannot fail comes first and shields the rest.
        tests.sort_by_key(|test| !test.1.is_exact());
        let (filters, conditions): (Vec<_>, Vec<_>) = tests.into_iter().unzip();
        let key = |&column: &usize| {
            adapt(Arc::new(Column::new(table.table_schema().field(column).name(), column)))
        };
        let keys = self.among.iter().flat_map(|among| &among.columns).map(key);
        let keys: Vec<Expression> = keys.collect::<Result<_>>()?;

        let columns = columns_of(filters.iter().chain(&keys));
        let read = Arc::new(own.project(&columns)?);
        let on_read = |parts: Vec<Expression>| {
            parts
                .into_iter()
                .map(|part| reassign_expr_columns(part, &read))
                .collect::<Result<Vec<_>>>()
        };
        let (filters, keys, among) = (on_read(filters)?, on_read(keys)?, self.among.clone());
        Ok(RowTest {
            condition: Condition::and(conditions.iter().map(Condition::relax)),
            is_exact: among.is_none() && conditions.iter().all(Condition::is_exact),
            columns,
            matches: Box::new(move |batch| {
                passing(batch, &filters, &keys, among.as_deref()).map_err(own_error)
            }),
        })
    }
}

/// For a filter that names only partition columns, or none that the file has.
fn verdict_without_rows(filter: &Expression) -> Option<bool> {
    (columns_of([filter]).is_empty() && !is_volatile(filter)).then_some(())?;
    let one_row = RecordBatchOptions::new().with_row_count(Some(1));
    let row =
        RecordBatch::try_new_with_options(Arc::new(Schema::empty()), Vec::new(), &one_row).ok()?;
    Some(passing(&row, std::slice::from_ref(filter), &[], None).ok()?.value(0))
}

fn passing(
    batch: &RecordBatch,
    filters: &[Expression],
    keys: &[Expression],
    among: Option<&Among>,
) -> Result<BooleanBuffer> {
    let rows = batch.num_rows();
    let mut passed = BooleanBuffer::new_set(rows);
    for filter in filters {
        if passed.count_set_bits() == 0 {
            return Ok(passed);
        }
        let verdicts = filter
            .evaluate_selection(batch, &BooleanArray::from(passed.clone()))?
            .into_array(rows)?;
        let Some(verdicts) = verdicts.as_boolean_opt() else {
            let is_null = verdicts.data_type().is_null().then(|| BooleanBuffer::new_unset(rows));
            return is_null.ok_or_else(|| internal_datafusion_err!("a condition is not boolean"));
        };
        let known = arrow::array::Array::nulls(verdicts).into_iter().map(|nulls| nulls.inner());
        passed = known.fold(&passed & verdicts.values(), |passed, known| &passed & known);
    }
    let Some(among) = among else { return Ok(passed) };
    let values = keys.iter().map(|key| key.evaluate(batch)?.into_array(rows));
    Ok(&passed & &among.contains(&values.collect::<Result<Vec<_>>>()?)?)
}
