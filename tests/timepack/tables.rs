//! Seeded tables, and packing them in memory.

use std::sync::Arc;

use arrow::array::*;
use arrow::compute::concat_batches;
use bytes::Bytes;
use timepack::{ReadOptions, Reader, WriteOptions, Writer};
use timepack_codecs::internal::split_mix;

pub const PAGE: usize = 4096;
pub const CHUNK: usize = 65_536;

/// 2026-01-01 in milliseconds.
pub const NEW_YEAR: i64 = 1_767_225_600_000;

/// The draws that these tests make. Their data depends on each staying as it is.
pub struct Random(pub u64);

impl Random {
    pub fn next(&mut self) -> u64 {
        split_mix(&mut self.0)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.next() % bound as u64) as usize
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    pub fn walk(&mut self, len: usize, step: usize) -> Vec<i64> {
        let advance = |value: &mut i64, _| {
            *value += self.below(2 * step + 1) as i64 - step as i64;
            Some(*value)
        };
        (0..len).scan(0, advance).collect()
    }
}

pub fn array(values: impl Array + 'static) -> ArrayRef {
    Arc::new(values)
}

pub fn table(columns: impl IntoIterator<Item = (&'static str, ArrayRef)>) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable(
        columns.into_iter().map(|(name, column)| (name, column, true)),
    )
    .unwrap()
}

/// One column, called `x`.
pub fn column(values: impl Array + 'static) -> RecordBatch {
    table([("x", array(values))])
}

/// Readings about a second apart, at irregular times.
pub fn readings(rows: usize) -> RecordBatch {
    let mut random = Random(1);
    let times: Vec<i64> =
        (0..rows as i64).map(|row| NEW_YEAR + 1000 * row + random.below(1000) as i64).collect();
    let celsius = random
        .walk(rows, 9)
        .into_iter()
        .enumerate()
        .map(|(row, units)| (row % 97 != 0).then_some(units as f64 / 100.0));
    table([
        ("ts", array(TimestampMillisecondArray::from(times))),
        ("celsius", array(Float64Array::from_iter(celsius))),
        ("rpm", array(Int64Array::from(random.walk(rows, 40)))),
        (
            "site",
            array(StringArray::from_iter_values(
                (0..rows).map(|row| format!("site {:03}", row / 10_000)),
            )),
        ),
    ])
}

/// Hosts that report in turn every ten seconds. One report in 100 is lost, and one load in 200.
pub fn arrivals(hosts: usize, rows: usize) -> RecordBatch {
    let mut random = Random(2);
    let mut states: Vec<_> = (0..hosts)
        .map(|_| [random.below(40), random.below(10_000), random.below(1 << 36)])
        .collect();
    let report = |turn: usize| {
        let (host, round) = (turn % hosts, (turn / hosts) as i64);
        let [rack, load, sent] = &mut states[host];
        *load = (*load + random.below(5)).saturating_sub(2);
        *sent += host * host % 9973 + random.below(8);
        let load = (random.below(200) != 0).then_some(*load as f64 / 100.0);
        let row = (NEW_YEAR + 10_000 * round, host * 389 % hosts, *rack, load, *sent as i64);
        (random.below(100) != 0).then_some(row)
    };
    let reports: Vec<_> = (0..).filter_map(report).take(rows).collect();
    let each = || reports.iter();
    table([
        ("ts", array(TimestampMillisecondArray::from_iter_values(each().map(|row| row.0)))),
        (
            "host",
            array(StringArray::from_iter_values(each().map(|row| format!("host-{:04}", row.1)))),
        ),
        ("rack", array(StringArray::from_iter_values(each().map(|row| format!("rack {}", row.2))))),
        ("load", array(Float64Array::from_iter(each().map(|row| row.3)))),
        ("sent", array(Int64Array::from_iter_values(each().map(|row| row.4)))),
    ])
}

pub fn pack(batches: &[RecordBatch], options: &WriteOptions) -> Bytes {
    let mut writer = Writer::new(Vec::new(), batches[0].schema(), options).unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    writer.finish().unwrap().0.into()
}

pub fn packed(batch: &RecordBatch) -> Bytes {
    pack(std::slice::from_ref(batch), &WriteOptions::new())
}

pub fn read(file: &Bytes, options: &ReadOptions) -> timepack::Result<RecordBatch> {
    let batches = Reader::from_bytes(file.clone())?.read(options)?;
    let schema = batches.schema();
    Ok(concat_batches(&schema, &batches.collect::<Result<Vec<_>, _>>()?)?)
}

/// Checks that `batch` comes back with the same schema and bits.
pub fn assert_round_trips(batch: &RecordBatch, options: &WriteOptions) {
    let file = pack(std::slice::from_ref(batch), options);
    let mut offset = 0;
    for part in
        Reader::from_bytes(file).unwrap().read(&ReadOptions::new()).unwrap().map(Result::unwrap)
    {
        assert!(
            part == batch.slice(offset, part.num_rows()),
            "{} differs after row {offset} with {options:?}",
            batch.schema()
        );
        offset += part.num_rows();
    }
    assert_eq!(offset, batch.num_rows());
}
