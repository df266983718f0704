//! `timepack pack`.

use anyhow::{Context, Result, ensure};
use arrow::array::RecordBatch;
use futures::StreamExt;
use timepack::internal::{sort_columns, sort_rows, write_table};
use timepack::{WriteOptions, Writer, Written};

use super::advice::interleaved_series;
use crate::arguments::Pack;
use crate::input::{self, into_stream, read_with_progress};
use crate::messages::tell;
use crate::place::{NewFile, check_may_write, names_folder};
use crate::{progress, stores, units};
use timepack_intake::internal::{Inputs, contain_panic};

const ADVICE_ROWS: usize = 1 << 14;
const ADVICE_BYTES: usize = 4 << 20;

pub fn run(arguments: &Pack) -> Result<()> {
    let is_folder = names_folder(&arguments.output);
    if !is_folder {
        ensure!(arguments.partition_by.is_empty(), "--partition-by needs a folder; end OUT with /");
        check_may_write(&arguments.output, arguments.force)?;
    }
    let options = arguments.options()?;
    let mut inputs = input::open(&arguments.inputs, &arguments.csv_options())?;
    if arguments.moves_rows() {
        inputs = inputs.with_labels_as_column()?;
    }
    let job = Job { arguments, inputs: &inputs, options: &options };
    let order = sort_columns(&options, inputs.schema.fields())
        .with_context(|| arguments.inputs[0].display().to_string())?;
    let (rows, bytes) = if is_folder { job.add_to_folder() } else { job.write_file(&order) }?;
    tell(format_args!(
        "{}: {}, {}, {:.1}% of the input",
        job.output_name(),
        units::rows(rows),
        units::bytes(bytes),
        100.0 * bytes as f64 / inputs.bytes as f64
    ));
    if order.is_empty()
        && let Ok((sample, _)) = contain_panic(|| inputs.sample(ADVICE_ROWS, ADVICE_BYTES))
        && let Some(column) = interleaved_series(&sample)
        && !arguments.partition_by.iter().any(|name| *name == column)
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

    /// Returns the rows and bytes written.
    fn add_to_folder(&self) -> Result<(u64, u64)> {
        let (schema, partition_by) = (&self.inputs.schema, &self.arguments.partition_by);
        for name in partition_by {
            ensure!(schema.index_of(name).is_ok(), "--partition-by: no column is called {name:?}");
        }
        let folder = self.arguments.output.to_str().context("the folder's name is not UTF-8")?;
        stores::runtime()?.block_on(async {
            let rows = into_stream(schema.clone(), read_with_progress(self.inputs, "packing"));
            Ok(write_table(&stores::context()?, folder, partition_by, self.options.clone(), rows)
                .await?)
        })
    }

    /// Returns the rows and bytes written.
    fn write_file(&self, order: &[usize]) -> Result<(u64, u64)> {
        // Rows are often in order already, and rows that are not show it within a few chunks.
        let (file, written) =
            match self.write(read_with_progress(self.inputs, "packing"), !order.is_empty())? {
                Some(packed) => packed,
                None => self.sort_and_write(order)?,
            };
        file.publish(self.arguments.force).with_context(|| self.output_name())?;
        Ok((written.rows, written.bytes))
    }

    /// The complete but hidden file, or `None` if the rows `must_be_in_order` and are not.
    fn write(
        &self,
        batches: impl Iterator<Item = Result<RecordBatch>>,
        must_be_in_order: bool,
    ) -> Result<Option<(NewFile, Written)>> {
        let file = NewFile::create(&self.arguments.output).with_context(|| self.output_name())?;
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

    fn sort_and_write(&self, order: &[usize]) -> Result<(NewFile, Written)> {
        let runtime = stores::runtime()?;
        let mut sorted = runtime.block_on(async {
            let rows =
                into_stream(self.inputs.schema.clone(), read_with_progress(self.inputs, "sorting"));
            anyhow::Ok(sort_rows(rows, order, &stores::context()?)?)
        })?;
        let bar = progress::rows("packing", self.inputs.rows());
        let batches = std::iter::from_fn(|| runtime.block_on(sorted.next()))
            .map(|batch| Ok(batch.inspect(|batch| bar.inc(batch.num_rows() as u64))?));
        self.write(batches, false)?.context("the sorted rows were not written")
    }
}
