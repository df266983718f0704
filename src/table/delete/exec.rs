//! Running a `DELETE`, which gives the count of its rows.

use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use arrow::array::{RecordBatch, UInt64Array};
use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::plan_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::logical_expr::{Expr, TableScan};
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties,
};
use futures::stream;

use super::rows::Doomed;
use super::subqueries::resolve;
use crate::folder::change::delete::Deletion;
use crate::table::catalog::listings::StatementStart;
use crate::table::catalog::provider::TimepackTable;
use crate::table::pushdown::translate::Expression;
use crate::table::scan::files::cached_files;
use crate::table::scan::stores::store_of;
use crate::table::write::spill::own_error;

#[derive(Debug)]
pub(super) struct Delete {
    pub table: Arc<TimepackTable>,
    /// Of all its rows, under the name that `condition` knows it by.
    pub scan: TableScan,
    pub condition: Expr,
}

impl Delete {
    async fn run(&self, mut state: SessionState) -> Result<u64> {
        let [location] = &self.table.locations[..] else {
            return plan_err!("DELETE takes a table of one file or one folder");
        };
        let files = cached_files(store_of(state.runtime_env(), location)?, state.runtime_env());
        let deletion = Deletion::start(files, location).await?;
        // A subquery must see the rows as they are now that nobody else can take any out.
        StatementStart::set(&mut state, Instant::now());
        let work = async {
            let (filters, among) = resolve(&state, &self.scan, self.condition.clone()).await?;
            let doomed = Doomed::new(&self.table, &state, filters, among)?;
            Ok(deletion.delete(&|file| doomed.in_file(file).map_err(own_error)).await?)
        };
        let outcome = work.await;
        deletion.end().await;
        outcome
    }
}

#[derive(Debug)]
pub(super) struct DeleteExec {
    delete: Arc<Delete>,
    state: SessionState,
    properties: Arc<PlanProperties>,
}

impl DeleteExec {
    pub fn new(delete: Arc<Delete>, state: SessionState) -> Self {
        let schema = Arc::new(Schema::new(vec![Field::new("count", DataType::UInt64, false)]));
        let properties = PlanProperties::new(
            EquivalenceProperties::new(schema),
            Partitioning::UnknownPartitioning(1),
            EmissionType::Final,
            Boundedness::Bounded,
        );
        Self { delete, state, properties: Arc::new(properties) }
    }
}

impl DisplayAs for DeleteExec {
    fn fmt_as(&self, _format: DisplayFormatType, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Delete { scan, condition, .. } = self.delete.as_ref();
        write!(formatter, "{}: table={}, condition={condition}", self.name(), scan.table_name)
    }
}

impl ExecutionPlan for DeleteExec {
    fn name(&self) -> &str {
        "TimepackDeleteExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn with_new_children(
        self: Arc<Self>,
        _none: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn apply_expressions(
        &self,
        _visit: &mut dyn FnMut(&Expression) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(
        &self,
        _only: usize,
        _context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let (delete, state, schema) = (self.delete.clone(), self.state.clone(), self.schema());
        let count = async move {
            let count = UInt64Array::from(vec![delete.run(state).await?]);
            Ok(RecordBatch::try_new(schema, vec![Arc::new(count)])?)
        };
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), stream::once(count))))
    }
}
