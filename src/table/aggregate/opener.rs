//! Running an aggregating scan on one file, or on the part of it that a partition owns.

use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Schema};
use datafusion::common::{ScalarValue, exec_err};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileOpenFuture, FileOpener};
use datafusion::error::Result;
use datafusion::physical_expr::utils::reassign_expr_columns;
use futures::{StreamExt, stream};

use super::first_buckets::{FirstBuckets, Stretches};
use super::measure::{Argument, Measure, State};
use super::query::Query;
use super::states::states;
use crate::Error;
use crate::array::filter::condition::Condition;
use crate::file::read::selector::Selector;
use crate::file::rollup::{Input, Key, Rollup};
use crate::table::scan::file_plan::FilePlan;
use crate::table::scan::opener::Opener;

/// Groups are handed on when there are this many, which bounds memory. The final stage merges repeats.
const MOST_GROUPS: usize = 1 << 16;

#[derive(Clone)]
pub(super) struct AggregateOpener {
    pub scan: Opener,
    pub query: Arc<Query>,
    pub first_buckets: Option<FirstBuckets>,
}

impl AggregateOpener {
    async fn start(self, part: PartitionedFile) -> Result<FileRollup> {
        let plan = self.scan.plan(&part).await?;
        if !plan.residual.is_empty() || !self.query.suits(&self.scan.source, &plan.file) {
            return exec_err!(
                "{} changed after the query was planned; run it again",
                plan.file.name
            );
        }
        let table = self.scan.source.schema.file_schema();
        let in_file = |column: usize| plan.schema.index_of(table.field(column).name());
        let keys = self
            .query
            .keys
            .iter()
            .map(|key| Ok(Key { column: in_file(key.column)?, ..*key }))
            .collect::<Result<_>>()?;
        let mut states = Vec::new();
        for measure in &self.query.measures {
            states.push(if let State::ValueOf { column, key, keys } = measure.state {
                State::ValueOf { column: in_file(column)?, key, keys }
            } else {
                measure.state
            });
        }
        let reduction = |measure: &Measure| {
            Ok((input(&measure.argument, table, &plan.schema)?, measure.reduction))
        };
        let rollup =
            Rollup::new(keys, self.query.measures.iter().map(reduction).collect::<Result<_>>()?);
        let columns = rollup.columns();
        let mut stretches = self.first_buckets.and_then(|wanted| {
            let time = self.query.ascends_with[wanted.group]?;
            let grid =
                self.query.keys.iter().filter(|key| key.column == time).find_map(|key| key.grid)?;
            Stretches::new(
                wanted,
                grid,
                &plan,
                in_file(time).ok()?,
                time,
                &self.scan.source.filters.exact,
            )
        });
        let selector = select(&plan, &columns, stretches.as_mut().and_then(Stretches::next_rows));
        Ok(FileRollup {
            opener: self,
            partition: part.partition_values,
            plan,
            stretches,
            selector,
            rollup,
            states,
        })
    }
}

fn select(plan: &FilePlan, columns: &[usize], stretch: Option<Condition>) -> Selector {
    let condition = Condition::and(stretch.into_iter().chain([plan.condition.clone()]));
    let rows = vec![plan.rows.clone()];
    Selector::new(plan.file.clone(), columns, condition, rows).reading_everything().cancellable()
}

/// `argument` on the columns of a file, which have the types of the `table`'s.
fn input(argument: &Argument, table: &Schema, file: &Schema) -> Result<Input> {
    let in_file = |&column: &usize| file.index_of(table.field(column).name());
    Ok(match argument {
        Argument::Rows => Input::Rows,
        Argument::Column(column) => Input::Column(in_file(column)?),
        Argument::Computed(expression) => {
            let schema = Arc::new(table.project(&argument.columns())?);
            let expression = reassign_expr_columns(expression.clone(), &schema)?;
            let compute = move |columns| {
                let rows = RecordBatch::try_new(schema.clone(), columns)?;
                expression
                    .evaluate(&rows)
                    .and_then(|value| value.into_array(rows.num_rows()))
                    .map_err(Error::invalid)
            };
            Input::Computed(
                argument.columns().iter().map(in_file).collect::<Result<_, _>>()?,
                Box::new(compute),
            )
        }
    })
}

impl FileOpener for AggregateOpener {
    fn open(&self, part: PartitionedFile) -> Result<FileOpenFuture> {
        let started = self.clone().start(part);
        Ok(Box::pin(async move {
            let step = async |mut file: FileRollup| {
                let batch = file.next_batch().await;
                file.opener.scan.metrics.record(&mut file.selector.counts);
                Ok(batch?.map(|batch| (batch, file)))
            };
            Ok(stream::try_unfold(started.await?, step).boxed())
        }))
    }
}

struct FileRollup {
    opener: AggregateOpener,
    partition: Vec<ScalarValue>,
    plan: FilePlan,
    stretches: Option<Stretches>,
    selector: Selector,
    rollup: Rollup,
    /// On the file's columns.
    states: Vec<State>,
}

impl FileRollup {
    async fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        while self.rollup.len() < MOST_GROUPS {
            let window = self.selector.next_window().await?;
            if window.is_empty() {
                // Whether another stretch is needed depends on the groups of this one.
                let stretches = self.stretches.as_mut().filter(|_| self.rollup.len() == 0);
                let Some(next) = stretches.and_then(Stretches::next_rows) else { break };
                self.opener.scan.metrics.record(&mut self.selector.counts);
                self.selector = select(&self.plan, &self.rollup.columns(), Some(next));
                continue;
            }
            self.rollup.add(window, &mut self.selector.counts).await?;
        }
        if self.rollup.len() == 0 {
            return Ok(None);
        }

        let (query, schema) = (&self.opener.query, &self.opener.scan.output_schema);
        let mut rolled = self.rollup.take(&self.selector.file)?;
        for value in &self.partition {
            rolled.keys.push(value.to_array_of_size(rolled.len)?);
        }
        // A file may lay its strings out otherwise than the table does.
        for (key, field) in rolled.keys.iter_mut().zip(query.key_schema.fields()) {
            *key = cast(key, field.data_type())?;
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rolled.len));
        let keys =
            RecordBatch::try_new_with_options(query.key_schema.clone(), rolled.keys, &options)?;
        let mut columns: Vec<_> = query
            .groups
            .iter()
            .map(|group| group.evaluate(&keys)?.into_array(rolled.len))
            .collect::<Result<_>>()?;
        self.stretches.iter_mut().try_for_each(|stretches| stretches.note(&columns))?;
        let types: Vec<DataType> =
            schema.fields().iter().map(|field| field.data_type().clone()).collect();
        for (&state, groups) in self.states.iter().zip(&rolled.reduced) {
            columns.extend(
                states(
                    state,
                    groups,
                    &types[columns.len()..],
                    &self.selector.file,
                    &mut self.selector.counts,
                )
                .await?,
            );
        }
        Ok(Some(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?))
    }
}
