//! `series 'auto'` finds the columns that tell series apart.

use arrow::array::*;
use arrow::compute::{cast, filter_record_batch, sort_to_indices, take_record_batch};
use arrow::datatypes::DataType;
use object_store::ObjectStoreExt;
use timepack::internal::{Head, find_series};
use timepack::{Reader, WriteOptions};

use crate::session::Session;
use crate::tables::*;

/// When the rows of a table's series come.
#[derive(Clone, Copy, Debug)]
enum Clock {
    Shared,
    Staggered,
    /// Series report at random.
    Irregular,
}

/// Rows in time order, with the `ids` of each series among columns that look like ids but are not.
fn readings_of(
    ids: impl Fn(&[usize]) -> Vec<(&'static str, ArrayRef)>,
    series: usize,
    clock: Clock,
    is_smooth: bool,
) -> RecordBatch {
    let (rows, mut random) = (50 * series, Random(7));
    let (mut of_rows, mut times) = (Vec::new(), Vec::new());
    for row in 0..rows {
        let (one, time) = match clock {
            Clock::Shared => (row % series, row / series * 1000),
            Clock::Staggered => (row % series, row * 10),
            Clock::Irregular => (random.below(series), row * 100 + random.below(100)),
        };
        of_rows.push(one);
        times.push(NEW_YEAR + time as i64);
    }
    let mut levels: Vec<f64> = (0..series).map(|_| random.below(10_000) as f64).collect();
    let mut value = |&one: &usize| {
        levels[one] += random.below(5) as f64 - 2.0;
        if is_smooth { levels[one] } else { random.below(10_000) as f64 }
    };
    let mut columns = vec![
        ("kw", array(Float64Array::from_iter_values(of_rows.iter().map(&mut value)))),
        ("ts", array(TimestampMillisecondArray::from(times))),
        ("status", texts(&of_rows, |_| random.below(3))),
        ("load", array(Int64Array::from_iter_values((0..rows).map(|_| random.below(100) as i64)))),
        ("region", texts(&of_rows, |one| one * one % 7)),
        ("row", array(UInt32Array::from_iter_values(0..rows as u32))),
    ];
    columns.extend(ids(&of_rows));
    table(columns)
}

fn texts(series: &[usize], mut number: impl FnMut(usize) -> usize) -> ArrayRef {
    array(StringArray::from_iter_values(series.iter().map(|&one| format!("n{}", number(one)))))
}

fn hosts(series: &[usize]) -> Vec<(&'static str, ArrayRef)> {
    vec![("host", texts(series, |one| one))]
}

fn found_in(rows: &RecordBatch, is_whole: bool) -> Vec<String> {
    let mut head = Head::new(rows.schema());
    head.push(Some(rows));
    if is_whole {
        head.push(None);
    }
    find_series(&head, &WriteOptions::new()).unwrap().names
}

fn found(rows: &RecordBatch) -> Vec<String> {
    found_in(rows, true)
}

fn sorted_by(rows: &RecordBatch, key: &dyn Array) -> RecordBatch {
    take_record_batch(rows, &sort_to_indices(key, None, None).unwrap()).unwrap()
}

fn without(rows: &RecordBatch, names: &[&str]) -> RecordBatch {
    let is_kept = |&column: &usize| !names.contains(&rows.schema().field(column).name().as_str());
    rows.project(&Vec::from_iter((0..rows.num_columns()).filter(is_kept))).unwrap()
}

#[test]
fn an_id_is_found_beside_its_tags_whatever_the_clock_the_values_and_the_order() {
    for clock in [Clock::Shared, Clock::Staggered, Clock::Irregular] {
        for is_smooth in [true, false] {
            let rows = readings_of(hosts, 40, clock, is_smooth);
            let mut random = Random(3);
            let lots = UInt64Array::from_iter_values((0..rows.num_rows()).map(|_| random.next()));
            for rows in [sorted_by(&rows, &lots), sorted_by(&rows, &rows["host"]), rows] {
                assert_eq!(found(&rows), ["host"], "{clock:?}, smooth: {is_smooth}");
            }
        }
    }
}

#[test]
fn an_id_may_be_an_integer_a_dictionary_or_bytes_and_may_be_null() {
    use DataType::*;
    let keyed = |values: DataType| Dictionary(Int8.into(), values.into());
    for data_type in [Int16, UInt64, Utf8View, keyed(Utf8), keyed(Int64), Binary] {
        let id = |series: &[usize]| {
            let ids = Int64Array::from_iter(
                series.iter().map(|&one| (one > 0).then_some(3 * one as i64)),
            );
            vec![("id", cast(&ids, &data_type).unwrap())]
        };
        for clock in [Clock::Shared, Clock::Staggered, Clock::Irregular] {
            assert_eq!(found(&readings_of(id, 30, clock, true)), ["id"], "{data_type}, {clock:?}");
        }
    }
}

#[test]
fn two_columns_together_are_found_with_the_slower_first() {
    let ids = |series: &[usize]| {
        let meters = Int32Array::from_iter_values(series.iter().map(|&one| one as i32 % 12));
        vec![("meter", array(meters)), ("site", texts(series, |one| one / 12))]
    };
    for (clock, is_smooth) in
        [(Clock::Shared, false), (Clock::Shared, true), (Clock::Staggered, true)]
    {
        let rows = without(&readings_of(ids, 120, clock, is_smooth), &["region"]);
        assert_eq!(found(&rows), ["site", "meter"], "{clock:?}");
    }
}

#[test]
fn series_may_miss_times_repeat_them_or_have_no_timestamp() {
    let rows = readings_of(hosts, 40, Clock::Shared, false);
    let mut random = Random(5);
    let is_kept = BooleanArray::from_iter((0..2000).map(|_| Some(random.below(3) > 0)));
    assert_eq!(found(&filter_record_batch(&rows, &is_kept).unwrap()), ["host"]);
    let repeats = UInt32Array::from_iter_values((0..2000).chain((0..2000).step_by(30)));
    assert_eq!(found(&take_record_batch(&rows, &repeats).unwrap()), ["host"]);

    assert_eq!(found(&without(&rows, &["ts"])), ["host"]);
    let epoch = cast(&rows["ts"], &DataType::Int64).unwrap();
    assert_eq!(found(&table([("time", epoch), ("host", rows["host"].clone())])), ["host"]);
}

#[test]
fn one_series_has_no_series_columns() {
    let rows = without(&readings_of(hosts, 100, Clock::Staggered, false), &["host", "region"]);
    assert!(found(&rows).is_empty());
    let mut columns =
        vec![("ts", readings(9000)["ts"].clone()), ("rpm", readings(9000)["rpm"].clone())];
    columns.push((
        "year",
        array(Int16Array::from_iter_values((0..9000).map(|row| 2000 + row / 1000))),
    ));
    assert!(found(&table(columns)).is_empty());
    for len in 0..3 {
        assert!(found(&rows.slice(0, len)).is_empty());
    }
    assert!(found(&without(&rows, &["status", "load", "row"])).is_empty());
}

#[test]
fn the_first_rows_of_a_long_table_may_show_one_series_or_one_time() {
    let rows = readings_of(hosts, 400, Clock::Shared, true);
    assert_eq!(found_in(&rows.slice(0, 300), false), ["host"]);
    let first_host = sorted_by(&rows, &rows["host"]).slice(0, 50);
    assert_eq!(found_in(&first_host, false), ["region", "host"]);
}

#[test]
fn a_table_of_every_type_is_searched_without_an_error() {
    assert!(found(&crate::round_trip::every_type(2000)).len() <= 4);
}

async fn session_with(rows: RecordBatch) -> Session {
    let session = Session::new(1);
    session.context.register_batch("rows", rows).unwrap();
    session
}

async fn series_and_order(session: &Session, path: &str) -> (Vec<usize>, Vec<usize>) {
    let bytes = session.store.get(&path.into()).await.unwrap().bytes().await.unwrap();
    let info = Reader::from_bytes(bytes).unwrap().info().unwrap();
    (info.series, info.order)
}

#[tokio::test]
async fn copy_sorts_by_what_it_finds_and_says_so() {
    let session = session_with(readings_of(hosts, 40, Clock::Shared, true)).await;
    let copy =
        |query: &str| format!("COPY ({query}) TO 'mem://test/a.timepack' OPTIONS (series 'auto')");
    let plan =
        session.rows(&format!("EXPLAIN ANALYZE {}", copy("SELECT * FROM rows"))).await.concat();
    assert!(plan.contains("series=[host]"), "{plan}");
    assert_eq!(series_and_order(&session, "a.timepack").await, (vec![6], vec![6, 1]));
    assert_eq!(
        session.rows("SELECT * FROM 'mem://test/a.timepack'").await,
        session.rows("SELECT * FROM rows ORDER BY host, ts").await
    );

    let one_series = "SELECT ts, kw FROM rows WHERE host = 'n3' ORDER BY kw, ts";
    session.rows(&copy(one_series)).await;
    assert!(series_and_order(&session, "a.timepack").await.0.is_empty());
    assert_eq!(
        session.rows("SELECT * FROM 'mem://test/a.timepack'").await,
        session.rows(one_series).await
    );

    session.rows(&copy("SELECT host, ts, status AS auto FROM rows")).await;
    assert_eq!(series_and_order(&session, "a.timepack").await, (vec![2], vec![2, 1]));
}

#[tokio::test]
async fn a_folder_keeps_the_series_that_it_has() {
    let session = session_with(readings_of(hosts, 40, Clock::Shared, true)).await;
    session.rows("CREATE EXTERNAL TABLE t (ts TIMESTAMP, host VARCHAR, kw DOUBLE) STORED AS TIMEPACK LOCATION 'mem://test/t/' OPTIONS (series 'auto')").await;
    for filter in ["true", "host = 'n3'"] {
        let insert =
            format!("EXPLAIN ANALYZE INSERT INTO t SELECT ts, host, kw FROM rows WHERE {filter}");
        let plan = session.rows(&insert).await.concat();
        assert!(plan.contains("series=[host]"), "{plan}");
    }
    assert_eq!(session.rows("SELECT count(*) FROM t").await, ["2050"]);
}
