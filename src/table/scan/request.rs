//! What a scan has been asked for: its columns, its filters and its order.

use datafusion::common::config::ConfigOptions;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr::split_conjunction;
use datafusion::physical_expr_common::physical_expr::{is_volatile, snapshot_generation};
use datafusion::physical_plan::filter_pushdown::PushedDown;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;

use crate::file::index::open_file::OpenFile;
use crate::file::read::lead::Lead;
use crate::folder::schema::sql_schema;
use crate::table::pushdown::translate::{Expression, Translator};

/// The filters that a scan was given, on the table's columns.
#[derive(Clone, Debug, Default)]
pub(crate) struct Filters {
    /// The scan alone applies these.
    pub exact: Vec<Expression>,
    /// The scan may drop rows that fail these; the plan above it does not rely on that.
    pub hints: Vec<Expression>,
    /// Hints from a top-k sort or a join, which tighten while the query runs.
    pub dynamic: Vec<Expression>,
}

impl Filters {
    pub fn is_empty(&self) -> bool {
        self.exact.is_empty() && self.hints.is_empty() && self.dynamic.is_empty()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct TimepackSource {
    pub schema: TableSchema,
    pub projection: ProjectionExprs,
    pub filters: Filters,
    /// The first key of a sort above, which a top-k query is served best in.
    pub lead: Option<Lead>,
    /// Without timepack's guards, a planner may offer a filter that was meant for another column.
    pub takes_filters: bool,
    pub batch_rows: usize,
    pub metrics: ExecutionPlanMetricsSet,
}

impl TimepackSource {
    pub fn new(schema: TableSchema) -> Self {
        let columns: Vec<usize> = (0..schema.table_schema().fields().len()).collect();
        let projection = ProjectionExprs::from_indices(&columns, schema.table_schema());
        Self {
            schema,
            projection,
            filters: Filters::default(),
            lead: None,
            takes_filters: true,
            batch_rows: 0,
            metrics: ExecutionPlanMetricsSet::new(),
        }
    }

    /// The lead, on the columns of `file`.
    pub fn lead_in(&self, file: &OpenFile) -> Option<Lead> {
        let lead = self.lead?;
        let column = sql_schema(&file.root().schema)
            .index_of(self.schema.table_schema().field(lead.column).name())
            .ok()?;
        Some(Lead { column, ..lead })
    }

    /// Takes what it can use of `filter`, and says whether the scan now applies all of it.
    pub(super) fn accept(&mut self, filter: &Expression, config: &ConfigOptions) -> PushedDown {
        if !self.takes_filters {
            return PushedDown::No;
        }
        let mut pushed = PushedDown::Yes;
        for part in split_conjunction(filter) {
            let list = if snapshot_generation(part) != 0 {
                // The filter that an aggregate sends is unsound, and looks like any other.
                (!config.optimizer.enable_aggregate_dynamic_filter_pushdown)
                    .then_some(&mut self.filters.dynamic)
            } else {
                let condition = Translator::new(self.schema.table_schema()).condition(part);
                if condition.is_exact() {
                    self.filters
                        .exact
                        .extend((!self.filters.exact.contains(part)).then(|| part.clone()));
                    continue;
                }
                // A part that proves nothing now may when the scan runs, and a subquery has its value.
                (!is_volatile(part)).then_some(&mut self.filters.hints)
            };
            list.into_iter()
                .filter(|list| !list.contains(part))
                .for_each(|list| list.push(part.clone()));
            pushed = PushedDown::No;
        }
        pushed
    }
}
