//! Running an aggregating scan on one file, or on the part of it that a partition owns.

use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::DataType;
use datafusion::common::{ScalarValue, exec_err};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileOpenFuture, FileOpener};
use datafusion::error::Result;
use futures::{StreamExt, stream};

use super::query::{Measure, Query, State};
use super::states::states;
use crate::file::rollup::{Key, Rollup};
use crate::file::selector::Selector;
use crate::table::opener::Opener;

/// Groups are handed on when there are this many, which bounds memory. The final stage merges repeats.
const MOST_GROUPS: usize = 1 << 16;

#[derive(Clone)]
pub(super) struct AggregateOpener {
    pub scan: Opener,
    pub query: Arc<Query>,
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
        let measure_in_file = |measure: &Measure| {
            let state = if let State::ValueOf(column) = measure.state {
                State::ValueOf(in_file(column)?)
            } else {
                measure.state
            };
            Ok(Measure { column: measure.column.map(in_file).transpose()?, state, ..*measure })
        };
        let measures: Vec<Measure> =
            self.query.measures.iter().map(measure_in_file).collect::<Result<_>>()?;
        let rollup =
            Rollup::new(keys, measures.iter().map(|measure| (measure.column, measure.reduction)));
        let columns: Vec<usize> = rollup.columns().flatten().collect();
        let selector = Selector::new(plan.file, &columns, plan.condition, vec![plan.rows])
            .reading_everything();
        Ok(FileRollup {
            opener: self,
            partition: part.partition_values,
            selector,
            rollup,
            measures,
        })
    }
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
    selector: Selector,
    rollup: Rollup,
    measures: Vec<Measure>,
}

impl FileRollup {
    async fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        while self.rollup.len() < MOST_GROUPS {
            let window = self.selector.next_window().await?;
            if window.is_empty() {
                break;
            }
            self.rollup.add(window, &mut self.selector.counts).await?;
            // A local file never waits, and a query must stay open to being cancelled.
            tokio::task::yield_now().await;
        }
        if self.rollup.len() == 0 {
            return Ok(None);
        }

        let (query, schema) = (&self.opener.query, &self.opener.scan.output_schema);
        let mut rolled = self.rollup.take(&self.selector.file)?;
        for value in &self.partition {
            rolled.keys.push(value.to_array_of_size(rolled.len)?);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rolled.len));
        let keys =
            RecordBatch::try_new_with_options(query.key_schema.clone(), rolled.keys, &options)?;
        let mut columns: Vec<_> = query
            .groups
            .iter()
            .map(|group| group.evaluate(&keys)?.into_array(rolled.len))
            .collect::<Result<_>>()?;
        let types: Vec<DataType> =
            schema.fields().iter().map(|field| field.data_type().clone()).collect();
        for (&measure, groups) in self.measures.iter().zip(&rolled.reduced) {
            columns.extend(
                states(
                    measure,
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
