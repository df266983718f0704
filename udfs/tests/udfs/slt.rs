//! The sqllogictest files, whose answers are worked out without timepack.
//!
//! `STORE name AS query` makes a table in whichever form is being tested.

use std::path::Path;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::datasource::MemTable;
use datafusion::error::{DataFusionError, Result};
use sqllogictest::{AsyncDB, DBOutput, DefaultColumnType, Runner};

use crate::session::Session;

#[derive(Clone, Copy, Debug)]
enum Form {
    Memory,
    /// In reverse, a row to a batch, and dealt in turn to the partitions.
    Scattered,
    File(&'static str),
}

struct Database {
    session: Session,
    form: Form,
}

impl Database {
    async fn store(&self, name: &str, query: &str) -> Result<()> {
        let session = &self.session;
        match self.form {
            Form::Memory => _ = session.rows(&format!("CREATE TABLE {name} AS {query}")).await,
            Form::Scattered => {
                let batches = session.plan(query).await?.collect().await?;
                let rows = batches
                    .iter()
                    .flat_map(|batch| (0..batch.num_rows()).map(|row| batch.slice(row, 1)));
                let count = session.context.copied_config().target_partitions();
                let mut partitions = vec![Vec::new(); count];
                rows.rev().enumerate().for_each(|(index, row)| partitions[index % count].push(row));
                let table = MemTable::try_new(batches[0].schema(), partitions)?;
                session.context.register_table(name, Arc::new(table))?;
            }
            Form::File(extension) => {
                let path = format!("'$DIR/{name}.{extension}'");
                session.rows(&format!("COPY ({query}) TO {path}")).await;
                session
                    .rows(&format!(
                        "CREATE EXTERNAL TABLE {name} STORED AS TIMEPACK LOCATION {path}"
                    ))
                    .await;
            }
        }
        Ok(())
    }
}

#[async_trait]
impl AsyncDB for Database {
    type Error = DataFusionError;
    type ColumnType = DefaultColumnType;

    async fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>> {
        if let Some((name, query)) =
            sql.strip_prefix("STORE ").and_then(|rest| rest.split_once(" AS"))
        {
            return self.store(name, query).await.map(|()| DBOutput::StatementComplete(0));
        }
        let rows = self.session.try_rows(sql).await?.into_iter().map(|row| vec![row]).collect();
        Ok(DBOutput::Rows { types: Vec::new(), rows })
    }

    async fn shutdown(&mut self) {}
}

#[tokio::test]
async fn every_file_in_every_form() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/slt");
    let files: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!files.is_empty());
    let mut failures = Vec::new();
    for file in files {
        for (form, partitions) in [
            (Form::Memory, 1),
            (Form::Scattered, 1),
            (Form::Scattered, 3),
            (Form::File("timepack"), 1),
            (Form::File("timepack.parquet"), 3),
        ] {
            let mut runner =
                Runner::new(|| async { Ok(Database { session: Session::new(partitions), form }) });
            if let Err(error) = runner.run_file_async(&file).await {
                failures.push(format!("{form:?} on {partitions} partitions: {error}"));
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
