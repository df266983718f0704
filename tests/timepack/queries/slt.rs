//! The sqllogictest files, whose answers are worked out without timepack.
//!
//! Each runs on a memory table and on timepack files with one partition and with three. `STORE name`
//! turns the view `name_rows` into the table `name`, in whichever form is being tested.

use std::path::Path;

use async_trait::async_trait;
use datafusion::error::DataFusionError;
use sqllogictest::{AsyncDB, DBOutput, DefaultColumnType, Runner};

use crate::session::Session;

struct Database {
    session: Session,
    is_packed: bool,
}

#[async_trait]
impl AsyncDB for Database {
    type Error = DataFusionError;
    type ColumnType = DefaultColumnType;

    async fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>, DataFusionError> {
        let statements = match sql.strip_prefix("STORE ") {
            Some(name) if self.is_packed => vec![
                format!("COPY {name}_rows TO 'mem://test/{name}.timepack'"),
                format!(
                    "CREATE EXTERNAL TABLE {name} STORED AS TIMEPACK LOCATION 'mem://test/{name}.timepack'"
                ),
            ],
            Some(name) => vec![format!("CREATE TABLE {name} AS SELECT * FROM {name}_rows")],
            None => vec![sql.to_owned()],
        };
        let mut rows = Vec::new();
        for statement in statements {
            rows = self.session.try_run(&statement).await?.rows;
        }
        if !["SELECT", "FROM", "WITH", "EXECUTE"].iter().any(|word| sql.starts_with(word)) {
            return Ok(DBOutput::StatementComplete(0));
        }
        Ok(DBOutput::Rows {
            types: Vec::new(),
            rows: rows.iter().map(|row| row.split(',').map(str::to_owned).collect()).collect(),
        })
    }

    async fn shutdown(&mut self) {}
}

#[tokio::test]
async fn every_file() {
    let files: Vec<_> = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/slt")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    assert!(!files.is_empty());
    let mut faults = Vec::new();
    for file in files {
        for (is_packed, partitions) in [(false, 1), (true, 1), (true, 3)] {
            let mut runner = Runner::new(|| async {
                Ok(Database { session: Session::new(partitions), is_packed })
            });
            for record in sqllogictest::parse_file(&file).unwrap() {
                if let Err(error) = runner.run_async(record).await {
                    faults.push(format!("packed: {is_packed}, partitions: {partitions}\n{error}"));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
