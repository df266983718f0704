//! A scan's expressions, moved from the table's columns onto one file's.

use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::ScalarValue;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::error::Result;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr_adapter::{
    PhysicalExprAdapter, PhysicalExprAdapterFactory, replace_columns_with_literals,
};
use datafusion::physical_expr_common::physical_expr::snapshot_generation;

use super::shares::owned_rows;
use super::source::TimepackSource;
use super::translate::{Expression, Translator};
use crate::array::condition::Condition;
use crate::file::open_file::OpenFile;
use crate::folder::schema::sql_schema;

pub(super) struct FilePlan {
    pub file: OpenFile,
    /// The file's schema as SQL sees it.
    pub schema: SchemaRef,
    /// The rows that this partition owns.
    pub rows: Range<u64>,
    /// The fixed filters and hints, as far as they can be answered on compressed data.
    pub condition: Condition,
    /// Exact filters that this file's types keep from being answered that way.
    pub residual: Vec<Expression>,
    dynamic: Vec<Expression>,
    generation: Option<u64>,
    adapter: Arc<dyn PhysicalExprAdapter>,
    partition: std::collections::HashMap<String, ScalarValue>,
}

impl FilePlan {
    pub fn new(
        source: &TimepackSource,
        adapters: &dyn PhysicalExprAdapterFactory,
        part: &PartitionedFile,
        file: OpenFile,
    ) -> Result<Self> {
        let schema = sql_schema(&file.root().schema);
        let names = source.schema.table_partition_cols().iter().map(|field| field.name().clone());
        let mut plan = Self {
            adapter: adapters.create(source.schema.file_schema().clone(), schema.clone())?,
            partition: names.zip(part.partition_values.iter().cloned()).collect(),
            rows: owned_rows(&file, part),
            file,
            schema,
            condition: Condition::Always(true),
            residual: Vec::new(),
            dynamic: Vec::new(),
            generation: None,
        };
        let mut conditions = Vec::new();
        for filter in &source.filters.exact {
            let filter = plan.adapt(filter.clone())?;
            let condition = Translator::new(&plan.schema).condition(&filter);
            plan.residual.extend((!condition.is_exact()).then_some(filter));
            conditions.push(condition.relax());
        }
        let hints = source.filters.hints.iter().filter_map(|hint| plan.adapt(hint.clone()).ok());
        conditions.extend(hints.map(|hint| Translator::new(&plan.schema).condition(&hint).relax()));
        plan.condition = Condition::and(conditions);
        plan.dynamic = source
            .filters
            .dynamic
            .iter()
            .map(|filter| plan.adapt(filter.clone()))
            .collect::<Result<_>>()?;
        Ok(plan)
    }

    /// Fills in partition values, and casts or nulls the columns that the file has otherwise or lacks.
    pub fn adapt(&self, expression: Expression) -> Result<Expression> {
        let expression = if self.partition.is_empty() {
            expression
        } else {
            replace_columns_with_literals(expression, &self.partition)?
        };
        self.adapter.rewrite(expression).map_err(|error| error.context(self.file.name.to_string()))
    }

    /// The columns that dynamic filters may come to test.
    pub fn dynamic_columns(&self) -> Vec<usize> {
        columns_of(&self.dynamic)
    }

    /// The whole condition as it stands now, if a dynamic filter has changed since the last call.
    pub fn changed_condition(&mut self) -> Option<Condition> {
        let generation = self.dynamic.iter().map(snapshot_generation).fold(0, u64::wrapping_add);
        if self.dynamic.is_empty() || self.generation.replace(generation) == Some(generation) {
            return None;
        }
        let dynamic = self
            .dynamic
            .iter()
            .map(|filter| Translator::new(&self.schema).condition(filter).relax());
        Some(Condition::and(dynamic.chain([self.condition.clone()])))
    }
}

/// The positions of the columns that `expressions` use, ascending.
pub(super) fn columns_of<'a>(expressions: impl IntoIterator<Item = &'a Expression>) -> Vec<usize> {
    let mut columns: Vec<usize> =
        expressions.into_iter().flat_map(collect_columns).map(|column| column.index()).collect();
    columns.sort_unstable();
    columns.dedup();
    columns
}
