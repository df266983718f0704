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

use super::request::TimepackSource;
use crate::array::filter::condition::Condition;
use crate::file::index::open_file::OpenFile;
use crate::file::index::root::Stripe;
use crate::folder::schema::sql_schema;
use crate::table::pushdown::translate::{Expression, Translator};

pub(crate) struct FilePlan {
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
pub(crate) fn columns_of<'a>(expressions: impl IntoIterator<Item = &'a Expression>) -> Vec<usize> {
    let mut columns: Vec<usize> =
        expressions.into_iter().flat_map(collect_columns).map(|column| column.index()).collect();
    columns.sort_unstable();
    columns.dedup();
    columns
}

/// DataFusion splits a file at arbitrary bytes. A chunk belongs to the part in which its first row
/// would lie if rows were spread evenly over the file.
pub(super) fn owned_rows(file: &OpenFile, part: &PartitionedFile) -> Range<u64> {
    let root = file.root();
    let boundary = |byte: u64| {
        let row = (u128::from(byte) * u128::from(root.rows()))
            .div_ceil(part.object_meta.size.max(1).into()) as u64;
        let stripe =
            root.stripes.get(root.stripes.partition_point(|stripe| stripe.rows.end <= row));
        let next_start = |stripe: &Stripe| {
            stripe
                .chunks()
                .map(|rows| rows.start)
                .find(|&start| start >= row)
                .unwrap_or(stripe.rows.end)
        };
        stripe.map_or(root.rows(), next_start)
    };
    let (start, end) = part.range();
    boundary(start)..boundary(end)
}
