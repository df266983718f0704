//! A damaged file gives the right rows or an error.

use arrow::array::*;
use arrow::ipc::writer::FileWriter;
use bytes::Bytes;
use timepack::{EncodedArray, ErrorKind, ReadOptions, Reader, WriteOptions};

use crate::tables::*;

fn sample() -> RecordBatch {
    let base = readings(200);
    let names = base.schema_ref().fields().iter().map(|field| field.name().clone());
    let other = array(IntervalYearMonthArray::from_iter_values(0..200));
    RecordBatch::try_from_iter(
        names.zip(base.columns().iter().cloned()).chain([("months".to_owned(), other)]),
    )
    .unwrap()
}

fn altered(bytes: &[u8], at: usize, flip: u8) -> Bytes {
    [&bytes[..at], &[bytes[at] ^ flip], &bytes[at + 1..]].concat().into()
}

#[test]
fn cut_at_every_length() {
    let file = packed(&sample());
    for len in 0..file.len() {
        let error = read(&file.slice(..len), &ReadOptions::new()).unwrap_err();
        assert_eq!(
            error.kind(),
            if len < 6 { ErrorKind::NotTimepack } else { ErrorKind::Damaged },
            "{len}: {error}"
        );
    }
}

#[test]
fn altered_at_every_byte() {
    let batch = sample();
    let file = packed(&batch);
    let mut refused = 0;
    for (at, flip) in (0..file.len()).flat_map(|at| [(at, 0x01), (at, 0xff)]) {
        match read(&altered(&file, at, flip), &ReadOptions::new()) {
            Ok(back) => assert!(back == batch, "byte {at} changes the rows"),
            Err(error) => {
                assert!(error.to_string().starts_with("the file in memory: "), "{error}");
                refused += 1;
            }
        }
    }
    let chunk_bytes: u64 = Reader::from_bytes(file)
        .unwrap()
        .info()
        .unwrap()
        .columns
        .iter()
        .map(|column| column.bytes)
        .sum();
    assert!(refused > 2 * chunk_bytes);
}

#[test]
fn a_chunk_on_its_own_notices_any_change() {
    let batch = sample();
    for (field, values) in batch.schema().fields().iter().zip(batch.columns()) {
        let (field, chunks) =
            EncodedArray::encode(field.clone(), values, &WriteOptions::new()).unwrap().to_arrow();
        let chunk = chunks.value(0);
        for damaged in (0..chunk.len())
            .flat_map(|at| [altered(chunk, at, 4), Bytes::copy_from_slice(&chunk[..at])])
        {
            let error = EncodedArray::from_arrow(&field, &BinaryArray::from_iter_values([damaged]))
                .unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Damaged);
        }
    }
}

#[test]
fn an_error_names_the_column_and_chunk() {
    let file = packed(&column(Int64Array::from(Random(1).walk(3 * CHUNK, 99))));
    let error =
        read(&altered(&file, file.len() / 2, 1), &ReadOptions::new()).unwrap_err().to_string();
    assert!(
        error.starts_with("the file in memory: column \"x\", chunk 1: page ")
            && error.contains("checksum"),
        "{error}"
    );
}

#[test]
fn other_files_and_later_versions_are_told_apart() {
    let kind = |bytes: Bytes| Reader::from_bytes(bytes).unwrap_err().kind();
    assert_eq!(kind("ts,value\n1,2\n".into()), ErrorKind::NotTimepack);

    let arrow_file = |version: Option<&str>| {
        let mut writer = FileWriter::try_new(Vec::new(), &sample().schema()).unwrap();
        version.into_iter().for_each(|version| writer.write_metadata("timepack.version", version));
        Bytes::from(writer.into_inner().unwrap())
    };
    assert_eq!(kind(arrow_file(None)), ErrorKind::NotTimepack);
    assert_eq!(kind(arrow_file(Some("2"))), ErrorKind::NeedsUpgrade);
}
