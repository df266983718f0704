//! The rows of one partition as runs: from a share of the files' bytes, or as whole series.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::compute::cast;
use arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::{ScalarValue, internal_datafusion_err};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::FileGroup;
use datafusion::error::Result;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, Column, IsNullExpr, NotExpr, lit};
use datafusion::physical_expr_adapter::DefaultPhysicalExprAdapterFactory;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use hashbrown::HashMap;

use super::ends::Ends;
use super::merge::{KeyRows, SeriesMerge};
use super::order::SeriesOrder;
use crate::ScanCounts;
use crate::array::column::stats::{Bounds, Stats};
use crate::array::plain::runs::Runs;
use crate::file::index::open_file::OpenFile;
use crate::file::read::take::take_rows;
use crate::folder::schema::sql_schema;
use crate::table::pushdown::translate::Expression;
use crate::table::scan::file_plan::FilePlan;
use crate::table::scan::file_runs::{FileRuns, Wanted};
use crate::table::scan::metrics::Metrics;
use crate::table::scan::request::TimepackSource;
use crate::table::scan::shares::live_chunks;

pub(super) type RunStream = BoxStream<'static, Result<Runs>>;

/// How the table is shared among partitions.
#[derive(Clone, Debug)]
pub(super) enum Shares {
    Bytes(Vec<FileGroup>),
    Series(WholeSeries),
}

#[derive(Clone, Debug)]
pub(super) struct WholeSeries {
    pub order: SeriesOrder,
    pub ends: Option<Ends>,
    /// By their first times.
    files: Vec<PartitionedFile>,
    has_overlaps: bool,
    /// The index of a file, and rows of it whose series each start a partition after the first.
    cuts: (usize, Vec<u64>),
}

#[derive(Clone, Debug)]
pub(super) struct Source {
    pub scan: TimepackSource,
    pub wanted: Wanted,
    pub shares: Shares,
}

fn open_file(part: &PartitionedFile) -> Result<&OpenFile> {
    part.extension().ok_or_else(|| internal_datafusion_err!("a file was not opened for planning"))
}

pub(super) fn plan_file(scan: &TimepackSource, part: &PartitionedFile) -> Result<FilePlan> {
    FilePlan::new(scan, &DefaultPhysicalExprAdapterFactory, part, open_file(part)?.clone())
}

/// The least and greatest key, where a null is greater than any.
fn time_range(stats: &Stats) -> (u128, u128) {
    let null = u128::from(u64::MAX) + 1;
    match stats.bounds {
        Bounds::Keys(least, greatest) => {
            (least.into(), if stats.nulls > 0 { null } else { greatest.into() })
        }
        Bounds::Empty => (null, null),
        _ => (0, null),
    }
}

impl WholeSeries {
    /// For up to `partitions`, as many as there is work for.
    pub fn new(
        scan: &TimepackSource,
        files: Vec<PartitionedFile>,
        order: SeriesOrder,
        partitions: usize,
    ) -> Result<Self> {
        let mut live = Vec::new();
        for part in files {
            let plan = plan_file(scan, &part)?;
            let name = order.time.map(|time| scan.schema.file_schema().field(time).name());
            let time = name.map(|name| plan.schema.index_of(name)).transpose()?;
            let times = time.map_or((0, 0), |time| time_range(&plan.file.index.stats[time]));
            live.push((times, live_chunks(&plan), part));
        }
        live.retain(|file| !file.1.is_empty());
        live.sort_by_key(|file| file.0);
        let has_overlaps = live.windows(2).any(|pair| pair[0].0.1 > pair[1].0.0);
        let is_stored = |&key: &usize| key < scan.schema.file_schema().fields().len();
        let chunks: usize = live.iter().map(|file| file.1.len()).sum();
        let partitions =
            if order.keys.iter().any(is_stored) { partitions.min(chunks / 2) } else { 1 };
        let largest = (0..live.len()).max_by_key(|&file| live[file].1.len()).unwrap_or(0);
        let cut = |partition: usize| {
            let (starts, rows) = (&live[largest].1, open_file(&live[largest].2)?.root().rows());
            // A small file has too few chunks to be cut at their starts.
            Ok(match starts.len() < 2 * partitions {
                true => rows * partition as u64 / partitions as u64,
                false => starts[starts.len() * partition / partitions],
            })
        };
        let cuts = (largest, (1..partitions).map(cut).collect::<Result<_>>()?);
        let files = live.into_iter().map(|file| file.2).collect();
        Ok(Self { order, ends: None, files, has_overlaps, cuts })
    }

    /// The filter that passes the series of `row` of the file that is cut, and all later ones.
    async fn series_from(
        &self,
        row: u64,
        scan: &TimepackSource,
        metrics: &Metrics,
    ) -> Result<Expression> {
        let (file, table) = (open_file(&self.files[self.cuts.0])?, scan.schema.file_schema());
        let binary = |left: &Expression, operator, right: Expression| {
            Arc::new(BinaryExpr::new(left.clone(), operator, right)) as Expression
        };
        let (mut filter, mut counts) = (lit(true), ScanCounts::default());
        for &key in self.order.keys.iter().rev().filter(|&&key| key < table.fields().len()) {
            let field = table.field(key);
            let stored = sql_schema(&file.root().schema).index_of(field.name())?;
            let value = take_rows(file, &[row], &[stored], &mut counts).await?;
            let value = ScalarValue::try_from_array(&cast(value.column(0), field.data_type())?, 0)?;
            let column: Expression = Arc::new(Column::new(field.name(), key));
            let is_null: Expression = Arc::new(IsNullExpr::new(column.clone()));
            filter = if value.is_null() {
                binary(&is_null, Operator::And, filter)
            } else {
                let tied = binary(
                    &binary(&column, Operator::Eq, lit(value.clone())),
                    Operator::And,
                    filter,
                );
                let later = binary(&binary(&column, Operator::Gt, lit(value)), Operator::Or, tied);
                binary(&is_null, Operator::Or, later)
            };
        }
        metrics.record(&mut counts);
        Ok(filter)
    }

    /// The files, of which `scan` selects what `partition` reads.
    pub fn open(
        &self,
        scan: TimepackSource,
        mut wanted: Wanted,
        partition: usize,
    ) -> Result<SeriesFiles> {
        let table = scan.schema.table_schema();
        let column =
            |&index: &usize| Arc::new(Column::new(table.field(index).name(), index)) as Expression;
        wanted.keys = self.order.keys.iter().map(column).collect();
        wanted.columns.extend(self.order.time.iter().filter(|_| self.has_overlaps).map(column));
        let types: Vec<DataType> =
            self.order.keys.iter().map(|&key| table.field(key).data_type().clone()).collect();
        let plans: Vec<FilePlan> =
            self.files.iter().map(|part| plan_file(&scan, part)).collect::<Result<_>>()?;
        Ok(SeriesFiles {
            rows: plans.iter().map(|plan| vec![plan.rows.clone()]).collect(),
            plans,
            has_overlaps: self.has_overlaps,
            metrics: Metrics::new(&scan.metrics, partition),
            keys: KeyRows::new(types)?,
            wanted,
        })
    }

    async fn read(
        &self,
        mut scan: TimepackSource,
        wanted: Wanted,
        partition: usize,
    ) -> Result<RunStream> {
        let metrics = Metrics::new(&scan.metrics, partition);
        if let Some(&row) = partition.checked_sub(1).and_then(|cut| self.cuts.1.get(cut)) {
            scan.filters.exact.push(self.series_from(row, &scan, &metrics).await?);
        }
        if let Some(&row) = self.cuts.1.get(partition) {
            scan.filters
                .exact
                .push(Arc::new(NotExpr::new(self.series_from(row, &scan, &metrics).await?)));
        }
        let mut files = self.open(scan, wanted, partition)?;
        if let Some(ends) = self.ends {
            files.keep_ends(ends).await?;
        }
        files.read()
    }
}

/// The files of one partition's series, in the order of their times.
pub(super) struct SeriesFiles {
    pub plans: Vec<FilePlan>,
    /// For each file, the rows among which to select.
    pub rows: Vec<Vec<Range<u64>>>,
    pub has_overlaps: bool,
    pub metrics: Metrics,
    keys: Arc<KeyRows>,
    wanted: Wanted,
}

impl SeriesFiles {
    async fn keep_ends(&mut self, ends: Ends) -> Result<()> {
        let only_keys = Wanted { keys: self.wanted.keys.clone(), ..Wanted::default() };
        let (mut turns, mut taken) =
            (Vec::from_iter(self.plans.iter().zip(&mut self.rows)), HashMap::new());
        if ends.are_last {
            turns.reverse();
        }
        for (plan, rows) in turns.into_iter().filter(|(plan, _)| plan.residual.is_empty()) {
            let file = FileRuns::new(plan, &only_keys, rows.clone(), 1, self.metrics.clone())?;
            *rows = ends.find(file, &self.keys, &mut taken).await?;
            if self.has_overlaps {
                taken.clear();
            }
        }
        Ok(())
    }

    pub fn read(self) -> Result<RunStream> {
        let open = |(plan, rows)| {
            FileRuns::new(plan, &self.wanted, rows, self.plans.len(), self.metrics.clone())
        };
        let files = self.plans.iter().zip(self.rows).map(open).collect::<Result<_>>()?;
        let step =
            async |mut merge: SeriesMerge| Ok(merge.next_runs().await?.map(|runs| (runs, merge)));
        Ok(stream::try_unfold(SeriesMerge::new(files, self.keys, self.has_overlaps), step).boxed())
    }
}

impl Source {
    pub fn partitions(&self) -> usize {
        match &self.shares {
            Shares::Bytes(groups) => groups.len(),
            Shares::Series(series) => series.cuts.1.len() + 1,
        }
    }

    /// The rows of `partition`, perhaps less some that fail `hints`.
    pub async fn read(&self, partition: usize, hints: Vec<Expression>) -> Result<RunStream> {
        let (mut scan, wanted) = (self.scan.clone(), self.wanted.clone());
        scan.filters.hints.extend(hints);
        match &self.shares {
            Shares::Series(series) => series.read(scan, wanted, partition).await,
            Shares::Bytes(groups) => {
                let metrics = Metrics::new(&scan.metrics, partition);
                let read = move |part: PartitionedFile| {
                    let plan = plan_file(&scan, &part)?;
                    let file =
                        FileRuns::new(&plan, &wanted, vec![plan.rows.clone()], 1, metrics.clone())?;
                    let step = async |mut file: FileRuns| {
                        tokio::task::coop::consume_budget().await;
                        Ok(file.next_runs().await?.map(|runs| (runs, file)))
                    };
                    Ok::<_, datafusion::error::DataFusionError>(
                        stream::try_unfold(file, step).boxed(),
                    )
                };
                Ok(stream::iter(groups[partition].files().to_vec()).map(read).try_flatten().boxed())
            }
        }
    }
}

pub(super) fn to_batch(runs: &Runs, schema: &SchemaRef) -> Result<RecordBatch> {
    let columns =
        (0..runs.columns.len()).map(|column| runs.rows_of(column)).collect::<Result<_, _>>()?;
    let options = RecordBatchOptions::new().with_row_count(Some(runs.len()));
    Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
}

/// `batches`, cut so that none has more than `rows`.
pub(super) fn in_batches_of(
    rows: usize,
    batches: BoxStream<'static, Result<RecordBatch>>,
) -> BoxStream<'static, Result<RecordBatch>> {
    let cut = move |batch: RecordBatch| {
        let (len, starts) = (batch.num_rows(), (0..batch.num_rows()).step_by(rows));
        stream::iter(starts.map(move |start| Ok(batch.slice(start, rows.min(len - start)))))
    };
    batches.map_ok(cut).try_flatten().boxed()
}
