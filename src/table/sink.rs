//! Writing the rows of a query to a file, or to new files in a folder.

use std::fmt;
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::common::plan_err;
use datafusion::datasource::listing::ListingTableUrl;
use datafusion::datasource::sink::{DataSink, DataSinkExec};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{LexOrdering, LexRequirement};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
};
use futures::TryStreamExt;
use hashbrown::HashMap;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};

use super::hive;
use super::listing::new_stem;
use super::output::{Finished, Output};
use super::partition_columns::{check_layout, record};
use super::sort::{ascending, sort_rows};
use crate::WriteOptions;

/// Beyond this, the partition written longest ago is finished, and gets another file if it recurs.
const MOST_OPEN_FILES: usize = 256;

#[derive(Clone, Debug)]
pub(super) enum Destination {
    File,
    Folder {
        partition_columns: Vec<String>,
        keeps_partition_columns: bool,
        writes_empty_file: bool,
    },
}

#[derive(Debug)]
pub(super) struct Sink {
    input_schema: SchemaRef,
    pub location: ListingTableUrl,
    pub destination: Destination,
    /// As the statement gave them, to send to a cluster.
    #[cfg_attr(not(feature = "cluster"), expect(dead_code))]
    pub given_options: WriteOptions,
    /// The given options, less any series column that names folders.
    options: WriteOptions,
    /// A cluster runs a write again if its executor dies. Every attempt then names its files after
    /// `stem`, and so replaces those of the one before.
    pub may_be_retried: bool,
    pub stem: String,
    partition_columns: Vec<usize>,
    stored_columns: Vec<usize>,
    /// What the rows must still be sorted by.
    pub sort_columns: Vec<usize>,
    file_schema: SchemaRef,
}

impl Sink {
    /// The plan that writes `input`: in series order if `options` name series, and else in `order`.
    pub fn plan(
        input: Arc<dyn ExecutionPlan>,
        input_schema: SchemaRef,
        location: ListingTableUrl,
        destination: Destination,
        options: WriteOptions,
        mut order: Option<LexRequirement>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let mut sink = Self::new(input_schema, location, destination, options)?;
        if !sink.sort_columns.is_empty() {
            let wanted = ascending(&input.schema(), &sink.sort_columns);
            order = None;
            if input.equivalence_properties().ordering_satisfy(wanted.clone())? {
                (order, sink.sort_columns) = (LexOrdering::new(wanted).map(Into::into), Vec::new());
            }
        }
        Ok(Arc::new(DataSinkExec::new(input, Arc::new(sink), order)))
    }

    pub fn new(
        input_schema: SchemaRef,
        location: ListingTableUrl,
        destination: Destination,
        given_options: WriteOptions,
    ) -> Result<Self> {
        refuse_glob(&location)?;
        let (names, keeps_all) = match &destination {
            Destination::Folder { partition_columns, keeps_partition_columns, .. } => {
                (partition_columns.as_slice(), *keeps_partition_columns)
            }
            Destination::File => (&[][..], true),
        };
        let partition_columns: Vec<usize> =
            names.iter().map(|name| input_schema.index_of(name)).collect::<Result<_, _>>()?;
        let stored_columns: Vec<usize> = (0..input_schema.fields().len())
            .filter(|column| keeps_all || !partition_columns.contains(column))
            .collect();
        let mut file_schema = input_schema.project(&stored_columns)?;
        record(
            &mut file_schema,
            partition_columns.iter().map(|&column| input_schema.field(column)),
        );
        let file_schema = Arc::new(file_schema);

        let series = given_options.plan(input_schema.fields())?.series;
        // A series column that names the folders is the same throughout each file.
        let stored_series = series.iter().filter(|column| stored_columns.contains(column));
        let options = given_options
            .clone()
            .with_series(stored_series.map(|&column| input_schema.field(column).name()));
        let file_order = options.plan(file_schema.fields())?.order();
        let mut sort_columns = Vec::new();
        if !series.is_empty() {
            let in_input = file_order.into_iter().map(|column| stored_columns[column]);
            sort_columns = partition_columns.iter().copied().chain(in_input).collect();
        }
        Ok(Self {
            input_schema,
            location,
            destination,
            given_options,
            options,
            may_be_retried: false,
            stem: new_stem(),
            partition_columns,
            stored_columns,
            sort_columns,
            file_schema,
        })
    }

    /// Returns the rows and the bytes. Nothing becomes visible until every row is written, so a
    /// failed query leaves no file.
    async fn write(
        &self,
        rows: SendableRecordBatchStream,
        context: &TaskContext,
    ) -> Result<(u64, u64)> {
        let store = context.runtime_env().object_store(&self.location)?;
        if let Destination::Folder { partition_columns, .. } = &self.destination {
            check_layout(store.as_ref(), &self.location, partition_columns).await?;
        }
        let rows = sort_rows(rows, &self.sort_columns, context)?;
        let stem = if self.may_be_retried { self.stem.clone() } else { new_stem() };
        let mut names = Names { sink: self, stem, counts: HashMap::new() };
        let (count, finished) = self.write_rows(&store, &mut names, rows).await?;
        let bytes = finished.iter().map(|file| file.bytes).sum();
        // A task of its own finishes the job, even if the query is cancelled meanwhile.
        let publishing = tokio::spawn(publish_all(store.clone(), finished));
        publishing.await.map_err(|error| DataFusionError::ExecutionJoin(error.into()))??;
        if self.may_be_retried {
            names.delete_rest(store.as_ref()).await?;
        }
        Ok((count, bytes))
    }

    async fn start(&self, store: &Arc<dyn ObjectStore>, path: Path) -> Result<Output> {
        Output::start(store, path, self.file_schema.clone(), self.options.clone()).await
    }

    /// The number of rows, and the complete files that hold them, which nobody can see yet.
    async fn write_rows(
        &self,
        store: &Arc<dyn ObjectStore>,
        names: &mut Names<'_>,
        mut rows: SendableRecordBatchStream,
    ) -> Result<(u64, Vec<Finished>)> {
        let (mut open, mut finished) = (Vec::new(), Vec::new());
        if !matches!(self.destination, Destination::Folder { writes_empty_file: false, .. }) {
            open.push((String::new(), self.start(store, names.next("")?).await?));
        }
        let mut count = 0;
        while let Some(batch) = rows.try_next().await? {
            count += batch.num_rows() as u64;
            for (folder, rows) in hive::split(&batch, &self.partition_columns)?
                .into_iter()
                .filter(|(_, rows)| rows.num_rows() > 0)
            {
                let index = open.iter().rposition(|(open, _)| *open == folder);
                let output = match index {
                    Some(index) => open.remove(index).1,
                    None => self.start(store, names.next(&folder)?).await?,
                };
                let columns =
                    self.stored_columns.iter().map(|&column| rows.column(column).clone()).collect();
                let options = RecordBatchOptions::new().with_row_count(Some(rows.num_rows()));
                open.push((
                    folder,
                    output
                        .write(RecordBatch::try_new_with_options(
                            self.file_schema.clone(),
                            columns,
                            &options,
                        )?)
                        .await?,
                ));
                if open.len() > MOST_OPEN_FILES {
                    finished.push(open.remove(0).1.finish().await?);
                }
            }
        }
        for (_, output) in open {
            finished.push(output.finish().await?);
        }
        Ok((count, finished))
    }
}

/// If one file cannot be published, those before it are taken back as far as the store allows.
async fn publish_all(store: Arc<dyn ObjectStore>, files: Vec<Finished>) -> Result<()> {
    let mut published = Vec::new();
    for file in files {
        let path = file.path.clone();
        if let Err(error) = file.publish().await {
            for path in published {
                _ = store.delete(&path).await;
            }
            return Err(error);
        }
        published.push(path);
    }
    Ok(())
}

/// The paths of the files of one write.
struct Names<'a> {
    sink: &'a Sink,
    stem: String,
    /// The files so far in each partition folder.
    counts: HashMap<String, usize>,
}

impl Names<'_> {
    fn next(&mut self, folder: &str) -> Result<Path> {
        let prefix = self.sink.location.prefix();
        if let Destination::File = self.sink.destination {
            return Ok(prefix.clone());
        }
        let count = self.counts.entry_ref(folder).or_default();
        *count += 1;
        let extension = self.sink.options.container.extension();
        Ok(Path::parse(format!("{prefix}/{folder}{}-{count:05}.{extension}", self.stem))?)
    }

    /// Deletes any further files that an earlier attempt made of the same rows.
    async fn delete_rest(mut self, store: &dyn ObjectStore) -> Result<()> {
        for folder in Vec::from_iter(self.counts.keys().cloned()) {
            loop {
                let path = self.next(&folder)?;
                match store.head(&path).await {
                    Ok(_) => store.delete(&path).await?,
                    Err(object_store::Error::NotFound { .. }) => break,
                    Err(error) => return Err(error.into()),
                }
            }
        }
        Ok(())
    }
}

impl DisplayAs for Sink {
    fn fmt_as(&self, _format: DisplayFormatType, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(
            formatter,
            "TimepackSink(location={}, sorts={})",
            self.location,
            !self.sort_columns.is_empty()
        )
    }
}

#[async_trait]
impl DataSink for Sink {
    fn schema(&self) -> &SchemaRef {
        &self.input_schema
    }

    async fn write_all(
        &self,
        rows: SendableRecordBatchStream,
        context: &Arc<TaskContext>,
    ) -> Result<u64> {
        Ok(self.write(rows, context).await?.0)
    }
}

/// DataFusion cuts a name at a glob, which would send the rows to the folder before it.
pub(super) fn refuse_glob(location: &ListingTableUrl) -> Result<()> {
    match location.get_glob() {
        Some(_) => plan_err!("a name to write to cannot hold `*`, `?` or `[`"),
        None => Ok(()),
    }
}

/// Writes `rows` to the file at `location`, or to new files there if it ends in a slash. Returns the
/// rows and the bytes written.
pub async fn write_table(
    context: &TaskContext,
    location: &str,
    partition_columns: &[String],
    options: WriteOptions,
    rows: SendableRecordBatchStream,
) -> Result<(u64, u64)> {
    let location = ListingTableUrl::parse(location)?;
    let destination = match location.is_collection() {
        true => Destination::Folder {
            partition_columns: partition_columns.to_vec(),
            keeps_partition_columns: false,
            writes_empty_file: false,
        },
        false => Destination::File,
    };
    Sink::new(rows.schema(), location, destination, options)?.write(rows, context).await
}
