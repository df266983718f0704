//! Sorting rows into series order on their way to a file.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{RecordBatch, UInt64Array};
use arrow::compute::SortOptions;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::error::Result;
use datafusion::execution::memory_pool::{GreedyMemoryPool, MemoryLimit};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion::physical_plan::{EmptyRecordBatchStream, ExecutionPlan};
use futures::StreamExt;

/// What the sort may hold before it spills, in a session that sets no limit of its own.
const SORT_MEMORY: usize = 256 << 20;

/// The order that files record: ascending, with nulls last.
pub(super) fn ascending(schema: &Schema, columns: &[usize]) -> Vec<PhysicalSortExpr> {
    let options = SortOptions { descending: false, nulls_first: false };
    columns
        .iter()
        .map(|&column| {
            PhysicalSortExpr::new(
                Arc::new(Column::new(schema.field(column).name(), column)),
                options,
            )
        })
        .collect()
}

/// A stream as the input of a plan that runs once.
struct Once(SchemaRef, Mutex<Option<SendableRecordBatchStream>>);

impl fmt::Debug for Once {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Once")
    }
}

impl PartitionStream for Once {
    fn schema(&self) -> &SchemaRef {
        &self.0
    }

    fn execute(&self, _context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let stream = self.1.lock().unwrap_or_else(PoisonError::into_inner).take();
        stream.unwrap_or_else(|| Box::pin(EmptyRecordBatchStream::new(self.0.clone())))
    }
}

/// Sorts `rows` by `columns`, spilling to disk. Equal rows keep their order, as ticks must.
pub fn sort_rows(
    rows: SendableRecordBatchStream,
    columns: &[usize],
    context: &TaskContext,
) -> Result<SendableRecordBatchStream> {
    let schema = rows.schema();
    let arrival = Arc::new(Field::new("arrival", DataType::UInt64, false));
    let numbered_schema =
        Arc::new(Schema::new(schema.fields().iter().cloned().chain([arrival]).collect::<Vec<_>>()));
    let order = ascending(&numbered_schema, &[columns, &[schema.fields().len()]].concat());
    let Some(order) = LexOrdering::new(order).filter(|_| !columns.is_empty()) else {
        return Ok(rows);
    };

    let (mut next, target) = (0, numbered_schema.clone());
    let numbered = rows.map(move |batch| {
        let (_, mut arrays, len) = batch?.into_parts();
        arrays.push(Arc::new(UInt64Array::from_iter_values(next..next + len as u64)));
        next += len as u64;
        Ok(RecordBatch::try_new(target.clone(), arrays)?)
    });
    let numbered = Box::pin(RecordBatchStreamAdapter::new(numbered_schema.clone(), numbered));
    let input = Arc::new(Once(numbered_schema.clone(), Mutex::new(Some(numbered))));
    let input = StreamingTableExec::try_new(numbered_schema, vec![input], None, [], false, None)?;

    let mut runtime = context.runtime_env();
    if !matches!(runtime.memory_pool.memory_limit(), MemoryLimit::Finite(_)) {
        runtime = RuntimeEnvBuilder::from_runtime_env(&runtime)
            .with_memory_pool(Arc::new(GreedyMemoryPool::new(SORT_MEMORY)))
            .build_arc()?;
    }
    let context = TaskContext::default()
        .with_session_config(context.session_config().clone())
        .with_runtime(runtime);
    let sorted = SortExec::new(order, Arc::new(input)).execute(0, Arc::new(context))?;
    let target = schema.clone();
    let unnumbered = sorted.map(move |batch| {
        Ok(RecordBatch::try_new(
            target.clone(),
            batch?.columns()[..target.fields().len()].to_vec(),
        )?)
    });
    Ok(Box::pin(RecordBatchStreamAdapter::new(schema, unnumbered)))
}
