//! The series sort gives the rows and the order of a plain stable sort, however little memory it has.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow::array::*;
use arrow::compute::{LexicographicalComparator, SortColumn, SortOptions, cast, take_record_batch};
use arrow::datatypes::{DataType, Int8Type, SchemaRef};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::execution::disk_manager::{DiskManager, DiskManagerMode};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::spill_file::{SpillFile, TempFileFactory};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{TryStreamExt, stream};
use timepack::internal::sort_rows;

use crate::round_trip::every_type;
use crate::session::to_rows;
use crate::tables::*;

const TIGHT: usize = 256 << 10;
const AMPLE: usize = 1 << 30;

/// Counts the files that are made.
struct Disk(Arc<DiskManager>, AtomicUsize);

impl TempFileFactory for Disk {
    fn create_temp_file(&self, description: &str) -> Result<Arc<dyn SpillFile>> {
        self.1.fetch_add(1, Ordering::Relaxed);
        self.0.create_tmp_file(description)
    }
}

async fn sort_in(
    runtime: RuntimeEnvBuilder,
    schema: SchemaRef,
    batches: Vec<Result<RecordBatch>>,
    columns: &[usize],
) -> Result<Vec<RecordBatch>> {
    let runtime = runtime.build_arc()?;
    let rows = Box::pin(RecordBatchStreamAdapter::new(schema, stream::iter(batches)));
    let context = TaskContext::default().with_runtime(runtime.clone());
    let sorted = sort_rows(rows, columns, &context)?.try_collect().await?;
    assert_eq!(runtime.memory_pool.reserved(), 0);
    Ok(sorted)
}

fn limited(memory: usize) -> RuntimeEnvBuilder {
    RuntimeEnvBuilder::new().with_memory_limit(memory, 1.0)
}

fn in_batches(rows: &RecordBatch, len: usize) -> Vec<Result<RecordBatch>> {
    let starts = (0..rows.num_rows()).step_by(len);
    starts.map(|start| Ok(rows.slice(start, len.min(rows.num_rows() - start)))).collect()
}

fn assert_is_sorted(sorted: &[RecordBatch], rows: &RecordBatch, columns: &[usize]) {
    let options = Some(SortOptions { descending: false, nulls_first: false });
    let key = |&column: &usize| SortColumn { values: rows.column(column).clone(), options };
    let comparator = LexicographicalComparator::try_new(&Vec::from_iter(columns.iter().map(key)));
    let (comparator, mut order) = (comparator.unwrap(), Vec::from_iter(0..rows.num_rows() as u32));
    order.sort_by(|&a, &b| comparator.compare(a as usize, b as usize));
    let (expected, mut start) = (take_record_batch(rows, &UInt32Array::from(order)).unwrap(), 0);
    for batch in sorted {
        let expected = expected.slice(start, batch.num_rows());
        // Arrow cannot compare slices of some nested types.
        let is_same = batch.schema() == rows.schema()
            && (*batch == expected || to_rows(batch) == to_rows(&expected));
        assert!(is_same, "by {columns:?} of {}, from row {start}", rows.schema());
        start += batch.num_rows();
    }
    assert_eq!(start, rows.num_rows());
}

/// Sorts in `memory`, with merges of at most `fan_in` files. Returns how many files were spilled.
async fn check(rows: &RecordBatch, columns: &[usize], memory: usize, fan_in: usize) -> usize {
    let disk = Arc::new(Disk(Arc::new(DiskManager::builder().build().unwrap()), 0.into()));
    let manager = DiskManager::builder()
        .with_temp_file_factory(disk.clone())
        .with_max_spill_merge_fan_in(fan_in);
    let runtime = limited(memory).with_disk_manager_builder(manager);
    let sorted = sort_in(runtime, rows.schema(), in_batches(rows, 700), columns).await.unwrap();
    assert_is_sorted(&sorted, rows, columns);
    disk.1.load(Ordering::Relaxed)
}

/// Hosts that report in no fixed order, some twice at one time. One moves to another zone halfway.
fn metrics(len: usize, hosts: usize, time: impl Fn(usize) -> Option<i64>) -> RecordBatch {
    let mut random = Random(len as u64);
    let of_rows: Vec<usize> = (0..len).map(|_| random.below(hosts)).collect();
    let text = |text: &dyn Fn(usize, usize) -> Option<String>| {
        array(StringArray::from_iter(of_rows.iter().zip(0..).map(|(&host, row)| text(host, row))))
    };
    table([
        ("host", text(&|host, _| (host != 1).then(|| "h".repeat(host % 3) + &host.to_string()))),
        (
            "disk",
            array(Int8Array::from_iter((0..len).map(|row| [None, Some(-1), Some(1)][row % 3]))),
        ),
        ("ts", array(TimestampSecondArray::from_iter((0..len).map(time)))),
        ("rack", text(&|host, _| [None, Some(""), Some("r")][host % 3].map(str::to_owned))),
        (
            "zone",
            text(&|host, row| {
                Some(format!("z{}", host % 4 + usize::from(host == 2 && row > len / 2)))
            }),
        ),
        ("noise", array(UInt64Array::from_iter_values((0..len).map(|_| random.next())))),
        // Later rows need ever wider integers.
        (
            "count",
            array(Int64Array::from_iter(
                (0..len).map(|row| (row % 7 > 0).then(|| 40 - (1 << (row * 40 / len)))),
            )),
        ),
    ])
}

#[tokio::test]
async fn rows_in_time_order_are_parted_in_memory_and_through_files() {
    let rows = metrics(8000, 50, |row| Some(row as i64 / 200));
    for columns in [&[0, 2][..], &[0, 1, 2], &[0], &[1, 0], &[2], &[2, 0, 2]] {
        assert_eq!(check(&rows, columns, AMPLE, 0).await, 0);
        assert!(check(&rows, columns, TIGHT, 0).await > 1);
    }
}

#[tokio::test]
async fn times_may_step_back_at_any_point_or_be_null() {
    const LEN: usize = 9000;
    let clocks: [fn(usize) -> Option<i64>; 6] = [
        |row| Some(if row == LEN - 1 { 3 } else { row as i64 / 100 }),
        |row| Some((row + row * row % 500) as i64 / 100),
        |row| Some(-(row as i64) / 100),
        |row| Some((row * 7919 % 1009) as i64),
        |row| (row % 13 != 0).then_some(if row % 17 == 0 { i64::MAX } else { row as i64 }),
        |_| None,
    ];
    for (clock, hosts) in clocks.into_iter().zip([20, 3, 1, 200, 20, 5]) {
        let rows = metrics(LEN, hosts, clock);
        check(&rows, &[0, 2], AMPLE, 0).await;
        check(&rows, &[0, 2], TIGHT, 0).await;
        check(&rows, &[0, 2], TIGHT, 2).await;
    }
}

#[tokio::test]
async fn there_may_be_far_more_series_than_fit_in_memory() {
    let rows = metrics(120_000, 100_000, |row| Some(row as i64 / 40_000));
    assert!(check(&rows, &[0, 2], 2 << 20, 0).await > 0);
}

#[tokio::test]
async fn every_type_is_carried_and_may_be_the_series_or_the_time() {
    let rows = every_type(2500);
    let row_numbers = array(UInt32Array::from_iter_values(0..2500));
    let tags = array(UInt8Array::from_iter_values((0..2500).map(|row| (row % 5) as u8)));
    check(&rows, &[1, 4], AMPLE, 0).await;
    check(&rows, &[1, 4], TIGHT, 4).await;
    for values in rows.columns() {
        let rows =
            table([("x", values.clone()), ("tag", tags.clone()), ("row", row_numbers.clone())]);
        // Arrow's kernels disagree on where the nulls of a union go.
        if !matches!(values.data_type(), DataType::Union(..)) {
            check(&rows, &[0, 1], TIGHT, 0).await;
            check(&rows, &[1, 0], TIGHT, 0).await;
        }
    }
}

#[tokio::test]
async fn floats_and_wide_decimals_are_ordered_by_all_their_bits() {
    let floats = [f64::NAN, 0.0, -0.0, -f64::NAN, f64::from_bits(f64::NAN.to_bits() + 1), f64::MIN];
    let decimals = [1 << 70, 5, 1 << 69, -(1 << 80), -(1 << 81)];
    let rows = table([
        ("float", array(Float64Array::from_iter_values((0..9000).map(|row| floats[row % 6])))),
        (
            "decimal",
            array(Decimal128Array::from_iter_values((0..9000).map(|row| decimals[row % 5]))),
        ),
        ("row", array(UInt32Array::from_iter_values(0..9000))),
    ]);
    for (columns, memory) in [([0, 1], AMPLE), ([1, 0], AMPLE), ([0, 1], TIGHT), ([1, 0], TIGHT)] {
        check(&rows, &columns, memory, 0).await;
    }
}

#[tokio::test]
async fn text_may_come_with_a_dictionary_in_some_batches() {
    let rows = metrics(8000, 30, |row| Some(row as i64 / 30));
    let lean = DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into());
    let alternate = |(index, batch): (usize, Result<RecordBatch>)| {
        let batch = batch?;
        let column = |array: &ArrayRef| match array.data_type() {
            DataType::Utf8 if index % 3 > 0 => ("", cast(array, &lean).unwrap()),
            _ => ("", array.clone()),
        };
        Ok(table(batch.columns().iter().map(column)))
    };
    for memory in [AMPLE, TIGHT] {
        let batches = in_batches(&rows, 500).into_iter().enumerate().map(alternate).collect();
        let sorted = sort_in(limited(memory), rows.schema(), batches, &[0, 2]).await.unwrap();
        assert_is_sorted(&sorted, &rows, &[0, 2]);
    }
}

#[tokio::test]
async fn categories_keep_their_order_and_unused_entries_through_files() {
    let categories = array(StringArray::from(vec!["low", "unused", "mid", "high"]));
    let keyed = |key: fn(usize) -> usize| {
        let keys = (0..12_000).map(|row| [3, 0, 2][key(row) % 3]).collect();
        array(DictionaryArray::<Int8Type>::new(keys, categories.clone()))
    };
    let rows = table([
        ("key", keyed(|row| row)),
        ("tag", keyed(|row| row + 1)),
        ("level", keyed(|row| row / 7)),
    ]);
    let sorted =
        sort_in(limited(TIGHT), rows.schema(), in_batches(&rows, 999), &[0]).await.unwrap();
    assert_is_sorted(&sorted, &rows, &[0]);
    for column in sorted.iter().flat_map(RecordBatch::columns) {
        assert_eq!(column.as_any_dictionary().values(), &categories);
    }
}

#[tokio::test]
async fn a_few_large_values_make_no_large_batch() {
    let text = |row: usize| "x".repeat(if row.is_multiple_of(100) { 20_000 } else { 1 });
    let rows = table([
        ("host", array(UInt8Array::from_iter_values((0..20_000).map(|row| (row % 100) as u8)))),
        ("tag", array(StringArray::from_iter_values((0..20_000).map(text)))),
    ]);
    let sorted =
        sort_in(limited(4 << 20), rows.schema(), in_batches(&rows, 20_000), &[0]).await.unwrap();
    assert_is_sorted(&sorted, &rows, &[0]);
    let text_bytes =
        |batch: &RecordBatch| batch.column(1).to_data().get_slice_memory_size().unwrap();
    assert!(sorted.iter().map(text_bytes).max() < Some(1 << 20));
}

#[tokio::test]
async fn without_a_disk_the_rows_must_fit_in_memory_compressed() {
    let rows = metrics(40_000, 50, |row| Some(row as i64 / 200));
    let sort = |memory| {
        let none = DiskManager::builder().with_mode(DiskManagerMode::Disabled);
        sort_in(
            limited(memory).with_disk_manager_builder(none),
            rows.schema(),
            in_batches(&rows, 700),
            &[0, 2],
        )
    };
    assert_is_sorted(&sort(3 << 20).await.unwrap(), &rows, &[0, 2]);
    let error = sort(TIGHT).await.unwrap_err().to_string();
    assert!(error.contains("DiskManager is disabled"), "{error}");
}

#[tokio::test]
async fn no_rows_give_none_and_a_failing_input_gives_its_error() {
    let rows = metrics(5000, 50, |row| Some(row as i64));
    let sort = |batches| sort_in(limited(TIGHT), rows.schema(), batches, &[0, 2]);
    assert!(sort(vec![]).await.unwrap().is_empty());
    assert!(sort(vec![Ok(rows.slice(0, 0))]).await.unwrap().is_empty());
    let mut batches = in_batches(&rows, 700);
    batches.push(Err(DataFusionError::Execution("the source broke".into())));
    assert!(matches!(sort(batches).await, Err(DataFusionError::Execution(_))));
}
