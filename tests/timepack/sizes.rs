//! Files do not grow: each level keeps to a size on seeded columns, and to its target on real tables.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{
    ArrayRef, Float64Array, Int16Array, RecordBatch, StringArray, TimestampMillisecondArray,
};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use timepack::{Level, WriteOptions, Writer};

use crate::tables::{NEW_YEAR, array, assert_round_trips, column, table};

const LEVELS: [Level; 3] = [Level::Fast, Level::Balanced, Level::Smallest];
const ROWS: usize = 100_000;

fn file_sizes(batches: &[RecordBatch]) -> [f64; 3] {
    LEVELS.map(|level| {
        let options = WriteOptions::new().with_level(level);
        let mut writer = Writer::new(Vec::new(), batches[0].schema(), &options).unwrap();
        batches.iter().for_each(|batch| writer.write(batch).unwrap());
        writer.finish().unwrap().0.len() as f64
    })
}

/// Each row's number, and 32 seeded random bits.
fn draws() -> impl Iterator<Item = (i64, i64)> {
    (0..ROWS as i64).scan(2018u64, |state, row| {
        *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        Some((row, (*state >> 32) as i64))
    })
}

#[test]
fn seeded_columns_keep_their_sizes() {
    let times =
        draws().map(|(row, draw)| 10_000 * row + if draw % 20 == 0 { draw / 20 % 20 } else { 0 });
    let walk = draws().scan(0, |cents, (_, draw)| {
        *cents += draw % 16 - draw / 16 % 16;
        Some(*cents as f64 / 100.0)
    });
    let wave = draws().scan([0, 0], |before, (_, draw)| {
        *before = [before[0] * 7 / 4 - before[1] * 31 / 32 + draw % 16 - 8, before[0]];
        Some(before[0] as i16)
    });
    let rain =
        draws().map(|(row, draw)| if row % 900 < 30 { (draw % 32) as f64 / 10.0 } else { 0.0 });
    let tags = draws().map(|(_, draw)| format!("venue {}", (draw | 1 << 11).trailing_zeros()));

    // The bits that a row took at each level when these were last set.
    let columns: [(&str, ArrayRef, [f64; 3]); 5] = [
        ("times", Arc::new(TimestampMillisecondArray::from_iter_values(times)), [2.24, 0.90, 0.73]),
        ("walk", Arc::new(Float64Array::from_iter_values(walk)), [5.17, 5.17, 4.90]),
        ("wave", Arc::new(Int16Array::from_iter_values(wave)), [6.29, 5.66, 4.39]),
        ("rain", Arc::new(Float64Array::from_iter_values(rain)), [0.46, 0.46, 0.37]),
        ("tags", Arc::new(StringArray::from_iter_values(tags)), [4.16, 2.20, 2.18]),
    ];
    let mut grown = Vec::new();
    for (name, column, limits) in columns {
        let sizes = file_sizes(&[RecordBatch::try_from_iter([(name, column)]).unwrap()]);
        let bits = sizes.map(|size| 8.0 * size / ROWS as f64);
        if bits.iter().zip(limits).any(|(bits, limit)| *bits > 1.02 * limit + 0.03) {
            grown.push(format!("{name} takes {bits:.2?} bits a row, not {limits:?}"));
        }
    }
    assert!(grown.is_empty(), "{grown:#?}");
}

#[test]
fn text_that_shares_its_starts_stores_them_once() {
    let numbers = draws().scan(0, |number, (_, draw)| {
        *number += 1 + draw % 8;
        Some(format!("order-{number:09}"))
    });
    let batch = column(StringArray::from_iter_values(numbers));
    let [fast, balanced, _] = file_sizes(std::slice::from_ref(&batch));
    assert!(balanced < 0.6 * fast && 8.0 * balanced < 10.0 * ROWS as f64, "{balanced} bytes");
    assert_round_trips(&batch, &WriteOptions::new());
}

#[test]
fn a_small_file_has_little_beside_its_values() {
    let times = |rows: i64| (0..rows).map(|row| NEW_YEAR + 60_000 * row);
    for (rows, most) in [(10, 2320.0), (ROWS as i64, 3300.0)] {
        let batch = table([
            ("ts", array(TimestampMillisecondArray::from_iter_values(times(rows)))),
            ("value", array(Float64Array::from_value(1.5, rows as usize))),
        ]);
        let [_, balanced, _] = file_sizes(&[batch]);
        assert!(balanced <= most, "{rows} rows take {balanced} bytes");
    }
}

fn read_parquet(path: &Path) -> Vec<RecordBatch> {
    let builder = ParquetRecordBatchReaderBuilder::try_new(File::open(path).unwrap()).unwrap();
    builder.with_batch_size(1 << 16).build().unwrap().map(Result::unwrap).collect()
}

#[test]
fn real_tables_meet_the_targets() {
    let Some(root) = std::env::var_os("TIMEPACK_DATA").map(PathBuf::from) else {
        // Straight to stderr, past the test runner's capture.
        _ = writeln!(std::io::stderr(), "skipped: the size targets need TIMEPACK_DATA");
        return;
    };
    let rivals = std::fs::read_to_string(root.join("bench/peer_sizes_tables.csv")).unwrap();
    let mut lines = rivals.lines();
    assert_eq!(
        lines.next(),
        Some("file,rows,arrow,parquet_zstd,parquet_tuned,vortex,vortex_compact,pco")
    );
    let mut ratios = Vec::new();
    for line in lines {
        let (name, sizes) = line.split_once(',').unwrap();
        let sizes: Vec<f64> = sizes.split(',').skip(2).map(|size| size.parse().unwrap()).collect();
        let (parquet_zstd, pco) = (sizes[0], sizes[4]);
        let best = sizes.into_iter().fold(f64::MAX, f64::min);
        let batches = read_parquet(&root.join(format!("corpus/tables/{name}.parquet")));
        let [fast, balanced, smallest] = file_sizes(&batches);
        assert!(smallest <= 1.05 * best, "{name} takes {smallest} bytes, and a rival {best}");
        ratios.push([fast / parquet_zstd, balanced / pco, smallest / best]);
    }
    for (index, target) in [0.55, 0.83, 0.80].into_iter().enumerate() {
        let mean = (ratios.iter().map(|ratios| ratios[index].ln()).sum::<f64>()
            / ratios.len() as f64)
            .exp();
        assert!(mean <= target, "{:?} is at {mean:.3} of its rival, not {target}", LEVELS[index]);
    }
}
