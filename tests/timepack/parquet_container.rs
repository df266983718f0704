//! The Parquet container: what timepack reads from it, and what a Parquet reader does.

use arrow::array::*;
use arrow::compute::concat_batches;
use arrow::datatypes::{DataType, TimestampMillisecondType, UInt32Type};
use bytes::Bytes;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::properties::WriterProperties;
use timepack::{Container, EncodedArray, ErrorKind, FileWriter, ReadOptions, Reader, WriteOptions};

use crate::session::Session;
use crate::tables::*;

fn in_parquet() -> WriteOptions {
    WriteOptions::new().with_container(Container::Parquet)
}

fn packed_in_parquet(batch: &RecordBatch) -> Bytes {
    pack(std::slice::from_ref(batch), &in_parquet())
}

fn read_plain(file: Bytes) -> RecordBatch {
    let builder = ParquetRecordBatchReaderBuilder::try_new(file).unwrap();
    let schema = builder.schema().clone();
    concat_batches(&schema, &Vec::from_iter(builder.build().unwrap().map(Result::unwrap))).unwrap()
}

fn write_plain(batch: &RecordBatch, properties: Option<WriterProperties>) -> Bytes {
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), properties).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap().into()
}

#[test]
fn tables_round_trip() {
    for rows in [0, 1, CHUNK + 1] {
        assert_round_trips(&readings(rows), &in_parquet());
    }
    let numbers = || array(Int8Array::from(vec![1, 2]));
    let times = array(TimestampSecondArray::from(vec![Some(i64::MAX), None]));
    let odd = table([("_rows", numbers()), ("a.b", numbers()), ("a.b", numbers()), ("", times)]);
    assert_round_trips(&odd, &in_parquet());
}

#[test]
fn a_parquet_reader_sees_chunks_and_time_bounds() {
    // Two row groups, whose pages are larger than a Parquet writer would make them.
    let rows = 17 * CHUNK;
    let batch = table([
        ("ts", array(TimestampSecondArray::from_iter_values(0..rows as i64))),
        ("x", array(Int64Array::from(Random(1).walk(rows, 1 << 20)))),
    ]);
    let file = packed_in_parquet(&batch);
    assert!(read(&file, &ReadOptions::new()).unwrap() == batch);
    Reader::from_bytes(file.clone()).unwrap().verify().unwrap();

    let footer = ParquetRecordBatchReaderBuilder::try_new(file.clone()).unwrap().metadata().clone();
    let time_min = footer.row_group(1).column(3).statistics().unwrap().min_bytes_opt();
    assert_eq!(time_min, Some(&(16_000 * CHUNK as i64).to_le_bytes()[..]));
    let plain = read_plain(file);
    assert_eq!(plain["_rows"].as_primitive::<UInt32Type>().values(), &[CHUNK as u32; 17]);
    assert_eq!(plain["_time_max"].as_primitive::<TimestampMillisecondType>().value(0), 65_535_000);
    assert_eq!(plain["x"].data_type(), &DataType::LargeBinary);
    let x = EncodedArray::from_arrow(plain.schema_ref().field(1), &plain["x"]).unwrap();
    assert!(&x.decode().unwrap() == batch.column(1));
}

#[test]
fn the_name_picks_the_container() {
    let (folder, batch) = (tempfile::tempdir().unwrap(), readings(10));
    let create = |name: &str, options| {
        FileWriter::create(folder.path().join(name), batch.schema(), &options)
    };
    for (name, options, container) in [
        ("a.timepack.parquet", WriteOptions::new(), Container::Parquet),
        ("a.timepack", in_parquet(), Container::Arrow),
        ("a.bin", in_parquet(), Container::Parquet),
    ] {
        create(name, options).unwrap().finish().unwrap();
        let info = Reader::open(folder.path().join(name)).unwrap().info().unwrap();
        assert_eq!(info.container, container);
    }
    let error = create("a.parquet", in_parquet()).unwrap_err().to_string();
    assert!(error.contains("a.parquet: that name is kept for plain Parquet rows"), "{error}");
}

#[tokio::test]
async fn a_rewritten_file_is_refused_before_its_root_can_answer() {
    let file = packed_in_parquet(&readings(CHUNK + 5));
    let footer = ParquetRecordBatchReaderBuilder::try_new(file.clone()).unwrap().metadata().clone();
    let kept = WriterProperties::builder()
        .set_key_value_metadata(footer.file_metadata().key_value_metadata().cloned());
    let session = Session::new(1);
    for properties in [kept.clone(), kept.set_created_by("timepack version 1".into())] {
        let first_chunk =
            write_plain(&read_plain(file.clone()).slice(0, 1), Some(properties.build()));
        for name in ["t.timepack.parquet", "t.parquet"] {
            session.put(name, first_chunk.clone()).await;
            let error = session.error(&format!("SELECT count(*) FROM 'mem://test/{name}'")).await;
            assert!(error.contains(&format!("{name}: another program rewrote")), "{error}");
        }
    }
    let plain = Reader::from_bytes(write_plain(&readings(5), None)).unwrap_err();
    assert_eq!(plain.kind(), ErrorKind::NotTimepack);
}

#[tokio::test]
async fn queries_skip_what_they_do_in_an_arrow_file() {
    let (session, batch) = (Session::new(1), readings(3 * CHUNK));
    session.put("t.timepack", packed(&batch)).await;
    session.put("t.timepack.parquet", packed_in_parquet(&batch)).await;
    for query in [
        "SELECT rpm FROM $ WHERE ts BETWEEN '2026-01-02T00:00:00' AND '2026-01-02T00:01:00'",
        "SELECT date_trunc('day', ts), max(celsius) FROM $ GROUP BY 1 ORDER BY 1",
    ] {
        let arrow = session.run(&query.replace('$', "'mem://test/t.timepack'")).await;
        let parquet = session.run(&query.replace('$', "'mem://test/t.timepack.parquet'")).await;
        assert!(!parquet.rows.is_empty() && parquet.rows == arrow.rows, "{query}");
        for metric in ["chunks_skipped", "pages_skipped", "pages_decoded"] {
            assert_eq!(parquet.metric(metric), arrow.metric(metric), "{query}: {metric}");
        }
        assert!((1..packed(&batch).len() / 10).contains(&parquet.metric("bytes_read")), "{query}");
    }
}

#[tokio::test]
async fn copy_never_writes_plain_rows_under_the_name() {
    let session = Session::new(1);
    for (index, (before, after)) in
        [("", ""), ("", "STORED AS PARQUET"), ("", "STORED AS TIMEPACK"), ("EXPLAIN ANALYZE", "")]
            .iter()
            .enumerate()
    {
        let path = format!("'mem://test/{index}.timepack.parquet'");
        session.rows(&format!("{before} COPY (SELECT * FROM range(9)) TO {path} {after}")).await;
        assert_eq!(session.rows(&format!("SELECT sum(value) FROM {path}")).await, ["36"]);
        session
            .rows(&format!("CREATE EXTERNAL TABLE p{index} STORED AS PARQUET LOCATION {path}"))
            .await;
        assert_eq!(session.rows(&format!("SELECT _rows FROM p{index}")).await, ["9"]);
    }
    for (target, message) in [
        ("t.timepack.parquet' STORED AS CSV", "kept for packed data"),
        ("t.parquet' STORED AS TIMEPACK", "kept for plain Parquet rows"),
    ] {
        let error = session.error(&format!("COPY (SELECT 1) TO 'mem://test/{target}")).await;
        assert!(error.contains(message), "{error}");
    }
}

#[tokio::test]
async fn folders_and_globs_take_both_containers() {
    let (session, folder) = (Session::new(2), tempfile::tempdir().unwrap());
    let path = folder.path().display();
    let sum = async |glob: &str| session.rows(&format!("SELECT sum(x) FROM '{path}/{glob}'")).await;
    session
        .rows(&format!(
            "COPY (SELECT 1 AS x) TO '{path}/' STORED AS TIMEPACK OPTIONS (container 'parquet')"
        ))
        .await;
    session.rows(&format!("CREATE EXTERNAL TABLE t STORED AS TIMEPACK LOCATION '{path}/'")).await;
    session.rows("INSERT INTO t VALUES (2)").await;
    session.rows(&format!("COPY (SELECT 4 AS x) TO '{path}/a.timepack'")).await;
    assert_eq!(
        [sum("").await, sum("*.timepack.parquet").await, sum("*.parquet").await],
        [["7"], ["3"], ["3"]]
    );

    session.rows(&format!("COPY (SELECT 8 AS x) TO '{path}/plain.parquet'")).await;
    assert_eq!(sum("").await, ["7"]);
    let error = session.error(&format!("SELECT * FROM '{path}/*.parquet'")).await;
    assert!(error.contains("plain.parquet: a plain Parquet file"), "{error}");
}
