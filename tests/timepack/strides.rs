//! Rows in the order that they arrive: small with no option, and read in every way.

use std::sync::LazyLock;

use arrow::array::*;
use arrow::compute::take_record_batch;
use arrow::datatypes::Int64Type;
use bytes::Bytes;
use timepack::internal::salvage;
use timepack::{Container, EncodedArray, Level, ReadOptions, Reader, WriteOptions};

use crate::session::Session;
use crate::tables::*;

const HOSTS: usize = 1009;
const ROWS: usize = 2 * CHUNK + 5000;

static ARRIVALS: LazyLock<RecordBatch> = LazyLock::new(|| arrivals(HOSTS, ROWS));
static FILE: LazyLock<Bytes> = LazyLock::new(|| packed(&ARRIVALS));

#[test]
fn they_take_a_fraction_of_what_pages_alone_would() {
    let info = |file: Bytes| Reader::from_bytes(file).unwrap().info().unwrap();
    let fast = pack(std::slice::from_ref(&ARRIVALS), &WriteOptions::new().with_level(Level::Fast));
    for (strided, paged) in info(FILE.clone()).columns.iter().zip(info(fast).columns).skip(1) {
        assert!(5 * strided.bytes < 2 * paged.bytes, "{strided:?} beside {paged:?}");
    }
    for level in [Level::Balanced, Level::Smallest] {
        let options = WriteOptions::new().with_level(level).with_container(Container::Parquet);
        assert_round_trips(&ARRIVALS, &options);
    }
    Reader::from_bytes(FILE.clone()).unwrap().verify().unwrap();
}

#[test]
fn times_that_every_series_repeats_are_stored_once() {
    let mut random = Random(4);
    let times: Vec<i64> = (0..5003).map(|row| 60_000 * row + random.below(60_000) as i64).collect();
    let batch = column(TimestampMillisecondArray::from(times.repeat(13)));
    assert!(packed(&batch).len() < 3 * times.len());
    assert_round_trips(&batch, &WriteOptions::new());
}

#[test]
fn a_scan_decodes_each_chunk_once_and_a_point_one_chunk() {
    let reader = Reader::from_bytes(FILE.clone()).unwrap();
    let pages_decoded = |options: ReadOptions| {
        let mut batches = reader.read(&options.with_columns([2, 3, 4])).unwrap();
        assert!(batches.by_ref().all(|batch| batch.is_ok()));
        batches.counts().pages_decoded as usize
    };
    assert_eq!(pages_decoded(ReadOptions::new().with_batch_rows(PAGE)), 3 * ROWS.div_ceil(PAGE));
    assert_eq!(pages_decoded(ReadOptions::new().with_rows(70_000..70_001)), 3 * CHUNK / PAGE);
}

#[test]
fn rows_are_taken_in_any_order() {
    let mut random = Random(2);
    let rows: Vec<u64> = (0..300).map(|_| random.below(ROWS) as u64).collect();
    let expected = take_record_batch(&ARRIVALS, &UInt64Array::from(rows.clone())).unwrap();
    let reader = Reader::from_bytes(FILE.clone()).unwrap();
    assert_eq!(reader.take(&rows, &[0, 1, 2, 3, 4]).unwrap(), expected);

    let field = ARRIVALS.schema().field(4).clone();
    let encoded = EncodedArray::encode(field, ARRIVALS.column(4), &WriteOptions::new()).unwrap();
    assert_eq!(&encoded.take(&rows).unwrap(), expected.column(4));
    let values = rows.iter().map(|&row| encoded.value::<Int64Type>(row as usize).unwrap());
    assert!(values.eq(expected.column(4).as_primitive::<Int64Type>()));
}

#[tokio::test]
async fn queries_agree_with_the_plain_rows() {
    let session = Session::new(2);
    session.create("t", [FILE.clone()]).await;
    session.context.register_batch("plain", ARRIVALS.clone()).unwrap();
    for query in [
        "SELECT * FROM {} WHERE host = 'host-0077' ORDER BY ts",
        "SELECT count(*), min(load), max(sent) FROM {} WHERE rack IN ('rack 3', 'rack 17') AND load > 50",
        "SELECT count(*) FROM {} WHERE load IS NULL OR sent < 1000000000",
        "SELECT rack, count(load), max(load), sum(sent) FROM {} GROUP BY 1 ORDER BY 1",
        "SELECT date_bin('5 minutes', ts), host, min(load) FROM {} WHERE host < 'host-0009' GROUP BY 1, 2 ORDER BY 1, 2",
        "SELECT ts, host, sent FROM {} ORDER BY sent DESC LIMIT 7",
        "SELECT ts, host, load FROM {} ORDER BY ts DESC, host LIMIT 5000",
    ] {
        let expected = session.rows(&query.replace("{}", "plain")).await;
        assert!(!expected.is_empty());
        assert_eq!(session.rows(&query.replace("{}", "t")).await, expected, "{query}");
    }
    let rollup = session.run("SELECT rack, max(load), sum(sent) FROM t GROUP BY 1").await;
    assert_eq!(rollup.metric("pages_decoded"), 3 * ROWS.div_ceil(PAGE));
}

#[test]
fn damage_costs_the_rows_of_one_chunk() {
    let columns = Reader::from_bytes(FILE.clone()).unwrap().info().unwrap().columns;
    let before: u64 = columns[..4].iter().map(|column| column.bytes).sum();
    let mut bytes = FILE.to_vec();
    bytes[(before + columns[4].bytes * 2 / 3) as usize] ^= 1;
    assert!(Reader::from_bytes(bytes.clone()).unwrap().verify().is_err());

    let (damaged, mut sound) = (tempfile::NamedTempFile::new().unwrap(), Vec::new());
    std::fs::write(&damaged, bytes).unwrap();
    let (_, losses) = salvage(damaged.path(), &mut sound, false).unwrap();
    assert_eq!(losses.len(), 1);
    assert_eq!(losses[0].to_string(), "rows 65536 to 131071: damaged in \"sent\"");
    let kept =
        UInt64Array::from_iter_values((0..CHUNK as u64).chain(2 * CHUNK as u64..ROWS as u64));
    let back = read(&sound.into(), &ReadOptions::new()).unwrap();
    assert_eq!(back, take_record_batch(&ARRIVALS, &kept).unwrap());
}
