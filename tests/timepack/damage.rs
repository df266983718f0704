//! A damaged file gives the right rows or an error.

use arrow::array::*;
use arrow::ipc::writer::FileWriter;
use bytes::Bytes;
use timepack::{Container, EncodedArray, ErrorKind, ReadOptions, Reader, WriteOptions};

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

/// The sample in each container, with the length of the magic that the file begins and ends with.
fn sample_files() -> [(Bytes, usize); 2] {
    [(Container::Arrow, 6), (Container::Parquet, 4)].map(|(container, magic_len)| {
        (pack(&[sample()], &WriteOptions::new().with_container(container)), magic_len)
    })
}

#[test]
fn cut_at_every_length() {
    for (file, magic_len) in sample_files() {
        for len in 0..file.len() {
            let error = read(&file.slice(..len), &ReadOptions::new()).unwrap_err();
            assert_eq!(
                error.kind(),
                if len < magic_len { ErrorKind::NotTimepack } else { ErrorKind::Damaged },
                "{len}: {error}"
            );
        }
    }
}

#[test]
fn altered_at_every_byte() {
    let batch = sample();
    for (file, _) in sample_files() {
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
        let columns = Reader::from_bytes(file).unwrap().info().unwrap().columns;
        assert!(refused > 2 * columns.iter().map(|column| column.bytes).sum::<u64>());
    }
}

#[test]
fn verifying_notices_any_change_before_the_footer() {
    for (file, magic_len) in sample_files() {
        let verify = |file: Bytes| Reader::from_bytes(file)?.verify();
        verify(file.clone()).unwrap();
        let (rest, footer_len) = file[..file.len() - magic_len].split_last_chunk().unwrap();
        // An Arrow footer follows an end-of-stream marker of 8 bytes.
        for at in 0..rest.len() - u32::from_le_bytes(*footer_len) as usize - 8 {
            assert_eq!(verify(altered(&file, at, 1)).unwrap_err().kind(), ErrorKind::Damaged);
        }
    }
}

#[test]
fn a_chunk_on_its_own_notices_any_change() {
    let batches = [sample(), arrivals(101, 1500)];
    let columns =
        batches.iter().map(|batch| batch.schema_ref().fields().iter().zip(batch.columns()));
    for (field, values) in columns.flatten() {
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

#[test]
fn salvage_does_not_call_a_later_codec_damage() {
    let values = Int64Array::from(Random(1).walk(500, 9));
    let (batch, mut file) = (column(values.clone()), packed(&column(values)).to_vec());
    let field = batch.schema().field(0).clone();
    let encoded = EncodedArray::encode(field, batch.column(0), &WriteOptions::new()).unwrap();
    let chunks = encoded.to_arrow().1;
    let start = file.windows(chunks.value(0).len()).position(|at| at == chunks.value(0)).unwrap();
    // The directory is a checksum, a length, and a listing whose third byte is the codec.
    let listing = start + 5..start + 5 + usize::from(file[start + 4]);
    file[listing.start + 2] = 200;
    let checksum = crc32fast::hash(&file[listing]);
    file[start..start + 4].copy_from_slice(&checksum.to_le_bytes());

    let later = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&later, file).unwrap();
    let error = timepack::internal::salvage(later.path(), Vec::new(), false).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NeedsUpgrade);
}
