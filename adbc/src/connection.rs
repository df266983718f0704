//! A connection: a session in which every statement commits by itself.

use std::collections::HashSet;
use std::sync::Arc;

use adbc_core::error::{Result, Status};
use adbc_core::options::{InfoCode, ObjectDepth, OptionConnection, OptionValue};
use adbc_core::{CancelHandle, Optionable};
use arrow::array::{RecordBatch, RecordBatchIterator};
use arrow::datatypes::Schema;

use crate::catalog::{self, Search};
use crate::errors::{error, unsupported};
use crate::ingest::Rows;
use crate::options::{cannot_get, cannot_set, only_text};
use crate::session::{Canceller, Session};
use crate::statement::Statement;

pub struct Connection(pub Arc<Session>);

fn rows_of(batch: RecordBatch) -> Rows {
    let schema = batch.schema();
    Box::new(RecordBatchIterator::new([Ok(batch)], schema))
}

fn no_transaction() -> Result<()> {
    Err(error(Status::InvalidState, "there is no transaction: each statement commits by itself"))
}

impl Optionable for Connection {
    type Option = OptionConnection;

    fn set_option(&mut self, key: OptionConnection, value: OptionValue) -> Result<()> {
        match key {
            OptionConnection::AutoCommit if bool::try_from(&value)? => Ok(()),
            OptionConnection::AutoCommit => unsupported("transactions"),
            _ => cannot_set(key),
        }
    }

    fn get_option_string(&self, key: OptionConnection) -> Result<String> {
        let names = self.0.context.copied_config().options().catalog.clone();
        match key {
            OptionConnection::AutoCommit => Ok("true".into()),
            OptionConnection::CurrentCatalog => Ok(names.default_catalog),
            OptionConnection::CurrentSchema => Ok(names.default_schema),
            _ => cannot_get(key),
        }
    }

    only_text!();
}

impl adbc_core::Connection for Connection {
    type StatementType = Statement;

    fn new_statement(&mut self) -> Result<Statement> {
        Ok(Statement::new(self.0.clone()))
    }

    fn get_cancel_handle(&self) -> Box<dyn CancelHandle> {
        Box::new(self.0.canceller.clone())
    }

    fn get_info(&self, codes: Option<HashSet<InfoCode>>) -> Result<Rows> {
        catalog::info(codes).map(rows_of)
    }

    fn get_objects(
        &self,
        depth: ObjectDepth,
        catalog: Option<&str>,
        schema: Option<&str>,
        table: Option<&str>,
        table_types: Option<Vec<&str>>,
        column: Option<&str>,
    ) -> Result<Rows> {
        let search =
            Search { session: &self.0, depth, catalog, schema, table, table_types, column };
        self.0.call(&Canceller::default()).wait(search.objects()).map(rows_of)
    }

    fn get_table_schema(
        &self,
        catalog: Option<&str>,
        schema: Option<&str>,
        table: &str,
    ) -> Result<Schema> {
        let (session, name) = (self.0.clone(), self.0.name_of(catalog, schema, table));
        self.0.call(&Canceller::default()).run(async move {
            let found =
                session.find_table(name.clone()).await?.map(|table| Schema::clone(&table.schema()));
            found.ok_or_else(|| error(Status::NotFound, format_args!("no table is at {name}")))
        })
    }

    fn get_table_types(&self) -> Result<Rows> {
        catalog::table_types().map(rows_of)
    }

    fn get_statistic_names(&self) -> Result<Rows> {
        unsupported("statistics")
    }

    fn get_statistics(
        &self,
        _: Option<&str>,
        _: Option<&str>,
        _: Option<&str>,
        _: bool,
    ) -> Result<Rows> {
        unsupported("statistics")
    }

    fn commit(&mut self) -> Result<()> {
        no_transaction()
    }

    fn rollback(&mut self) -> Result<()> {
        no_transaction()
    }

    fn read_partition(&self, _partition: impl AsRef<[u8]>) -> Result<Rows> {
        unsupported("partitioned results")
    }
}
