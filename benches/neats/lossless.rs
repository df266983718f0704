//! Size, encoding, decoding, `get` and range queries.

use std::hint::black_box;

use timepack_codecs::{Codec, PAGE_LEN};

use super::Series;
use super::stores::{Contender, Store};
use crate::harness::Outcome;
use crate::harness::report::{geometric_mean, print_table};
use crate::harness::timing::best_seconds;

const CONTENDERS: [Contender; 6] = [
    Contender::Timepack(Codec::NEATS),
    Contender::Timepack(Codec::LEATS),
    Contender::Timepack(Codec::SNEATS),
    Contender::Timepack(Codec::NEATS_ALL),
    Contender::Pco,
    Contender::Zstd,
];
const NEATS: usize = 0;
const SNEATS: usize = 2;
const PCO: usize = 4;
const ZSTD: usize = 5;

const RANGE_LENS: [usize; 5] = [10, 100, 1_000, 10_000, 100_000];

/// Enough that the branch predictor cannot learn them.
const QUERIES: usize = 20_000;
/// A rival decodes a block for each query, so it is asked fewer.
const RIVAL_QUERIES: usize = 500;
const MOST_VALUES_READ: usize = 1_000_000;

/// What a file adds to its chunks.
const FILE_BYTES: usize = 1300;
const BYTES_PER_PAGE: usize = 16;

/// The fastest that the authors' program encodes any of these series.
const AUTHORS_MB_PER_SECOND: f64 = 2.8;

struct Figures {
    bytes: f64,
    encode_seconds: f64,
    decode_seconds: f64,
    get_seconds: f64,
    /// `None` where the series is shorter than the range.
    range_seconds: Vec<Option<f64>>,
}

/// The same seeded rows for every contender.
fn rows(count: usize, below: usize) -> Vec<usize> {
    let next = |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1));
    let states = std::iter::successors(Some(2025), next).skip(1);
    states.take(count).map(|state| (state >> 33) as usize % below).collect()
}

fn check(got: &[f64], expected: &[f64]) -> Outcome {
    let bits = bytemuck::cast_slice::<f64, u64>;
    if bits(got) == bits(expected) { Ok(()) } else { Err("a read gave wrong values".into()) }
}

fn time_ranges(store: &mut dyn Store, values: &[f64], len: usize, queries: usize) -> Outcome<f64> {
    let starts = rows(queries.min(MOST_VALUES_READ / len), values.len() - len + 1);
    let mut out = vec![0.0; len];
    for &start in &starts {
        store.read(start, &mut out)?;
        check(&out, &values[start..][..len])?;
    }
    let read_all = || starts.iter().try_for_each(|&start| store.read(start, black_box(&mut out)));
    Ok(best_seconds(read_all)? / starts.len() as f64)
}

fn measure(contender: Contender, values: &[f64]) -> Outcome<Figures> {
    let queries = if matches!(contender, Contender::Timepack(_)) { QUERIES } else { RIVAL_QUERIES };
    let mut store = contender.compress(values)?;
    let (rows, mut got) = (rows(queries, values.len()), vec![0.0; queries]);
    let get_seconds = best_seconds(|| {
        for (value, &row) in got.iter_mut().zip(&rows) {
            *value = store.get(row)?;
        }
        Ok(())
    })?;
    check(&got, &rows.iter().map(|&row| values[row]).collect::<Vec<_>>())?;
    let mut range_seconds = Vec::new();
    for len in RANGE_LENS {
        let seconds = (len <= values.len()).then(|| time_ranges(&mut *store, values, len, queries));
        range_seconds.push(seconds.transpose()?);
    }
    Ok(Figures {
        bytes: store.bytes() as f64,
        encode_seconds: best_seconds(|| contender.compress(values))?,
        decode_seconds: time_ranges(&mut *store, values, values.len(), 1)?,
        get_seconds: get_seconds / queries as f64,
        range_seconds,
    })
}

/// Prints named rows of figures, and under them the geometric mean of each column.
pub fn print_with_mean(title: &str, header: &[&str], mut rows: Vec<(String, Vec<f64>)>) {
    let mean = |column: usize| geometric_mean(rows.iter().map(|row| row.1[column]));
    let means = (0..header.len() - 1).map(mean).collect();
    rows.push(("geometric mean".to_owned(), means));
    print_figures(title, header, rows);
}

fn print_figures(title: &str, header: &[&str], rows: Vec<(String, Vec<f64>)>) {
    let cell = |figure: f64| {
        let places = (2.0 - figure.log10().floor()).clamp(0.0, 6.0) as usize;
        format!("{figure:.places$}")
    };
    let cells = |(name, figures): (String, Vec<f64>)| {
        [name].into_iter().chain(figures.into_iter().map(cell)).collect()
    };
    print_table(title, header, &rows.into_iter().map(cells).collect::<Vec<_>>());
}

struct Results<'a>(Vec<(&'a Series, Vec<Figures>)>);

impl Results<'_> {
    /// A `figure` for each contender, given the number of values, then `ratios` between them.
    fn print(
        &self,
        title: &str,
        figure: impl Fn(&Figures, f64) -> f64,
        ratio_names: &[&str],
        ratios: impl Fn(&[f64]) -> Vec<f64>,
    ) {
        let header = [&["series"][..], &CONTENDERS.map(Contender::name), ratio_names].concat();
        let row = |(series, all): &(&Series, Vec<Figures>)| {
            let count = series.values.len() as f64;
            let figures: Vec<f64> = all.iter().map(|figures| figure(figures, count)).collect();
            (series.name.clone(), [figures.clone(), ratios(&figures)].concat())
        };
        print_with_mean(title, &header, self.0.iter().map(row).collect());
    }

    fn print_reference(&self) {
        let header =
            [&["series", "authors' bytes"][..], &CONTENDERS.map(Contender::name)[..PCO]].concat();
        let row = |(series, all): &(&Series, Vec<Figures>)| {
            let reference = series.reference_bytes?;
            let container = FILE_BYTES + BYTES_PER_PAGE * series.values.len().div_ceil(PAGE_LEN);
            let ratios =
                all[..PCO].iter().map(|figures| (figures.bytes + container as f64) / reference);
            Some((series.name.clone(), [reference].into_iter().chain(ratios).collect()))
        };
        print_with_mean(
            "Size over that of the authors' program, with an allowance for the file (target: neats at most 0.95)",
            &header,
            self.0.iter().filter_map(row).collect(),
        );
    }

    fn print_ranges(&self) {
        let header =
            [&["values"][..], &CONTENDERS.map(Contender::name), &["pco / neats", "zstd / neats"]]
                .concat();
        let row = |(index, len): (usize, &usize)| {
            let mean = |contender: usize| {
                1e6 * geometric_mean(
                    self.0.iter().filter_map(|row| row.1[contender].range_seconds[index]),
                )
            };
            let mut times: Vec<f64> = (0..CONTENDERS.len()).map(mean).collect();
            times.extend(rivals_over_neats(&times));
            (len.to_string(), times)
        };
        print_figures(
            "Microseconds for a range query, geometric mean over the series that are long enough",
            &header,
            RANGE_LENS.iter().enumerate().map(row).collect(),
        );
    }
}

fn rivals_over_neats(figures: &[f64]) -> Vec<f64> {
    vec![figures[PCO] / figures[NEATS], figures[ZSTD] / figures[NEATS]]
}

pub fn run(series: &[Series]) -> Outcome {
    let mut results = Results(Vec::new());
    for series in series {
        let figures = CONTENDERS.iter().map(|&contender| measure(contender, &series.values));
        results.0.push((series, figures.collect::<Outcome<_>>()?));
    }
    let rivals = ["pco / neats", "zstd / neats"];
    results.print_reference();
    results.print(
        "Bits a value",
        |figures, count| 8.0 * figures.bytes / count,
        &rivals,
        rivals_over_neats,
    );
    results.print(
        "Encoding, MB/s (targets: neats at least 3x the authors' 0.8 to 2.8, sneats at least 10x neats)",
        |figures, count| 8e-6 * count / figures.encode_seconds,
        &["neats / 2.8", "sneats / neats"],
        |speeds| vec![speeds[NEATS] / AUTHORS_MB_PER_SECOND, speeds[SNEATS] / speeds[NEATS]],
    );
    results.print(
        "Decoding, GB/s (target: neats at least 2x pco)",
        |figures, count| 8e-9 * count / figures.decode_seconds,
        &["neats / pco", "neats / zstd"],
        |speeds| vec![speeds[NEATS] / speeds[PCO], speeds[NEATS] / speeds[ZSTD]],
    );
    results.print(
        "Nanoseconds for a get (target: both rivals at least 30x neats)",
        |figures, _| 1e9 * figures.get_seconds,
        &rivals,
        rivals_over_neats,
    );
    results.print_ranges();
    Ok(())
}
