//! Planning a partial aggregation on runs, and running it.

use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::error::Result;
use datafusion::functions_aggregate::min_max::{Max, Min};
use datafusion::physical_expr::aggregate::{AggregateExprBuilder, AggregateFunctionExpr};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};

use super::keys::{Groups, Key};
use super::measures::{Measure, Tally};
use super::statistic::Statistic;
use crate::array::plain::runs::Runs;
use crate::table::aggregate::float_extreme::FloatExtreme;
use crate::table::pushdown::translate::Expression;

/// Groups are handed on at either limit, which bounds memory. The final stage merges repeats.
const MOST_GROUPS: usize = 1 << 16;
const MOST_BYTES: usize = 16 << 20;

/// Measuring the states visits every group, so it is done only once in this many rows.
const ROWS_BETWEEN_MEASURING: usize = 1 << 20;

/// Both stages of an aggregation, with our functions in the place of some of DataFusion's.
pub(in crate::table) struct Rewritten<'a> {
    pub partial: Arc<AggregateExec>,
    merge: &'a AggregateExec,
}

impl<'a> Rewritten<'a> {
    /// `None` unless `merge` is the final stage above a partial one that can be done on runs.
    pub fn new(merge: &'a AggregateExec) -> Option<Self> {
        let partial = merge.input().downcast_ref::<AggregateExec>()?;
        let is_pair =
            matches!(merge.mode(), AggregateMode::Final | AggregateMode::FinalPartitioned)
                && *partial.mode() == AggregateMode::Partial;
        if !is_pair || partial.group_expr().has_grouping_set() || partial.limit_options().is_some()
        {
            return None;
        }
        let schema = partial.input_schema();
        let replace = |aggregate: &Arc<AggregateFunctionExpr>| {
            let function = aggregate.fun().inner();
            let is_extreme = function.is::<Min>() || function.is::<Max>();
            let (function, arguments) = match Statistic::of(aggregate, &schema) {
                Some((statistic, arguments)) => (statistic.function(), arguments),
                None if is_extreme && aggregate.field().data_type().is_floating() => {
                    (FloatExtreme::function(function.is::<Max>()), aggregate.expressions())
                }
                None => {
                    let order = aggregate.order_sensitivity();
                    let is_free = aggregate.order_bys().is_empty() || order.is_beneficial();
                    return is_free.then(|| aggregate.clone());
                }
            };
            let builder = AggregateExprBuilder::new(function, arguments).schema(schema.clone());
            builder.alias(aggregate.name()).build().ok().map(Arc::new)
        };
        let partial = AggregateExec::try_new(
            AggregateMode::Partial,
            partial.group_expr().clone(),
            partial.aggr_expr().iter().map(replace).collect::<Option<_>>()?,
            partial.filter_expr().to_vec(),
            partial.input().clone(),
            schema.clone(),
        );
        Some(Self { partial: Arc::new(partial.ok()?), merge })
    }

    /// The final stage above `states`, which stands in for the partial one.
    pub fn merge(&self, states: Arc<dyn ExecutionPlan>) -> Option<Arc<dyn ExecutionPlan>> {
        let merge = AggregateExec::try_new(
            *self.merge.mode(),
            self.merge.group_expr().clone(),
            self.partial.aggr_expr().to_vec(),
            self.merge.filter_expr().to_vec(),
            states,
            self.merge.input_schema(),
        );
        let merge = merge.ok().filter(|merge| merge.schema() == self.merge.schema())?;
        Some(Arc::new(merge))
    }
}

#[derive(Debug)]
pub(in crate::table) struct Aggregation {
    keys: Arc<[Key]>,
    measures: Vec<Measure>,
    /// The groups, then the states.
    schema: SchemaRef,
    pub description: String,
}

impl Aggregation {
    /// Every expression of `partial`: the keys, and for each function its inputs and any filter.
    pub fn expressions(partial: &AggregateExec) -> Vec<Expression> {
        let mut all = partial.group_expr().input_exprs();
        for (aggregate, filter) in partial.aggr_expr().iter().zip(partial.filter_expr()) {
            all.extend(aggregate.expressions());
            all.extend(aggregate.order_bys().iter().map(|key| key.expr.clone()));
            all.extend(filter.clone());
        }
        all
    }

    /// `expressions` are [those of `partial`](Self::expressions), restated on `schema`.
    pub fn new(
        partial: &AggregateExec,
        expressions: &[Expression],
        schema: &Schema,
        is_tag: &[bool],
    ) -> Option<Self> {
        let (keys, mut rest) = expressions.split_at(partial.group_expr().expr().len());
        let mut measures = Vec::new();
        for (aggregate, filter) in partial.aggr_expr().iter().zip(partial.filter_expr()) {
            let inputs =
                rest.split_off(..aggregate.expressions().len() + aggregate.order_bys().len())?;
            let filter = filter.as_ref().and_then(|_| rest.split_off_first());
            (!inputs.is_empty()).then_some(())?;
            measures.push(Measure::new(aggregate.clone(), inputs, filter, schema, is_tag).ok()?);
        }
        let groups =
            Vec::from_iter(partial.group_expr().expr().iter().map(|key| key.0.to_string()));
        let names = Vec::from_iter(partial.aggr_expr().iter().map(|aggregate| aggregate.name()));
        Some(Self {
            keys: keys.iter().map(|key| Key::new(key, schema, is_tag)).collect::<Option<_>>()?,
            measures,
            schema: partial.schema(),
            description: format!(
                "groups=[{}], aggregates=[{}]",
                groups.join(", "),
                names.join(", ")
            ),
        })
    }

    pub fn run(
        self: Arc<Self>,
        rows: BoxStream<'static, Result<Runs>>,
    ) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        let groups = Groups::new(self.keys.clone())?;
        let step = async |(aggregation, mut groups, mut rows): (Arc<Self>, _, stream::Fuse<_>)| {
            let batch = aggregation.next_batch(&mut groups, &mut rows).await?;
            Ok(batch.map(|batch| (batch, (aggregation, groups, rows))))
        };
        Ok(stream::try_unfold((self, groups, rows.fuse()), step).boxed())
    }

    async fn next_batch(
        &self,
        groups: &mut Groups,
        rows: &mut stream::Fuse<BoxStream<'static, Result<Runs>>>,
    ) -> Result<Option<RecordBatch>> {
        let tallies = self.measures.iter().map(|measure| measure.start(!self.keys.is_empty()));
        let (mut tallies, mut added) = (tallies.collect::<Result<Vec<Tally>>>()?, 0);
        while groups.len() < MOST_GROUPS
            && let Some(runs) = rows.try_next().await?
        {
            let grouping = groups.assign(&runs)?;
            for (measure, tally) in self.measures.iter().zip(&mut tallies) {
                measure.add(tally, &runs, &grouping, groups.len())?;
            }
            added += runs.len();
            if added % ROWS_BETWEEN_MEASURING < runs.len()
                && tallies.iter_mut().map(Tally::size).sum::<usize>() > MOST_BYTES
            {
                break;
            }
        }
        if added == 0 {
            return Ok(None);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(groups.len()));
        let mut columns = groups.take()?;
        for tally in tallies {
            columns.extend(tally.into_states()?);
        }
        Ok(Some(RecordBatch::try_new_with_options(self.schema.clone(), columns, &options)?))
    }
}
