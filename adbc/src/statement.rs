//! A query with its parameters, or an ingestion with its rows.

use std::sync::Arc;

use adbc_core::error::{Result, Status};
use adbc_core::options::{OptionStatement, OptionValue};
use adbc_core::{CancelHandle, Optionable, PartitionedResult};
use arrow::array::{RecordBatch, RecordBatchIterator};
use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::ScalarValue;
use timepack::internal::{Given, Script, parse_sql};

use crate::errors::{convert, error, unsupported};
use crate::ingest::{Ingestion, Rows};
use crate::options::{cannot_get, cannot_set, only_text, text};
use crate::results::Job;
use crate::session::{Canceller, Session};

const BIND_BY_NAME: &str = "adbc.statement.bind_by_name";

/// Before the name of a write option.
const PREFIX: &str = "timepack.";

pub struct Statement {
    session: Arc<Session>,
    canceller: Canceller,
    query: Option<String>,
    bound: Option<Rows>,
    binds_by_name: bool,
    ingestion: Ingestion,
}

impl Statement {
    pub fn new(session: Arc<Session>) -> Self {
        let (canceller, ingestion) = (Canceller::default(), Ingestion::default());
        Self { session, canceller, query: None, bound: None, binds_by_name: false, ingestion }
    }

    fn query(&self) -> Result<&str> {
        self.query.as_deref().ok_or_else(|| error(Status::InvalidState, "no query is set"))
    }

    /// The query, and what each row that is bound gives it. Those rows are used up.
    fn job(&mut self) -> Result<(Job, Vec<Given>)> {
        let session = self.session.clone();
        let Some(bound) = self.bound.take() else {
            let statements = parse_sql(self.query()?).map_err(convert)?.into();
            return Ok((Job { session, statements }, vec![Given::default()]));
        };
        let (Script { statements, parameters }, mut givens) =
            (Script::parse(self.query()?).map_err(convert)?, Vec::new());
        let names = Vec::from_iter(
            bound
                .schema()
                .fields()
                .iter()
                .map(|field| field.name().trim_start_matches('$').to_owned()),
        );
        // Python leaves the option set when it next binds Arrow data, and other clients cannot set it.
        let by_name = self.binds_by_name && parameters.iter().all(|name| names.contains(name))
            || parameters.iter().any(|name| name.parse::<usize>().is_err());
        for batch in bound {
            let batch = batch.map_err(convert)?;
            for row in 0..batch.num_rows() {
                let values =
                    batch.columns().iter().map(|column| ScalarValue::try_from_array(column, row));
                let (values, mut given) = (
                    values.collect::<datafusion::error::Result<Vec<_>>>().map_err(convert)?,
                    Given::default(),
                );
                match by_name {
                    true => given.values = names.iter().cloned().zip(values).collect(),
                    false => given.bind_in_order(&parameters, values).map_err(convert)?,
                }
                given.check(&parameters).map_err(convert)?;
                givens.push(given);
            }
        }
        Ok((Job { session, statements: statements.into() }, givens))
    }
}

impl Optionable for Statement {
    type Option = OptionStatement;

    fn set_option(&mut self, key: OptionStatement, value: OptionValue) -> Result<()> {
        let ingestion = &mut self.ingestion;
        match (&key, key.as_ref().strip_prefix(PREFIX)) {
            (OptionStatement::TargetTable, _) => {
                (ingestion.table, self.query) = (Some(text(value)?), None)
            }
            (OptionStatement::TargetDbSchema, _) => ingestion.schema = Some(text(value)?),
            (OptionStatement::TargetCatalog, _) => ingestion.catalog = Some(text(value)?),
            (OptionStatement::IngestMode, _) => ingestion.mode = (&value).try_into()?,
            (OptionStatement::Temporary, _) => ingestion.is_temporary = value.try_into()?,
            _ if key.as_ref() == BIND_BY_NAME => self.binds_by_name = value.try_into()?,
            (_, Some("partition_by")) => {
                let names = text(value)?;
                ingestion.partition_by = names
                    .split(',')
                    .map(str::trim)
                    .filter(|name| !name.is_empty())
                    .map(Into::into)
                    .collect();
            }
            (_, Some(name)) => {
                ingestion.options =
                    ingestion.options.clone().with_option(name, &text(value)?).map_err(convert)?
            }
            _ => return cannot_set(key),
        }
        Ok(())
    }

    fn get_option_string(&self, key: OptionStatement) -> Result<String> {
        match (&key, &self.ingestion.table) {
            (OptionStatement::TargetTable, Some(table)) => Ok(table.clone()),
            (OptionStatement::IngestMode, _) => Ok(self.ingestion.mode.into()),
            _ => cannot_get(key),
        }
    }

    only_text!();
}

impl adbc_core::Statement for Statement {
    fn bind(&mut self, batch: RecordBatch) -> Result<()> {
        let schema = batch.schema();
        self.bind_stream(Box::new(RecordBatchIterator::new([Ok(batch)], schema)))
    }

    fn bind_stream(&mut self, rows: Rows) -> Result<()> {
        self.bound = Some(rows);
        Ok(())
    }

    fn execute(&mut self) -> Result<Rows> {
        if self.ingestion.table.is_some() {
            self.execute_update()?;
            return Ok(Box::new(RecordBatchIterator::new([], Arc::new(Schema::empty()))));
        }
        let (call, (job, givens)) = (self.session.call(&self.canceller), self.job()?);
        Ok(Box::new(job.results(givens, call)?))
    }

    fn execute_update(&mut self) -> Result<Option<i64>> {
        let call = self.session.call(&self.canceller);
        let Some(table) = &self.ingestion.table else {
            let (job, givens) = self.job()?;
            return call.run(job.count(givens));
        };
        let rows =
            self.bound.take().ok_or_else(|| error(Status::InvalidState, "no rows are bound"))?;
        let count = self.ingestion.run(&self.session, &call, table, rows);
        // Clients reuse a statement, and set these only for a table that has them.
        (self.ingestion.catalog, self.ingestion.schema) = (None, None);
        count.map(Some)
    }

    fn execute_schema(&mut self) -> Result<Schema> {
        let (call, (job, givens)) = (self.session.call(&self.canceller), self.job()?);
        call.run(async move {
            let ([statement], Some(given)) = (&job.statements[..], givens.first()) else {
                return Err(error(
                    Status::InvalidArguments,
                    "give one statement, and a row of any parameters",
                ));
            };
            Ok(Schema::clone(&*job.prepare(statement, given).await?.schema().map_err(convert)?))
        })
    }

    fn execute_partitions(&mut self) -> Result<PartitionedResult> {
        unsupported("partitioned results")
    }

    /// A parameter takes the type of its value, so none is known yet.
    fn get_parameter_schema(&self) -> Result<Schema> {
        let mut names = Script::parse(self.query()?).map_err(convert)?.parameters;
        names.sort_by_key(|name| name.parse::<usize>().ok());
        Ok(Schema::new(Vec::from_iter(
            names.iter().map(|name| Field::new(name, DataType::Null, true)),
        )))
    }

    /// Only parses. Each execution finds its files anew.
    fn prepare(&mut self) -> Result<()> {
        self.get_parameter_schema().map(drop)
    }

    fn set_sql_query(&mut self, query: impl AsRef<str>) -> Result<()> {
        (self.query, self.ingestion.table) = (Some(query.as_ref().to_owned()), None);
        Ok(())
    }

    fn set_substrait_plan(&mut self, _plan: impl AsRef<[u8]>) -> Result<()> {
        unsupported("Substrait")
    }

    fn get_cancel_handle(&self) -> Box<dyn CancelHandle> {
        Box::new(self.canceller.clone())
    }
}
