//! TSXor's Tables 4 and 5 and its Figure 1: against Gorilla and FPC, by case, and by window.

use arrow::datatypes::DataType;
use timepack_codecs::internal::research::{count_cases, encode_by_scanning};
use timepack_codecs::{Codec, EncodeOptions, PAGE_LEN};

use super::packed::{Packed, speed, verify};
use super::{Tables, column_means, doubles, row, table};
use crate::harness::Outcome;
use crate::harness::report::print_table;

/// Every table of doubles that is not also a series. The first two are sources of the paper's.
const TABLES: [&str; 8] = [
    "jena_weather",
    "msrc12_kinect",
    "beijing_air_quality",
    "ett_transformers",
    "imu_walk",
    "nab_metrics",
    "skab_pump",
    "taq_quotes",
];
const OXFORD_MAN: [&str; 2] = ["oxford_man_spx_close_price", "oxford_man_spx_rv5"];

/// Whole pages from the top of each column keep the plain scan to a few seconds.
const MOST_VALUES: usize = 1 << 19;

pub fn run(series: &Tables, tables: &Tables) -> Outcome {
    let oxford_man = [columns(series, OXFORD_MAN[0])?, columns(series, OXFORD_MAN[1])?].concat();
    let mut sets = vec![("oxford_man", oxford_man)];
    for name in TABLES {
        sets.push((name, columns(tables, name)?));
    }
    print_ratios(&sets)?;
    print_speeds(&sets)?;
    print_windows(&sets)
}

/// The table's columns of doubles, end to end.
fn columns(tables: &Tables, name: &str) -> Outcome<Vec<f64>> {
    let mut columns = table(tables, name)?.columns().to_vec();
    columns.retain(|column| column.data_type() == &DataType::Float64);
    let share = (MOST_VALUES / columns.len().max(1)).next_multiple_of(PAGE_LEN);
    let mut values = Vec::new();
    for column in columns {
        values.extend(doubles(&column)?.into_iter().take(share));
    }
    Ok(values)
}

fn print_ratios(sets: &[(&str, Vec<f64>)]) -> Outcome {
    let (mut rows, mut all) = (Vec::new(), Vec::new());
    for (name, values) in sets {
        let tsxor = Packed::new(values, Codec::TSXOR)?;
        let ratio = |codec| Packed::new(values, codec).map(|packed| packed.ratio());
        let ratios = [tsxor.ratio(), ratio(Codec::FPC)?, ratio(Codec::GORILLA)?];
        let mut shares = [0.0; 3];
        for (page, page_values) in tsxor.pages() {
            for (share, count) in shares.iter_mut().zip(count_cases(page, page_values.len())) {
                *share += 100.0 * count as f64 / values.len() as f64;
            }
        }
        rows.push(row(name, &[ratios, shares].concat(), &[2, 2, 2, 1, 1, 1]));
        all.push(ratios);
    }
    rows.push(
        [row("geometric mean", &column_means(&all), &[2; 3]), vec![String::new(); 3]].concat(),
    );
    let header = ["data", "tsxor", "fpc", "gorilla", "Reference, %", "XOR, %", "Exception, %"];
    print_table("TSXor: compression ratio, and the share of each case", &header, &rows);
    Ok(())
}

fn print_speeds(sets: &[(&str, Vec<f64>)]) -> Outcome {
    let (mut decoding, mut encoding) = (Vec::new(), Vec::new());
    for (_, values) in sets {
        let tsxor = Packed::new(values, Codec::TSXOR)?;
        let (fpc, gorilla) =
            (Packed::new(values, Codec::FPC)?, Packed::new(values, Codec::GORILLA)?);
        let (ours, rival) = (tsxor.decode_speed()?, gorilla.decode_speed()?);
        decoding.push([ours, fpc.decode_speed()?, rival, ours / rival]);

        let scan = |page: &[f64]| encode_by_scanning(bytemuck::cast_slice(page));
        verify(tsxor.pages().all(|(page, values)| *page == scan(values)), "the window search")?;
        let plain = speed(values, || Ok(values.chunks(PAGE_LEN).map(scan).collect::<Vec<_>>()))?;
        let ours = tsxor.encode_speed()?;
        encoding.push([ours, fpc.encode_speed()?, gorilla.encode_speed()?, plain, ours / plain]);
    }
    let header = ["data", "tsxor", "fpc", "gorilla", "tsxor / gorilla"];
    print_table("TSXor: decoding, MB/s", &header, &with_mean(sets, &decoding, &[0, 0, 0, 2]));
    let header = ["data", "tsxor", "fpc", "gorilla", "plain scan", "tsxor / plain scan"];
    print_table("TSXor: encoding, MB/s", &header, &with_mean(sets, &encoding, &[0, 0, 0, 0, 1]));
    Ok(())
}

fn with_mean<const N: usize>(
    sets: &[(&str, Vec<f64>)],
    figures: &[[f64; N]],
    decimals: &[usize; N],
) -> Vec<Vec<String>> {
    let rows = sets.iter().zip(figures).map(|((name, _), figures)| row(name, figures, decimals));
    rows.chain([row("geometric mean", &column_means(figures), decimals)]).collect()
}

fn print_windows(sets: &[(&str, Vec<f64>)]) -> Outcome {
    let mut rows = Vec::new();
    for window in [8, 32, 127] {
        let mut options = EncodeOptions::default();
        (options.codec, options.tsxor_window) = (Some(Codec::TSXOR), Some(window));
        let mut figures = Vec::new();
        for (_, values) in sets {
            let packed = Packed::with_options(values, options.clone())?;
            figures.push([packed.ratio(), packed.encode_speed()?, packed.decode_speed()?]);
        }
        rows.push(row(&window.to_string(), &column_means(&figures), &[2, 0, 0]));
    }
    let header = ["window", "ratio", "encode, MB/s", "decode, MB/s"];
    print_table("TSXor: by window, geometric means", &header, &rows);
    Ok(())
}
