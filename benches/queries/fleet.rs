//! A seeded table of servers that report every ten seconds, with a little clock jitter.

use std::f64::consts::TAU;
use std::sync::Arc;

use arrow::array::{
    ArrayRef, Float64Array, Int32Array, Int64Array, RecordBatch, StringArray,
    TimestampMillisecondArray,
};
use timepack_codecs::internal::research;

use crate::harness::Outcome;

pub const HOSTS: usize = 200;
const ROWS_PER_DAY: usize = 8640;
const ROWS: usize = 15 * ROWS_PER_DAY;
/// 2026-01-01.
const START_MILLIS: i64 = 1_767_225_600_000;

struct Random(research::Random);

impl Random {
    /// From 0 up to 1.
    fn uniform(&mut self) -> f64 {
        (self.0.word() >> 11) as f64 / (1u64 << 53) as f64
    }

    fn normal(&mut self) -> f64 {
        (-2.0 * (1.0 - self.uniform()).ln()).sqrt() * (TAU * self.uniform()).cos()
    }

    /// A random walk that bounces between zero and `top`.
    fn walk(&mut self, step: f64, top: f64) -> impl Iterator<Item = f64> {
        let mut free = top * self.uniform();
        (0..ROWS).map(move |_| {
            free += step * self.normal();
            ((free + top).rem_euclid(2.0 * top) - top).abs()
        })
    }
}

fn rounded(value: f64, places: i32) -> f64 {
    (value * 10f64.powi(places)).round() / 10f64.powi(places)
}

/// Fifteen days of one host.
pub fn host_rows(host: usize) -> Outcome<RecordBatch> {
    let random = &mut Random(research::Random(host as u64));
    let phase = random.uniform();
    let time = |tick: usize| {
        START_MILLIS
            + 10_000 * tick as i64
            + if random.uniform() < 0.05 { (20.0 * random.uniform()) as i64 } else { 0 }
    };
    let times = TimestampMillisecondArray::from_iter_values((0..ROWS).map(time));
    let temperature = |tick: usize| {
        let daily = (TAU * (tick as f64 / ROWS_PER_DAY as f64 + phase)).sin();
        (random.uniform() >= 0.002)
            .then(|| rounded(45.0 + 12.0 * daily + 0.15 * random.normal(), 2))
    };
    let temperatures = Float64Array::from_iter((0..ROWS).map(temperature));
    let send = |total: &mut i64, _| {
        *total += (7.0 + random.normal()).exp() as i64;
        Some(*total)
    };
    let sent = Int64Array::from_iter_values((0..ROWS).scan(0, send).collect::<Vec<_>>());
    let columns: [(&str, ArrayRef); 8] = [
        ("ts", Arc::new(times)),
        ("host", Arc::new(StringArray::new_repeated(format!("host_{host:03}"), ROWS))),
        ("region", Arc::new(StringArray::new_repeated(format!("region_{}", host % 8), ROWS))),
        (
            "cpu",
            Arc::new(Float64Array::from_iter_values(
                random.walk(0.5, 100.0).map(|cpu| rounded(cpu, 2)),
            )),
        ),
        (
            "mem",
            Arc::new(Float64Array::from_iter_values(
                random.walk(0.05, 100.0).map(|mem| rounded(mem, 1)),
            )),
        ),
        ("temp", Arc::new(temperatures)),
        (
            "fan_rpm",
            Arc::new(Int32Array::from_iter_values(
                random.walk(6.0, 4000.0).map(|rpm| 1000 + rpm as i32),
            )),
        ),
        ("net_bytes", Arc::new(sent)),
    ];
    Ok(RecordBatch::try_from_iter_with_nullable(
        columns.map(|(name, column)| (name, column, true)),
    )?)
}
