//! `timepack pack`.

use anyhow::{Context, Result};
use arrow::array::RecordBatch;
use datafusion::error::DataFusionError;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::StreamExt;
use timepack::internal::{AtomicFile, sort_columns, sort_rows};
use timepack::{WriteOptions, Writer, Written};

use crate::advice::interleaved_series;
use crate::arguments::Pack;
use crate::input::Inputs;
use crate::{check_may_write, contain_panic, tell, units};

const ADVICE_ROWS: usize = 1 << 14;
const ADVICE_BYTES: usize = 4 << 20;

pub fn run(arguments: &Pack) -> Result<()> {
    check_may_write(&arguments.output, arguments.force)?;
    let (inputs, options) = (Inputs::open(&arguments.inputs)?, arguments.options()?);
    let job = Job { arguments, inputs: &inputs, options: &options };
    let order = sort_columns(&options, inputs.schema.fields())
        .with_context(|| arguments.inputs[0].display().to_string())?;

    // Rows are often in order already, and rows that are not show it within a few chunks.
    let (file, written) = match job.write(inputs.read(), !order.is_empty())? {
        Some(packed) => packed,
        None => job.sort_and_write(&order)?,
    };
    file.close()
        .and_then(|file| file.publish(arguments.force))
        .with_context(|| job.output_name())?;
    tell(format_args!(
        "{}: {}, {}, {:.1}% of the input",
        job.output_name(),
        units::rows(written.rows),
        units::bytes(written.bytes),
        100.0 * written.bytes as f64 / inputs.bytes as f64
    ));
    if order.is_empty()
        && let Ok((sample, _)) = contain_panic(|| inputs.sample(ADVICE_ROWS, ADVICE_BYTES))
        && let Some(column) = interleaved_series(&sample)
    {
        tell(format_args!(
            "hint: several series take turns in these rows; `--series {column}` sorts them, for a smaller file and faster queries"
        ));
    }
    Ok(())
}

struct Job<'a> {
    arguments: &'a Pack,
    inputs: &'a Inputs,
    options: &'a WriteOptions,
}

impl Job<'_> {
    fn output_name(&self) -> String {
        self.arguments.output.display().to_string()
    }

    /// The complete but hidden file, or `None` if the rows `must_be_in_order` and are not.
    fn write(
        &self,
        batches: impl Iterator<Item = Result<RecordBatch>>,
        must_be_in_order: bool,
    ) -> Result<Option<(AtomicFile, Written)>> {
        let file =
            AtomicFile::create(&self.arguments.output).with_context(|| self.output_name())?;
        let mut writer = Writer::new(file, self.inputs.schema.clone(), self.options)
            .with_context(|| self.output_name())?;
        for batch in batches {
            writer.write(&batch?).with_context(|| self.output_name())?;
            if must_be_in_order && !writer.is_in_order() {
                return Ok(None);
            }
        }
        let (file, written) = writer.finish().with_context(|| self.output_name())?;
        Ok((written.in_order || !must_be_in_order).then_some((file, written)))
    }

    fn sort_and_write(&self, order: &[usize]) -> Result<(AtomicFile, Written)> {
        let runtime = tokio::runtime::Runtime::new()?;
        let batches = self
            .inputs
            .read()
            .map(|batch| batch.map_err(|error| DataFusionError::External(error.into())));
        let rows = RecordBatchStreamAdapter::new(
            self.inputs.schema.clone(),
            futures::stream::iter(batches),
        );
        let mut sorted = runtime
            .block_on(async { sort_rows(Box::pin(rows), order, &TaskContext::default()) })?;
        let batches =
            std::iter::from_fn(|| runtime.block_on(sorted.next())).map(|batch| Ok(batch?));
        self.write(batches, false)?.context("the sorted rows were not written")
    }
}
