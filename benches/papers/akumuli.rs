//! Akumuli's claims: the ratio of periodic timestamps, and the bytes and speed of its blocks.

use arrow::datatypes::{DataType, TimeUnit};
use timepack_codecs::Codec;
use timepack_codecs::blocks::{BLOCK_BYTES, BlockWriter, read_block};
use timepack_codecs::internal::research::Random;

use super::packed::{Packed, speed, verify};
use super::{Tables, row, table, timestamps, values};
use crate::harness::Outcome;
use crate::harness::report::print_table;

const SECOND: i64 = 1_000_000_000;
const START: i64 = 1_700_000_000 * SECOND;
const POINTS: i64 = 1 << 18;

pub fn run(series: &Tables, tables: &Tables) -> Outcome {
    print_timestamps(series, tables)?;
    print_blocks(series)
}

fn print_timestamps(series: &Tables, tables: &Tables) -> Outcome {
    let clock = |period: i64| (0..POINTS).map(|tick| START + tick * period).collect();
    let mut clocks: Vec<(String, Vec<i64>)> = vec![
        ("generated, every second, ns".into(), clock(SECOND)),
        ("generated, every minute, ns".into(), clock(60 * SECOND)),
    ];
    for (folder, name, period) in [
        (series, "neats_basel_temp", "hourly"),
        (series, "city_temp_1995_2014", "daily"),
        (tables, "jena_weather", "every 10 minutes"),
        (tables, "beijing_air_quality", "hourly"),
        (tables, "skab_pump", "every second, with gaps"),
        (series, "ammmo_server57", "with gaps and steps back"),
        (series, "stock_uk_blnd", "irregular"),
    ] {
        let rows = table(folder, name)?;
        let unit = match rows.schema().field_with_name("ts")?.data_type() {
            DataType::Timestamp(TimeUnit::Second, _) => "s",
            DataType::Timestamp(TimeUnit::Millisecond, _) => "ms",
            DataType::Timestamp(TimeUnit::Microsecond, _) => "us",
            _ => "ns",
        };
        clocks.push((format!("{name}, {period}, {unit}"), timestamps(rows)?));
    }
    let mut rows = Vec::new();
    for (name, times) in &clocks {
        let ratio = |codec| Packed::new(times, codec).map(|packed| packed.ratio());
        rows.push(row(name, &[ratio(Codec::AKUMULI)?, ratio(Codec::GORILLA)?], &[1, 1]));
    }
    let header = ["timestamps", "akumuli", "gorilla"];
    print_table("Akumuli: compression ratio of timestamps", &header, &rows);
    Ok(())
}

fn print_blocks(series: &Tables) -> Outcome {
    let mut random = Random(4096);
    let mut walk = |jitter: usize, step: fn(&mut Random) -> f64| -> Vec<(i64, f64)> {
        let mut value = 1000.0;
        let point = |tick| {
            value += step(&mut random);
            (START + tick * SECOND + random.below(jitter) as i64, value)
        };
        (0..POINTS).map(point).collect()
    };
    let whole_step = |random: &mut Random| random.below(3) as f64 - 1.0;
    let full_step = |random: &mut Random| random.below(1 << 53) as f64 / 2f64.powi(52) - 1.0;
    let mut sets = vec![
        ("generated walk of whole numbers, periodic", walk(1, whole_step)),
        ("generated walk at full precision, 10 us of jitter", walk(10_000, full_step)),
    ];
    for name in ["neats_basel_temp", "ammmo_server57", "stock_uk_blnd"] {
        let rows = table(series, name)?;
        sets.push((name, timestamps(rows)?.into_iter().zip(values(rows)?).collect()));
    }

    let mut rows = Vec::new();
    for (name, points) in &sets {
        let blocks = write(points);
        let read = || Ok(blocks.iter().map(read_block).collect::<Result<Vec<_>, _>>()?);
        let bits = |&(timestamp, value): &(i64, f64)| (timestamp, value.to_bits());
        let decoded: Outcome<_> = read();
        verify(decoded?.iter().flatten().map(bits).eq(points.iter().map(bits)), "a block")?;
        let size = (blocks.len() * BLOCK_BYTES) as f64 / points.len() as f64;
        let speeds = (speed(points, || Ok(write(points)))?, speed(points, read)?);
        rows.push(row(name, &[size, speeds.0, speeds.1], &[2, 0, 0]));
    }
    let title = format!("Akumuli: 4 KB blocks, by a writer of {} bytes", size_of::<BlockWriter>());
    print_table(&title, &["points", "bytes a point", "write, MB/s", "read, MB/s"], &rows);
    Ok(())
}

fn write(points: &[(i64, f64)]) -> Vec<[u8; BLOCK_BYTES]> {
    let (mut blocks, mut writer) = (Vec::new(), BlockWriter::new());
    let mut store = |block: &[u8; BLOCK_BYTES]| blocks.push(*block);
    points.iter().for_each(|&(timestamp, value)| writer.push(timestamp, value, &mut store));
    writer.finish(&mut store);
    blocks
}
