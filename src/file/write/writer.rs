//! Writing a file from a stream of record batches.

use std::fmt;
use std::io::Write;
use std::path::{Path, PathBuf};

use arrow::array::RecordBatch;
use arrow::datatypes::{Field, SchemaRef};

use super::atomic::AtomicFile;
use super::pipeline::Pipeline;
use super::stripe::{PendingStripe, physical_schema};
use crate::array::chunk::chunker::{ChunkRows, Chunker};
use crate::array::chunk::encode::EncodedChunk;
use crate::array::encoded::check_batch;
use crate::array::extension::chunk_field;
use crate::file::container::framing::Framing;
use crate::file::container::metadata::{
    MOST_COLUMNS, MOST_SCHEMA_BYTES, describe_fields, schema_bytes,
};
use crate::file::index::root::Root;
use crate::{Error, Result, WriteOptions};

/// What a finished file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Written {
    /// Its rows.
    pub rows: u64,
    /// Its size.
    pub bytes: u64,
    /// Whether the rows ascend by the series columns and then by time.
    pub in_order: bool,
}

/// Compresses record batches on all cores into any [`Write`]. For a path, use [`FileWriter`].
pub struct Writer<W> {
    chunker: Chunker,
    output: Output<W>,
    failed: bool,
}

/// Everything downstream of the chunker.
struct Output<W> {
    pipeline: Pipeline,
    stripe: PendingStripe,
    framing: Framing<W>,
    root: Root,
    chunk_fields: Vec<Field>,
}

impl<W> fmt::Debug for Writer<W> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("Writer")
            .field("schema", &self.output.root.schema)
            .finish_non_exhaustive()
    }
}

impl<W: Write> Writer<W> {
    /// Starts a file of rows with `schema`.
    pub fn new(out: W, schema: SchemaRef, options: &WriteOptions) -> Result<Self> {
        let fields = schema.fields().clone();
        if fields.len() > MOST_COLUMNS {
            return Err(Error::invalid(format_args!(
                "{} columns are more than the {MOST_COLUMNS} a file holds; split the table",
                fields.len()
            )));
        }
        let chunk_fields: Vec<Field> =
            fields.iter().map(|field| chunk_field(field)).collect::<Result<_>>()?;
        if schema_bytes(&describe_fields(&chunk_fields)) > MOST_SCHEMA_BYTES {
            return Err(Error::invalid(
                "the columns' names, types and metadata take more than 64 MiB",
            ));
        }
        if options.upserts {
            return Err(Error::invalid("only a folder takes an upsert, not a file"));
        }
        let plan = options.plan(&fields)?;
        let order = plan.order();
        let root = Root {
            schema,
            container: options.container,
            id: [0; 16],
            replaces: Vec::new(),
            time: plan.time,
            series: plan.series,
            order: order.clone(),
            max_errors: plan.max_errors,
            stripes: Vec::new(),
        };
        let framing = Framing::new(root.container, out, physical_schema(&chunk_fields, &root))?;
        let chunker = Chunker::new(fields.len());
        let pipeline = Pipeline::new(fields, plan.columns, &order);
        let output =
            Output { pipeline, stripe: PendingStripe::default(), framing, root, chunk_fields };
        Ok(Self { chunker, output, failed: false })
    }

    /// Appends the rows of `batch`. After an error the file cannot be finished.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.check_not_failed()?;
        self.failed = true;
        check_batch(self.output.root.schema.fields(), batch)?;
        self.chunker
            .push(batch.columns(), batch.num_rows(), &mut |rows| self.output.submit(rows, false))?;
        self.failed = false;
        Ok(())
    }

    /// Whether the rows encoded so far ascend by the series columns and then by time. Encoding lags
    /// a few chunks behind [`Writer::write`]; [`Written::in_order`] has the last word.
    pub fn is_in_order(&self) -> bool {
        !self.output.root.order.is_empty()
    }

    /// Writes the rest of the rows and the index, and returns the output.
    pub fn finish(mut self) -> Result<(W, Written)> {
        self.check_not_failed()?;
        self.chunker.flush(&mut |rows| self.output.submit(rows, true))?;
        self.output.collect(true)?;
        let Output { stripe, mut framing, mut root, chunk_fields, .. } = self.output;
        stripe.write(&mut framing, &mut root)?;
        root.id = framing.tally().digest();
        // The order was verified on the original values, so it ends at the first lossy column.
        let in_order = !root.order.is_empty();
        let is_exact = |column: &&usize| root.max_errors.iter().all(|lossy| lossy.0 != **column);
        root.order = root.order.iter().take_while(is_exact).copied().collect();
        let (out, bytes) = framing.finish(&root.to_metadata(&chunk_fields))?;
        Ok((out, Written { rows: root.rows(), bytes, in_order }))
    }

    /// Records that the rows come from the `replaced` files, which stored them within `max_errors`.
    pub(crate) fn succeed(
        &mut self,
        replaced: Vec<crate::file::index::root::Replaced>,
        max_errors: Vec<(usize, f64)>,
    ) {
        (self.output.root.replaces, self.output.root.max_errors) = (replaced, max_errors);
    }

    /// Records that the rows are some of those of the file that has `root`, in their order.
    pub(crate) fn inherit(&mut self, root: &Root) {
        self.output.pipeline.stop_checking_order();
        let own = &mut self.output.root;
        (own.series, own.order) = (root.series.clone(), root.order.clone());
    }

    /// Appends `rows` rows that are encoded already, with a chunk for each column.
    pub(crate) fn copy_chunks(&mut self, rows: usize, chunks: Vec<EncodedChunk>) -> Result<()> {
        self.check_not_failed()?;
        self.failed = true;
        self.chunker.flush(&mut |rows| self.output.submit(rows, true))?;
        self.output.collect(true)?;
        self.output.push(rows, chunks)?;
        self.failed = false;
        Ok(())
    }

    pub(crate) fn get_mut(&mut self) -> &mut W {
        &mut self.output.framing.tally().out
    }

    fn check_not_failed(&self) -> Result<()> {
        if self.failed {
            Err(Error::invalid("an earlier write failed, so rows would be missing; start again"))
        } else {
            Ok(())
        }
    }
}

impl<W: Write> Output<W> {
    fn submit(&mut self, rows: ChunkRows, is_last: bool) -> Result<()> {
        self.pipeline.submit(rows, is_last)?;
        self.collect(is_last)
    }

    fn collect(&mut self, draining: bool) -> Result<()> {
        while let Some(encoded) = self.pipeline.next(draining)? {
            if !encoded.in_order {
                self.root.order.clear();
                self.pipeline.stop_checking_order();
            }
            self.push(encoded.rows, encoded.chunks)?;
        }
        Ok(())
    }

    fn push(&mut self, rows: usize, chunks: Vec<EncodedChunk>) -> Result<()> {
        self.stripe.push(rows, chunks);
        if self.stripe.is_full() {
            std::mem::take(&mut self.stripe).write(&mut self.framing, &mut self.root)?;
        }
        Ok(())
    }
}

/// A [`Writer`] to a local path. The file appears there only once it is complete and synced; if the
/// writer is dropped first, nothing is left.
#[derive(Debug)]
pub struct FileWriter {
    writer: Writer<AtomicFile>,
    path: PathBuf,
}

impl FileWriter {
    /// Starts a file that will replace whatever is at `path`. A name that ends in
    /// `.timepack.parquet` gets the Parquet container.
    pub fn create(
        path: impl AsRef<Path>,
        schema: SchemaRef,
        options: &WriteOptions,
    ) -> Result<Self> {
        let path = path.as_ref();
        let writer = options.container.at(path).and_then(|container| {
            Writer::new(
                AtomicFile::create(path)?,
                schema,
                &options.clone().with_container(container),
            )
        });
        Ok(Self {
            writer: writer.map_err(|error| error.within(path.display()))?,
            path: path.to_owned(),
        })
    }

    /// Appends the rows of `batch`.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.writer.write(batch).map_err(|error| error.within(self.path.display()))
    }

    /// Completes the file and puts it in place.
    pub fn finish(self) -> Result<Written> {
        let publish = |(file, written): (AtomicFile, Written)| {
            Ok(file.close()?.publish(true).map(|()| written)?)
        };
        self.writer.finish().and_then(publish).map_err(|error| error.within(self.path.display()))
    }
}
