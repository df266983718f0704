//! `timepack pack`.

use anyhow::{Context, Result, ensure};
use arrow::array::RecordBatch;
use futures::StreamExt;
use timepack::internal::{Stored, finds_series, sort_columns, sort_rows, write_table};
use timepack::{WriteOptions, Writer, Written};

use super::advice::{advise, describe_series, series_columns};
use crate::arguments::Pack;
use crate::input::{self, into_stream, read_with_progress};
use crate::messages::tell;
use crate::place::{NewFile, check_may_write};
use crate::{progress, stores, units};
use timepack_intake::internal::{Inputs, Text, contain_panic};

pub fn run(arguments: &Pack) -> Result<()> {
    let is_folder = arguments.writes_folder();
    if !is_folder {
        ensure!(arguments.partition_by.is_empty(), "--partition-by needs a folder; end OUT with /");
        ensure!(!arguments.upsert, "--upsert needs a folder; end OUT with /");
        check_may_write(&arguments.output, arguments.force)?;
    }
    let mut options = arguments.options()?;
    let mut inputs = input::open(&arguments.inputs, &arguments.csv_options())?;
    if arguments.moves_rows() {
        inputs = inputs.with_labels_as_column()?;
    }
    let tags = if arguments.series.is_empty() { inputs.series() } else { Vec::new() };
    if !tags.is_empty() {
        tell(format_args!("{}", describe_series(&tags)));
        options = options.with_series(&tags);
    }
    let first_input = || arguments.inputs[0].display().to_string();
    sort_columns(&options, inputs.schema.fields()).with_context(first_input)?;
    // A folder's own files have a say, so its series are found as it is written.
    if !is_folder && finds_series(&options, inputs.schema.fields()) {
        let names = series_columns(&inputs, &options)?;
        tell(format_args!("{}", describe_series(&names)));
        options = options.with_series(names);
    }
    let job = Job { arguments, inputs: &inputs, options: &options };
    let (rows, bytes) = match is_folder.then(|| job.add_to_folder()).transpose()? {
        Some(stored) if arguments.upsert => {
            let (rows, replaced) = (units::rows(stored.rows), units::rows(stored.replaced));
            tell(format_args!(
                "{}: {rows} new or changed, in place of {replaced}",
                job.output_name()
            ));
            return Ok(());
        }
        Some(stored) => (stored.rows, stored.bytes),
        None => job.write_file()?,
    };
    tell(format_args!(
        "{}: {}, {}, {:.1}% of the input",
        job.output_name(),
        units::rows(rows),
        units::bytes(bytes),
        100.0 * bytes as f64 / inputs.bytes as f64
    ));
    // The rows are safe by now, so a failure to advise is no failure.
    if arguments.series.is_empty()
        && tags.is_empty()
        && let Ok(Some(advice)) =
            contain_panic(|| advise(&inputs, &options, &arguments.partition_by, rows))
    {
        tell(format_args!("{advice}"));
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

    fn add_to_folder(&self) -> Result<Stored> {
        let (schema, partition_by) = (&self.inputs.schema, &self.arguments.partition_by);
        for name in partition_by {
            ensure!(schema.index_of(name).is_ok(), "--partition-by: no column is called {name:?}");
        }
        let folder = self.arguments.output.to_str().context("the folder's name is not UTF-8")?;
        let text = if self.arguments.series.is_empty() { Text::Plain } else { Text::AsStored };
        let stored = stores::runtime()?.block_on(async {
            let rows =
                into_stream(schema.clone(), read_with_progress(self.inputs, "packing", text));
            let (context, options) = (stores::context()?, self.options.clone());
            anyhow::Ok(write_table(&context, folder, partition_by, options, rows).await?)
        })?;
        if let Some(names) = &stored.found_series {
            tell(format_args!("{}", describe_series(names)));
        }
        Ok(stored)
    }

    /// Returns the rows and bytes written.
    fn write_file(&self) -> Result<(u64, u64)> {
        let order = &sort_columns(self.options, self.inputs.schema.fields())?;
        // Rows are often in order already, and rows that are not show it within a few chunks.
        let (file, written) = match self
            .write(read_with_progress(self.inputs, "packing", Text::Plain), !order.is_empty())?
        {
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
            let rows = into_stream(
                self.inputs.schema.clone(),
                read_with_progress(self.inputs, "sorting", Text::AsStored),
            );
            anyhow::Ok(sort_rows(rows, order, &stores::context()?)?)
        })?;
        let bar = progress::rows("packing", self.inputs.rows());
        let batches = std::iter::from_fn(|| runtime.block_on(sorted.next()))
            .map(|batch| Ok(batch.inspect(|batch| bar.inc(batch.num_rows() as u64))?));
        self.write(batches, false)?.context("the sorted rows were not written")
    }
}
