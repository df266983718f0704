//! Bulk ingestion: into a file, a folder, or one of the connection's own tables.

use std::path::Path;
use std::sync::Arc;

use adbc_core::error::{Result, Status};
use adbc_core::options::IngestMode;
use arrow::array::{RecordBatch, RecordBatchReader};
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::TableReference;
use datafusion::datasource::MemTable;
use datafusion::execution::object_store::ObjectStoreUrl;
use timepack::internal::{
    FolderReader, Given, Load, Location, Mode, conform, conformed_schema, find_file, parse_sql,
};
use timepack::{Container, WriteOptions};

use crate::errors::{convert, error, unsupported};
use crate::results::Job;
use crate::session::{Call, Session};

pub type Rows = Box<dyn RecordBatchReader + Send>;

pub struct Ingestion {
    pub table: Option<String>,
    pub schema: Option<String>,
    pub catalog: Option<String>,
    pub mode: IngestMode,
    pub is_temporary: bool,
    pub options: WriteOptions,
    pub partition_by: Vec<String>,
}

impl Default for Ingestion {
    fn default() -> Self {
        Self {
            table: None,
            schema: None,
            catalog: None,
            mode: IngestMode::Create,
            is_temporary: false,
            options: WriteOptions::new(),
            partition_by: Vec::new(),
        }
    }
}

fn check_columns(rows: &Schema, table: &Schema) -> Result<()> {
    match rows.fields().iter().find(|own| table.index_of(own.name()).is_err()) {
        Some(own) => Err(error(
            Status::AlreadyExists,
            format_args!("the table has no column {:?}", own.name()),
        )),
        None => Ok(()),
    }
}

fn cast_exactly(batch: RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    conform(&batch, schema).map_err(|cause| error(Status::AlreadyExists, cause))
}

/// The first timepack file in a folder would hide a table of Parquet or CSV.
async fn check_vacant(session: &Session, folder: &str) -> Result<()> {
    let name = TableReference::bare(format!("{}/", folder.trim_end_matches('/')));
    match session.find_table(name).await {
        Ok(Some(other)) if !other.schema().fields().is_empty() => Err(error(
            Status::AlreadyExists,
            format_args!("{folder} holds a table in another format; name a new folder"),
        )),
        _ => Ok(()),
    }
}

impl Ingestion {
    /// Returns the number of rows.
    pub fn run(&self, session: &Arc<Session>, call: &Call, table: &str, rows: Rows) -> Result<i64> {
        let name = session.name_of(self.catalog.as_deref(), self.schema.as_deref(), table);
        let is_own = session.context.table_exist(name.clone()).map_err(convert)?;
        if is_own || self.is_temporary {
            return self.keep_in_session(session, call, name, is_own, rows);
        }
        let path = name.table();
        let mut location = Location::literal(path.as_ref()).map_err(convert)?;
        if Path::new(path).extension().is_none() {
            location = location.into_folder();
        } else if !location.is_folder() && Container::of_path(path).is_none() {
            return Err(error(
                Status::InvalidArguments,
                format_args!("end {path} in .timepack for a file, or in / for a folder"),
            ));
        }
        let store = ObjectStoreUrl::parse(location.store())
            .and_then(|url| session.context.runtime_env().object_store(url));
        let store = store.map_err(convert)?;
        let (known, exists) = call.wait(async {
            if !location.is_folder() {
                return Ok((
                    None,
                    find_file(store.as_ref(), location.key()).await.map_err(convert)?.is_some(),
                ));
            }
            let table = FolderReader::open(store.clone(), &location).await.map_err(convert)?;
            let exists = table.is_some();
            if !exists {
                check_vacant(session, path).await?;
            }
            Ok((table, exists))
        })?;
        let mode = self.mode_for(path, exists, session.dropped().contains(path))?;
        let schema = match known {
            _ if mode != Mode::Append => rows.schema(),
            Some(known) => {
                check_columns(&rows.schema(), &known.schema)?;
                conformed_schema(&rows.schema(), &known.settled_fields())
            }
            None => {
                return unsupported(&format!(
                    "adding rows to the file {path}; keep the table in a folder"
                ));
            }
        };
        let start = async {
            Load::start(
                store,
                location,
                schema.clone(),
                &self.options,
                self.partition_by.clone(),
                mode,
            )
            .map_err(convert)
        };
        let (mut load, mut count) = (call.wait(start)?, 0);
        let write = || {
            for batch in rows {
                let batch = cast_exactly(batch.map_err(convert)?, &schema)?;
                count += batch.num_rows() as i64;
                call.wait(async { load.write(batch).await.map_err(convert) })?;
            }
            call.wait(async { load.finish().await.map_err(convert) })
        };
        write().inspect_err(|_| call.runtime.block_on(load.abandon()))?;
        session.dropped().remove(path);
        Ok(count)
    }

    fn mode_for(&self, name: &str, exists: bool, was_dropped: bool) -> Result<Mode> {
        match (self.mode, exists) {
            (IngestMode::Replace, _) => Ok(Mode::Replace),
            (IngestMode::Create | IngestMode::CreateAppend, true) if was_dropped => {
                Ok(Mode::Replace)
            }
            (IngestMode::Create, true) => {
                Err(error(Status::AlreadyExists, format_args!("{name} already exists")))
            }
            (IngestMode::Append, false) => {
                Err(error(Status::NotFound, format_args!("no table is at {name}")))
            }
            (_, true) => Ok(Mode::Append),
            (_, false) => Ok(Mode::Create),
        }
    }

    fn keep_in_session(
        &self,
        session: &Arc<Session>,
        call: &Call,
        name: TableReference,
        exists: bool,
        rows: Rows,
    ) -> Result<i64> {
        let (mode, schema) = (self.mode_for(name.table(), exists, false)?, rows.schema());
        let batches = rows
            .map(|batch| call.wait(async { batch.map_err(convert) }))
            .collect::<Result<Vec<_>>>()?;
        let count = batches.iter().map(|batch| batch.num_rows() as i64).sum();
        if mode != Mode::Append {
            if !self.is_temporary {
                return unsupported("replacing a table that CREATE has made; name its path");
            }
            let table = MemTable::try_new(schema, vec![batches]).map_err(convert)?;
            let replace = session.context.deregister_table(name.clone());
            replace
                .and_then(|_| session.context.register_table(name, Arc::new(table)))
                .map_err(convert)?;
            return Ok(count);
        }
        let known = call.wait(session.find_table(name.clone()))?;
        let known = known.map_or_else(|| schema.clone(), |known| known.schema());
        check_columns(&schema, &known)?;
        let schema = conformed_schema(&schema, known.fields());
        let batches =
            batches.into_iter().map(|batch| cast_exactly(batch, &schema)).collect::<Result<_>>()?;
        let columns = schema
            .fields()
            .iter()
            .map(|field| TableReference::bare(field.name().as_str()).to_quoted_string());
        let columns = Vec::from_iter(columns).join(", ");
        let insert = format!(
            "INSERT INTO {} ({columns}) SELECT * FROM \"ingested rows\"",
            name.to_quoted_string()
        );
        let mut given = Given::default();
        given.tables.insert(
            "ingested rows".into(),
            Arc::new(MemTable::try_new(schema, vec![batches]).map_err(convert)?),
        );
        let job = Job {
            session: session.clone(),
            statements: parse_sql(&insert).map_err(convert)?.into(),
        };
        call.run(job.count(vec![given])).map(|_| count)
    }
}
