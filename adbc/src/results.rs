//! Running a script once for each row of its parameters, and handing over its rows as they come.

use std::sync::Arc;
use std::vec;

use adbc_core::error::{Result, Status};
use arrow::array::{AsArray, RecordBatch, RecordBatchReader};
use arrow::datatypes::{DataType, FieldRef, Schema, SchemaRef, UInt64Type};
use arrow::error::ArrowError;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, ObjectType};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use timepack::internal::{Given, Prepared, Started};

use crate::errors::{convert, error};
use crate::session::{Call, Session};

type Batches = BoxStream<'static, Result<RecordBatch>>;

#[derive(Clone)]
pub struct Job {
    pub session: Arc<Session>,
    pub statements: Vec<Statement>,
}

fn as_standard(statement: &Statement) -> Option<&ast::Statement> {
    if let Statement::Statement(standard) = statement { Some(standard) } else { None }
}

fn changes_rows(statement: &Statement) -> bool {
    use ast::Statement::{Delete, Insert, Update};
    matches!(statement, Statement::CopyTo(_))
        || matches!(as_standard(statement), Some(Insert(_) | Update(_) | Delete(_)))
}

async fn finished(batches: Batches) -> Result<Batches> {
    let all: Vec<RecordBatch> = batches.try_collect().await?;
    Ok(stream::iter(all).map(Ok).boxed())
}

impl Job {
    pub async fn prepare(&self, statement: &Statement, given: &Given) -> Result<Prepared> {
        Prepared::with(&self.session.context, statement.clone(), given).await.map_err(convert)
    }

    async fn start(&self, statement: &Statement, given: &Given) -> Result<Started> {
        let mut paths = Vec::new();
        if let Some(ast::Statement::Drop { object_type: ObjectType::Table, names, .. }) =
            as_standard(statement)
        {
            for name in names {
                let parts = name.0.iter().filter_map(|part| Some(part.as_ident()?.value.as_str()));
                let name = Vec::from_iter(parts).join(".");
                paths.extend(
                    (!self.session.context.table_exist(name.as_str()).unwrap_or(false))
                        .then_some(name),
                );
            }
        }
        if changes_rows(statement) {
            // Rows that come after a `DROP TABLE` must not go with it.
            self.session.dropped().clear();
        }
        let started = self.prepare(statement, given).await?.start().await.map_err(convert)?;
        self.session.dropped().extend(paths);
        Ok(started)
    }

    /// Runs the statements up to the first rows of the last, which for a write is its end.
    async fn rows(&self, given: &Given) -> Result<(SchemaRef, Batches)> {
        let Some((last, earlier)) = self.statements.split_last() else {
            return Ok((Arc::new(Schema::empty()), stream::empty().boxed()));
        };
        for statement in earlier {
            self.start(statement, given).await?.all_rows().await.map_err(convert)?;
        }
        let mut started = self.start(last, given).await?;
        let first = started.first_rows().await.map_err(convert)?;
        let schema = first.as_ref().map_or_else(|| started.rows.schema(), RecordBatch::schema);
        let rest = if first.is_some() {
            started.rows.map_err(convert).boxed()
        } else {
            stream::empty().boxed()
        };
        Ok((schema, stream::iter(first.map(Ok)).chain(rest).boxed()))
    }

    fn changes_rows(&self) -> bool {
        self.statements.last().is_some_and(changes_rows)
    }

    /// The rows that were changed, if the last statement is of a kind that changes any.
    pub async fn count(self, givens: Vec<Given>) -> Result<Option<i64>> {
        let mut count = 0;
        for given in givens {
            let (_, mut batches) = self.rows(&given).await?;
            while let Some(batch) = batches.try_next().await? {
                let counts = batch
                    .columns()
                    .first()
                    .and_then(|first| first.as_primitive_opt::<UInt64Type>());
                count += counts
                    .filter(|_| self.changes_rows())
                    .map_or(0, |counts| counts.values().iter().sum());
            }
        }
        Ok(self.changes_rows().then_some(count as i64))
    }

    fn followed_by(self, first: Batches, givens: vec::IntoIter<Given>) -> Batches {
        let next = move |given: Given| {
            let job = self.clone();
            async move { job.rows(&given).await.map(|rows| rows.1) }
        };
        first.chain(stream::iter(givens).then(next).try_flatten()).boxed()
    }

    /// The results for all of `givens`, end to end.
    pub fn results(self, givens: Vec<Given>, call: Call) -> Result<Results> {
        let (is_single, mut givens) = (givens.len() == 1, givens.into_iter());
        let first = givens
            .next()
            .ok_or_else(|| error(Status::InvalidArguments, "no row of parameters is bound"))?;
        let (schema, batches) = call.run(async move {
            let ((schema, batches), is_write) = (self.rows(&first).await?, self.changes_rows());
            let all = self.followed_by(batches, givens);
            // A write must not wait for its count to be read.
            Ok((schema, if is_write { finished(all).await? } else { all }))
        })?;
        // A later row of parameters may have a null.
        let loosen = |field: &FieldRef| {
            field.as_ref().clone().with_nullable(field.is_nullable() || !is_single)
        };
        let fields = Vec::from_iter(schema.fields().iter().map(loosen));
        let schema = Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()));
        Ok(Results { schema, batches: Some(batches), call })
    }
}

pub struct Results {
    schema: SchemaRef,
    /// `None` after the end or an error. Dropping it stops the query.
    batches: Option<Batches>,
    call: Call,
}

fn types(schema: &Schema) -> impl Iterator<Item = &DataType> {
    schema.fields().iter().map(|field| field.data_type())
}

impl Iterator for Results {
    type Item = std::result::Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut batches = self.batches.take()?;
        let next = self
            .call
            .run(async move { Ok(batches.try_next().await?.map(|batch| (batch, batches))) });
        match next.transpose()? {
            // The client reads every batch by the one schema that it was told.
            Ok((batch, _)) if !types(batch.schema_ref()).eq(types(&self.schema)) => Some(Err(
                ArrowError::SchemaError("the batches of one result differ in their types".into()),
            )),
            Ok((batch, batches)) => {
                self.batches = Some(batches);
                Some(Ok(batch))
            }
            Err(error) => Some(Err(ArrowError::ExternalError(error.message.into()))),
        }
    }
}

impl RecordBatchReader for Results {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}
