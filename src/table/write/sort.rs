//! Sorting rows into series order on their way to a file.

use std::fmt;
use std::future::ready;
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{ArrayRef, RecordBatch, UInt64Array};
use arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::LexOrdering;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion::physical_plan::{EmptyRecordBatchStream, ExecutionPlan};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};

use super::spill;
use crate::Error;
use crate::array::plain::categories::Categories;
use crate::array::plain::key_width::{narrow, wide_schema};
use crate::array::plain::leaves::recast;
use crate::array::plain::slices::{bytes_of, detach};
use crate::error::contain_panic;
use crate::table::scan::statistics::ascending;

/// DataFusion holds whole batches, and one from each run as it merges, so they must be small.
const BATCH_BYTES: usize = 4 << 20;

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
    // The sort puts dictionaries together, in an order of its own.
    let wide = wide_schema(&schema);
    let categories: Vec<_> = wide.fields().iter().map(Categories::new).collect();
    let categories = Arc::new(Mutex::new(categories));
    let numbered_schema =
        Arc::new(Schema::new(wide.fields().iter().cloned().chain([arrival]).collect::<Vec<_>>()));
    let order = ascending(&numbered_schema, &[columns, &[schema.fields().len()]].concat());
    let Some(order) = LexOrdering::new(order).filter(|_| !columns.is_empty()) else {
        return Ok(rows);
    };

    let runtime = spill::runtime(&context.runtime_env())?;
    let (mut config, target) = (context.session_config().clone(), schema.clone());
    let noted = categories.clone();
    let rows = rows.inspect_ok(move |batch| {
        let mut noted = noted.lock().unwrap_or_else(PoisonError::into_inner);
        noted.iter_mut().zip(batch.columns()).for_each(|(noted, column)| noted.note(column));
    });
    let sorted = stream::once(async move {
        let mut rows = Box::pin(rows.try_filter(|batch| ready(batch.num_rows() > 0)).peekable());
        if let Some(Ok(first)) = rows.as_mut().peek().await {
            let batch_size = config.batch_size().min(rows_per_batch(first));
            config = config.with_batch_size(batch_size);
        }
        let numbered = number(rows.boxed(), numbered_schema.clone());
        let input = Arc::new(Once(numbered_schema.clone(), Mutex::new(Some(numbered))));
        let input =
            StreamingTableExec::try_new(numbered_schema, vec![input], None, [], false, None)?;
        let context = TaskContext::default().with_session_config(config).with_runtime(runtime);
        SortExec::new(order, Arc::new(input)).execute(0, Arc::new(context))
    });
    let restore = move |batch: Result<RecordBatch>| -> Result<_> {
        let mut categories = categories.lock().unwrap_or_else(PoisonError::into_inner);
        let columns = categories.iter_mut().zip(batch?.into_parts().1);
        let columns = columns.map(|(categories, column)| categories.restore(&column));
        let batch = RecordBatch::try_new(wide.clone(), columns.collect::<crate::Result<_>>()?)?;
        Ok(stream::iter(narrow(&batch, &target)?).map(Ok))
    };
    let unnumbered = sorted.try_flatten().map(restore).try_flatten();
    Ok(Box::pin(RecordBatchStreamAdapter::new(schema, unnumbered)))
}

/// How many rows like those of `batch` make a small batch.
fn rows_per_batch(batch: &RecordBatch) -> usize {
    let rows = batch.num_rows();
    let bytes: usize = batch.columns().iter().map(|column| bytes_of(column, 0, rows)).sum();
    (BATCH_BYTES / bytes.div_ceil(rows).max(1)).max(1)
}

/// Small copies of `rows`, each row with its number in a last column. A mere slice would be charged
/// for all the memory of its parent, and keep it alive.
fn number(
    rows: BoxStream<'static, Result<RecordBatch>>,
    schema: SchemaRef,
) -> SendableRecordBatchStream {
    let cut = |batch: RecordBatch| {
        let (rows, step) = (batch.num_rows(), rows_per_batch(&batch));
        let slice = move |start| Ok(batch.slice(start, step.min(rows - start)));
        stream::iter((0..rows).step_by(step).map(slice))
    };
    let (mut next, target) = (0, schema.clone());
    let numbered = rows.map_ok(cut).try_flatten().map(move |slice: Result<RecordBatch>| {
        let (_, columns, len) = slice?.into_parts();
        let copy = |(column, field): (&ArrayRef, &FieldRef)| {
            contain_panic(|| recast(&detach(column, field)?, field.data_type()), Error::invalid)
        };
        let mut arrays: Vec<_> =
            columns.iter().zip(target.fields()).map(copy).collect::<crate::Result<_>>()?;
        arrays.push(Arc::new(UInt64Array::from_iter_values(next..next + len as u64)));
        next += len as u64;
        Ok(RecordBatch::try_new(target.clone(), arrays)?)
    });
    Box::pin(RecordBatchStreamAdapter::new(schema, numbered))
}
