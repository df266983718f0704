//! The container: what other readers see, what it costs, and how it is written.

use std::io::{Cursor, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow::array::*;
use arrow::buffer::{Buffer, ScalarBuffer};
use arrow::datatypes::*;
use arrow::ipc::reader::{FileReader, StreamReader};
use bytes::Bytes;
use timepack::{EncodedArray, ErrorKind, FileWriter, ReadOptions, Reader, WriteOptions, Writer};

use crate::tables::*;

#[test]
fn any_arrow_reader_sees_chunks_and_their_bounds() {
    let batch = readings(2 * CHUNK + 10);
    let file = packed(&batch);
    let stripes: Vec<_> =
        FileReader::try_new(Cursor::new(&file), None).unwrap().map(Result::unwrap).collect();
    let [stripe] = stripes.as_slice() else { panic!("{} stripes", stripes.len()) };
    assert_eq!(
        StreamReader::try_new(&file[8..], None).unwrap().map(Result::unwrap).collect::<Vec<_>>(),
        stripes
    );

    let times = batch["ts"].as_primitive::<TimestampMillisecondType>();
    assert_eq!(stripe["_rows"].as_primitive::<UInt32Type>().values(), &[65_536, 65_536, 10]);
    assert_eq!(
        stripe["_time_min"].as_primitive::<TimestampMillisecondType>().value(1),
        times.value(CHUNK)
    );
    assert_eq!(
        stripe["_time_max"].as_primitive::<TimestampMillisecondType>().value(1),
        times.value(2 * CHUNK - 1)
    );
    for (index, original) in batch.columns().iter().enumerate() {
        let second_chunk = EncodedArray::from_arrow(
            stripe.schema().field(index),
            &stripe.column(index).slice(1, 1),
        )
        .unwrap();
        assert_eq!(&second_chunk.decode().unwrap(), &original.slice(CHUNK, CHUNK));
    }
}

fn wide(columns: usize, rows: usize) -> RecordBatch {
    let column = |index: usize| match index {
        0 => array(
            TimestampNanosecondArray::from_iter_values(
                (0..rows as i64).map(|row| NEW_YEAR * 1_000_000 + row),
            )
            .with_timezone("America/New_York"),
        ),
        _ => array(Float64Array::from_iter_values((0..rows).map(|row| (index + row) as f64 / 7.0))),
    };
    RecordBatch::try_from_iter(
        (0..columns).map(|index| (format!("sensor_{index:05}"), column(index))),
    )
    .unwrap()
}

#[test]
fn fixed_overhead_is_small() {
    for columns in [1, 2, 100] {
        let size = packed(&wide(columns, 1)).len();
        assert!(size < 1500 + 600 * columns, "{size} bytes for {columns} columns");
    }
}

#[test]
fn ten_thousand_columns_but_not_any_number() {
    assert_round_trips(&wide(10_000, 3), &WriteOptions::new());
    let schema = Schema::new(vec![Field::new("x", DataType::Int8, true); 32_769]);
    assert!(
        Writer::new(Vec::new(), Arc::new(schema), &WriteOptions::new())
            .unwrap_err()
            .to_string()
            .contains("32768")
    );
}

/// Input bytes that count themselves while they are alive.
struct Tracked(Vec<f64>, Arc<AtomicUsize>);

impl AsRef<[u8]> for Tracked {
    fn as_ref(&self) -> &[u8] {
        self.0.to_byte_slice()
    }
}

impl Drop for Tracked {
    fn drop(&mut self) {
        self.1.fetch_sub(8 * self.0.len(), Ordering::Relaxed);
    }
}

#[test]
fn a_wide_table_streams_and_one_column_costs_one_column() {
    const COLUMNS: usize = 2000;
    const ROWS: usize = 4000;
    let schema = Arc::new(Schema::new(
        (0..COLUMNS)
            .map(|column| Field::new(format!("c{column}"), DataType::Float64, false))
            .collect::<Vec<_>>(),
    ));
    let values: Vec<f64> =
        Random(1).walk(ROWS, 1).into_iter().map(|units| units as f64 / 10.0).collect();
    let (alive, mut most_alive) = (Arc::new(AtomicUsize::new(0)), 0);
    let mut writer = Writer::new(
        Vec::new(),
        schema.clone(),
        &WriteOptions::new().with_level(timepack::Level::Fast),
    )
    .unwrap();
    for _ in 0..100_000 / ROWS {
        let column = |_| {
            alive.fetch_add(8 * ROWS, Ordering::Relaxed);
            let buffer = Buffer::from(Bytes::from_owner(Tracked(values.clone(), alive.clone())));
            array(Float64Array::new(ScalarBuffer::new(buffer, 0, ROWS), None))
        };
        let batch =
            RecordBatch::try_new(schema.clone(), (0..COLUMNS).map(column).collect()).unwrap();
        most_alive = most_alive.max(alive.load(Ordering::Relaxed));
        writer.write(&batch).unwrap();
    }
    assert!(most_alive < 512 << 20, "{most_alive} bytes of input were held");

    let (file, written) = writer.finish().unwrap();
    let mut batches =
        Reader::from_bytes(file).unwrap().read(&ReadOptions::new().with_columns([1234])).unwrap();
    assert_eq!(batches.by_ref().map(|batch| batch.unwrap().num_rows()).sum::<usize>(), 100_000);
    assert!(batches.counts().bytes_read <= written.bytes / COLUMNS as u64);
}

#[test]
fn a_file_appears_only_when_finished() {
    let folder = tempfile::tempdir().unwrap();
    let (path, batch) = (folder.path().join("new/x.timepack"), readings(100));
    let names = || {
        path.parent()
            .unwrap()
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name())
            .collect::<Vec<_>>()
    };
    let start = |rows: usize| {
        let mut writer = FileWriter::create(&path, batch.schema(), &WriteOptions::new()).unwrap();
        writer.write(&batch.slice(0, rows)).unwrap();
        writer
    };
    let abandoned = start(10);
    assert!(!path.exists());
    drop(abandoned);
    assert!(names().is_empty());

    assert_eq!(start(20).finish().unwrap().bytes, path.metadata().unwrap().len());
    let replacement = start(30);
    assert_eq!(Reader::open(&path).unwrap().num_rows(), 20);
    replacement.finish().unwrap();
    assert_eq!((Reader::open(&path).unwrap().num_rows(), names()), (30, vec!["x.timepack".into()]));
}

#[derive(Debug)]
struct FullDisk(usize);

impl Write for FullDisk {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0 = self.0.checked_sub(bytes.len()).ok_or(std::io::ErrorKind::StorageFull)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_failed_write_cannot_be_finished() {
    let batch = readings(5000);
    let mut writer = Writer::new(FullDisk(3000), batch.schema(), &WriteOptions::new()).unwrap();
    writer.write(&batch).unwrap();
    assert_eq!(writer.finish().unwrap_err().kind(), ErrorKind::Io(std::io::ErrorKind::StorageFull));

    let required = Arc::new(Schema::new(vec![Field::new("x", DataType::Int8, false)]));
    for wrong in [column(Int8Array::from(vec![None])), column(Int16Array::from(vec![1])), batch] {
        let mut writer = Writer::new(Vec::new(), required.clone(), &WriteOptions::new()).unwrap();
        assert_eq!(writer.write(&wrong).unwrap_err().kind(), ErrorKind::InvalidInput);
        assert!(writer.finish().unwrap_err().to_string().contains("an earlier write failed"));
    }
}

fn codecs_used(batch: &RecordBatch, options: &WriteOptions) -> timepack::Result<Vec<String>> {
    let mut writer = Writer::new(Vec::new(), batch.schema(), options)?;
    writer.write(batch)?;
    let info = Reader::from_bytes(writer.finish()?.0)?.info()?;
    assert!(info.columns.iter().all(|column| column.bytes == column.codecs.values().sum::<u64>()));
    Ok(info
        .columns
        .iter()
        .map(|column| column.codecs.keys().copied().collect::<Vec<_>>().join("+"))
        .collect())
}

#[test]
fn a_forced_codec_is_used_or_refused() {
    let batch = readings(9000);
    let options =
        WriteOptions::new().with_codec("sprintz-fire-huf").with_column_codec("rpm", "zstd");
    assert_eq!(
        codecs_used(&batch, &options).unwrap(),
        ["sprintz-fire-huf", "sprintz-fire-huf", "zstd", "dictionary"]
    );

    let where_possible =
        codecs_used(&batch, &WriteOptions::new().with_codec("elias-fano")).unwrap();
    assert_eq!(
        where_possible.iter().map(|codec| codec == "elias-fano").collect::<Vec<_>>(),
        [true, false, false, false]
    );

    for (column, codec, message) in [
        ("rpm", "elias-fano", "column \"rpm\": codec elias-fano cannot hold it"),
        ("site", "sprintz-delta", "codec sprintz-delta cannot hold column \"site\""),
        ("nope", "zstd", "no column is called \"nope\"; there are \"ts\""),
        ("ts", "lzw", "no codec is called \"lzw\"; choose from bit-pack"),
    ] {
        let error = codecs_used(&batch, &WriteOptions::new().with_column_codec(column, codec))
            .unwrap_err()
            .to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn only_an_order_that_holds_is_recorded() {
    let order = |sites: Vec<Option<&str>>, times: Vec<Option<i64>>, cut: usize| {
        let filler = |len: usize| {
            table([
                ("site", array(StringArray::from(vec![""; len]))),
                ("ts", array(TimestampSecondArray::from(vec![0; len]))),
            ])
        };
        let batch = table([
            ("site", array(StringArray::from(sites))),
            ("ts", array(TimestampSecondArray::from(times))),
        ]);
        Reader::from_bytes(pack(
            &[filler(CHUNK - cut), batch],
            &WriteOptions::new().with_series(["site"]),
        ))
        .unwrap()
        .info()
        .unwrap()
        .order
    };
    // With a cut of 1 the two rows are in different chunks.
    for cut in [1, 2] {
        assert_eq!(order(vec![Some("a"), Some("b")], vec![Some(9), Some(1)], cut), [0, 1]);
        assert_eq!(order(vec![Some("a"), None], vec![Some(9), Some(1)], cut), [0, 1]);
        assert_eq!(order(vec![None, None], vec![Some(9), None], cut), [0, 1]);
        assert!(order(vec![Some("a"), Some("a")], vec![Some(9), Some(1)], cut).is_empty());
        assert!(order(vec![Some("b"), Some("a")], vec![Some(1), Some(9)], cut).is_empty());
        assert!(order(vec![None, Some("a")], vec![Some(1), Some(9)], cut).is_empty());
        assert!(order(vec![None, None], vec![None, Some(9)], cut).is_empty());
    }
}
