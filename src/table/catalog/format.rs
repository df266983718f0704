//! The file format, through which `COPY` writes and a plain `ListingTable` reads.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::{GetExt, Statistics, not_impl_err, plan_err};
use datafusion::datasource::file_format::file_compression_type::FileCompressionType;
use datafusion::datasource::file_format::{FileFormat, FileFormatFactory};
use datafusion::datasource::physical_plan::{FileScanConfig, FileSinkConfig, FileSource};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::Result;
use datafusion::logical_expr::dml::InsertOp;
use datafusion::physical_expr::LexRequirement;
use datafusion::physical_plan::ExecutionPlan;
use object_store::{ObjectMeta, ObjectStore};

use crate::file::index::sketch::Sketch;
use crate::folder::schema;
use crate::folder::write::layout::Destination;
use crate::table::scan::files::cached_files;
use crate::table::scan::request::TimepackSource;
use crate::table::scan::statistics;
use crate::table::scan::stores::target_at;
use crate::table::write::sink::Sink;
use crate::{FILE_EXTENSION, WriteOptions};

/// Applies SQL `OPTIONS`, whose undotted keys DataFusion has prefixed with `format.`.
pub(super) fn apply_options(
    options: WriteOptions,
    given: &HashMap<String, String>,
) -> Result<WriteOptions> {
    let mut ours =
        BTreeMap::from_iter(given).into_iter().filter(|(key, _)| !key.starts_with("execution."));
    Ok(ours.try_fold(options, |options, (key, value)| {
        options.with_option(key.strip_prefix("format.").unwrap_or(key), value)
    })?)
}

#[derive(Debug)]
pub(crate) struct FormatFactory;

impl GetExt for FormatFactory {
    fn get_ext(&self) -> String {
        FILE_EXTENSION.into()
    }
}

impl FileFormatFactory for FormatFactory {
    fn create(
        &self,
        _session: &dyn Session,
        options: &HashMap<String, String>,
    ) -> Result<Arc<dyn FileFormat>> {
        Ok(Arc::new(Format(apply_options(WriteOptions::new(), options)?)))
    }

    fn default(&self) -> Arc<dyn FileFormat> {
        Arc::new(Format(WriteOptions::new()))
    }
}

#[derive(Debug)]
struct Format(WriteOptions);

#[async_trait]
impl FileFormat for Format {
    fn get_ext(&self) -> String {
        FILE_EXTENSION.into()
    }

    fn get_ext_with_compression(&self, compression: &FileCompressionType) -> Result<String> {
        if compression.is_compressed() {
            plan_err!("timepack files are already compressed")
        } else {
            Ok(self.get_ext())
        }
    }

    fn compression_type(&self) -> Option<FileCompressionType> {
        None
    }

    async fn infer_schema(
        &self,
        session: &dyn Session,
        store: &Arc<dyn ObjectStore>,
        objects: &[ObjectMeta],
    ) -> Result<SchemaRef> {
        let files = cached_files(store.clone(), session.runtime_env());
        let sketches = Vec::from_iter(files.open_all(objects).await?.iter().map(Sketch::of));
        Ok(schema::merge(&Vec::from_iter(&sketches))?)
    }

    async fn infer_stats(
        &self,
        session: &dyn Session,
        store: &Arc<dyn ObjectStore>,
        schema: SchemaRef,
        object: &ObjectMeta,
    ) -> Result<Statistics> {
        let file = cached_files(store.clone(), session.runtime_env()).open(object).await?;
        Ok(statistics::statistics(&[file], &schema, 0..schema.fields().len()))
    }

    async fn create_physical_plan(
        &self,
        _session: &dyn Session,
        config: FileScanConfig,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(DataSourceExec::from_data_source(config))
    }

    async fn create_writer_physical_plan(
        &self,
        input: Arc<dyn ExecutionPlan>,
        _session: &dyn Session,
        config: FileSinkConfig,
        order: Option<LexRequirement>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let (InsertOp::Append, [url]) = (config.insert_op, config.table_paths.as_slice()) else {
            return not_impl_err!("timepack only appends, and to one location");
        };
        let location = target_at(url)?;
        let partition_columns: Vec<String> =
            config.table_partition_cols.iter().map(|(name, _)| name.clone()).collect();
        let destination =
            if partition_columns.is_empty() && config.file_output_mode.single_file_output(url) {
                Destination::File
            } else if location.names_one_file() {
                return plan_err!("partitions go in a folder, and {location} names a file");
            } else {
                let writes_empty_file = partition_columns.is_empty();
                Destination::Folder {
                    partition_columns,
                    keeps_partition_columns: config.keep_partition_by_columns,
                    writes_empty_file,
                }
            };
        Sink::plan(
            input,
            config.output_schema.clone(),
            location,
            destination,
            self.0.clone(),
            order,
        )
    }

    fn file_source(&self, schema: TableSchema) -> Arc<dyn FileSource> {
        Arc::new(TimepackSource::new(schema))
    }
}
