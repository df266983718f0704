//! Salvage gives only right rows, and accounts for the others.

use std::io::Cursor;

use arrow::array::*;
use arrow::compute::take_record_batch;
use arrow::datatypes::Int64Type;
use arrow::ipc::reader::FileReader;
use timepack::internal::{Loss, salvage};
use timepack::{Container, ErrorKind, Level, ReadOptions, WriteOptions};

use crate::tables::*;

/// Rows that say where they belong, in two columns that pack alike.
fn numbered(rows: usize) -> RecordBatch {
    let from = |first: i64| array(Int64Array::from_iter_values(first..first + rows as i64));
    let tags = StringArray::from_iter_values((0..rows).map(|row| ["a", "b", "c"][row / 3000 % 3]));
    table([("row", from(0)), ("twin", from(7)), ("tag", array(tags))])
}

/// The rows recovered and the losses, having checked the one against `whole` and the other.
fn recover(bytes: &[u8], whole: &RecordBatch) -> timepack::Result<(usize, Vec<Loss>)> {
    let (damaged, mut sound) = (tempfile::NamedTempFile::new().unwrap(), Vec::new());
    std::fs::write(&damaged, bytes).unwrap();
    let (_, losses) = salvage(damaged.path(), &mut sound, false)?;
    let back = read(&sound.into(), &ReadOptions::new()).unwrap();
    let rows = back.column(0).as_primitive::<Int64Type>();
    assert!(rows.values().is_sorted_by(|a, b| a < b));
    assert!(back == take_record_batch(whole, rows).unwrap());
    for loss in &losses {
        if let Some((first, count)) = loss.first_row.zip(loss.rows) {
            let before = |row: u64| rows.values().partition_point(|&kept| kept < row as i64) as u64;
            assert_eq!([before(first), before(first + count)], [loss.rows_before; 2]);
        }
    }
    if let Some(lost) = losses.iter().map(|loss| loss.rows).sum::<Option<u64>>() {
        assert_eq!(rows.len() + lost as usize, whole.num_rows(), "{losses:?}");
    }
    Ok((rows.len(), losses))
}

/// Where the footer of an Arrow file starts.
fn footer_start(file: &[u8]) -> usize {
    let (rest, len) = file[..file.len() - 6].split_last_chunk().unwrap();
    rest.len() - u32::from_le_bytes(*len) as usize
}

#[test]
fn cut_at_every_length() {
    let whole = numbered(9000);
    let (file, mut most) = (packed(&whole), 0);
    for len in 0..=file.len() {
        match recover(&file[..len], &whole) {
            Ok((rows, losses)) => {
                assert!(rows >= most && losses.is_empty() == (len >= footer_start(&file)), "{len}");
                most = rows;
            }
            Err(error) => assert!(most == 0 && len < 1000, "{len}: {error}"),
        }
    }
    assert_eq!(most, 9000);
}

#[test]
fn altered_at_every_byte_with_and_without_a_footer() {
    let whole = numbered(9000);
    let file = packed(&whole);
    for kept in [&file[..], &file[..footer_start(&file)]] {
        let mut recovered = 0;
        for (at, flip) in (0..kept.len()).flat_map(|at| [(at, 0x08), (at, 0xff)]) {
            let mut bytes = kept.to_vec();
            bytes[at] ^= flip;
            match recover(&bytes, &whole) {
                Ok((rows, _)) => recovered += usize::from(rows > 0),
                Err(error) => assert!(kept.len() < file.len(), "{at}: {error}"),
            }
        }
        // Without its footer, so small a file is mostly schema and directories, which every row needs.
        assert!(recovered > kept.len() / 3, "{recovered} of {}", 2 * kept.len());
    }
}

#[test]
fn stripes_after_a_hole_are_found() {
    let (stripe, rows) = (16 * CHUNK, 33 * CHUNK);
    let whole = table([("row", array(Int64Array::from_iter_values(0..rows as i64)))]);
    let file = pack(std::slice::from_ref(&whole), &WriteOptions::new().with_level(Level::Fast));
    let mut bytes = file[..footer_start(&file)].to_vec();
    let markers: Vec<usize> =
        (0..bytes.len()).step_by(8).filter(|&at| bytes[at..at + 4] == [0xff; 4]).collect();
    bytes[markers[2]..][..100].fill(0);
    let (recovered, losses) = recover(&bytes, &whole).unwrap();
    assert_eq!(recovered, rows - stripe);
    assert_eq!(losses.len(), 1);
    assert_eq!(losses[0].to_string(), format!("an unknown number of rows from row {stripe}"));
}

#[test]
fn the_parquet_container_needs_its_footer() {
    let whole = numbered(9000);
    let file =
        pack(std::slice::from_ref(&whole), &WriteOptions::new().with_container(Container::Parquet));
    let lose = |at: usize| {
        let mut bytes = file.to_vec();
        bytes[at] ^= 1;
        9000 - recover(&bytes, &whole).unwrap().0
    };
    assert!((4..400).map(lose).any(|lost| lost == PAGE));
    assert_eq!(recover(&file[..file.len() - 1], &whole).unwrap_err().kind(), ErrorKind::Damaged);
}

#[test]
fn a_chunk_that_moves_into_the_place_of_another_is_not_taken_for_it() {
    let from = |first: i64| array(Int64Array::from_iter_values(first..first + 4 * CHUNK as i64));
    let whole = table([("row", from(0)), ("twin", from(1 << 21))]);
    let file = pack(std::slice::from_ref(&whole), &WriteOptions::new().with_codec("bit-pack"));
    let mut stripes = FileReader::try_new(Cursor::new(&file), None).unwrap();
    let stripe = stripes.next().unwrap().unwrap();
    let chunks = stripe.column(1).as_binary::<i64>();
    assert!(chunks.iter().all(|chunk| chunk.unwrap().len() == chunks.value(0).len()));
    let second = chunks.value(1);
    let at = file.windows(second.len()).position(|bytes| bytes == second).unwrap();
    let without = [&file[..at], &file[at + second.len()..]].concat();
    let repeated = [&file[..at], second, &file[at..]].concat();
    for bytes in [&without, &repeated] {
        let (rows, losses) = recover(bytes, &whole).unwrap();
        assert!(rows <= 2 * CHUNK && !losses.is_empty());
    }
}
