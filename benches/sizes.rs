//! Whole files at each level, beside the sizes that the rivals reach on the same rows.
//!
//! The rivals' sizes are read from `bench/peer_sizes_*.csv`. Every file is read back and compared.
//! The tables of several series are also sorted both ways, and set beside Parquet in the same order.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use arrow::compute::{SortColumn, lexsort_to_indices, take_record_batch};
use timepack::{FileInfo, Level, ReadOptions, Reader, WriteOptions, Writer};

use crate::harness::Outcome;
use crate::harness::corpus::{Data, write_parquet};
use crate::harness::report::{geometric_mean, print_table};

/// Each ratio's heading, and its target.
const RATIOS: [(&str, &str); 5] = [
    ("fast / Parquet zstd", "0.55"),
    ("balanced / pco", "0.80"),
    ("smallest / best rival", "0.76"),
    ("its chunks alone", "each 1.05"),
    ("seek / Parquet zstd", "none"),
];

/// The tables of several series, and the column that tells those apart.
const SERIES: [(&str, &str); 8] = [
    ("beijing_air_quality", "station"),
    ("bird_gps", "bird_id"),
    ("city_temperature", "station"),
    ("ett_transformers", "transformer"),
    ("nab_metrics", "metric"),
    ("skab_pump", "experiment"),
    ("stock_ticks", "symbol"),
    ("taq_quotes", "symbol"),
];

struct Rivals {
    parquet_zstd: f64,
    pco: f64,
    best: f64,
}

struct Table {
    name: String,
    rivals: Rivals,
    /// In the order of [`Level::ALL`].
    files: Vec<FileInfo>,
}

impl Table {
    fn ratios(&self) -> [f64; RATIOS.len()] {
        let [fast, balanced, smallest, seek] =
            [0, 1, 2, 3].map(|level| self.files[level].bytes as f64);
        let chunks: u64 = self.files[2].columns.iter().map(|column| column.bytes).sum();
        let Rivals { parquet_zstd, pco, best } = self.rivals;
        [
            fast / parquet_zstd,
            balanced / pco,
            smallest / best,
            chunks as f64 / best,
            seek / parquet_zstd,
        ]
    }
}

pub fn run(data: &Data) -> Outcome {
    for folder in ["tables", "series"] {
        let mut rivals = read_rivals(data, folder)?;
        let mut tables = Vec::new();
        for (name, rows) in data.tables(folder)? {
            let rivals = rivals.remove(&name).ok_or(format!("no rival sizes for {name}"))?;
            let files = Level::ALL.iter().map(|&level| pack(&rows, level)).collect::<Outcome<_>>();
            let files = files.map_err(|error| format!("{name}: {error}"))?;
            tables.push(Table { name, rivals, files });
        }
        print_ratios(folder, &tables);
        print_shares(folder, &tables);
    }
    print_orders(data)
}

/// `rows` sorted by `keys`. Rows that tie keep their order.
fn sorted(rows: &RecordBatch, keys: &[&str]) -> Outcome<RecordBatch> {
    let key = |name: &&str| rows.column_by_name(name).cloned().ok_or(format!("no column {name}"));
    let mut keys = keys.iter().map(key).collect::<Result<Vec<ArrayRef>, _>>()?;
    keys.push(Arc::new(UInt32Array::from_iter_values(0..rows.num_rows() as u32)));
    let keys: Vec<_> =
        keys.into_iter().map(|values| SortColumn { values, options: None }).collect();
    Ok(take_record_batch(rows, &lexsort_to_indices(&keys, None)?)?)
}

fn print_orders(data: &Data) -> Outcome {
    let (mut lines, mut ratios) = (Vec::new(), [Vec::new(), Vec::new()]);
    for (name, rows) in data.tables("tables")? {
        let Some((_, series)) = SERIES.iter().find(|entry| entry.0 == name) else { continue };
        let mut line = vec![name];
        for (keys, ratios) in [&["ts"][..], &[series, "ts"]].into_iter().zip(&mut ratios) {
            let rows = sorted(&rows, keys)?;
            let bytes = pack(&rows, Level::Balanced)?.bytes;
            let ratio = bytes as f64 / write_parquet(&rows)?.len() as f64;
            line.extend([bytes.to_string(), format!("{ratio:.3}")]);
            ratios.push(ratio);
        }
        lines.push(line);
    }
    let means = ratios.map(|ratios| [String::new(), format!("{:.3}", geometric_mean(ratios))]);
    lines.push([&["geometric mean".to_owned()], means.as_flattened()].concat());
    lines.push(["target", "", "0.70", "", "none"].map(str::to_owned).into());
    let header = ["", "by time, bytes", "/ Parquet zstd", "by series, bytes", "/ Parquet zstd"];
    print_table("Tables of several series at balanced, in both orders", &header, &lines);
    Ok(())
}

fn read_rivals(data: &Data, folder: &str) -> Outcome<BTreeMap<String, Rivals>> {
    let text = std::fs::read_to_string(data.0.join(format!("bench/peer_sizes_{folder}.csv")))?;
    let mut lines = text.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let header = lines.next().unwrap_or_default();
    let parse = |cells: Vec<&str>| {
        let size = |rival: &str| -> Outcome<f64> {
            let cell = header.iter().zip(&cells).find(|cell| *cell.0 == rival);
            Ok(cell.ok_or(format!("the rivals' sizes lack {rival}"))?.1.parse()?)
        };
        let (parquet_zstd, pco) = (size("parquet_zstd")?, size("pco")?);
        let others = [size("parquet_tuned")?, size("vortex")?, size("vortex_compact")?];
        let best = others.into_iter().fold(parquet_zstd.min(pco), f64::min);
        Ok((cells[0].to_owned(), Rivals { parquet_zstd, pco, best }))
    };
    lines.map(parse).collect()
}

/// Writes `rows` in their own order, and checks that they come back.
fn pack(rows: &RecordBatch, level: Level) -> Outcome<FileInfo> {
    let options = WriteOptions::new().with_level(level);
    let mut writer = Writer::new(Vec::new(), rows.schema(), &options)?;
    writer.write(rows)?;
    let reader = Reader::from_bytes(writer.finish()?.0)?;
    let (mut start, mut agrees) = (0, true);
    for batch in reader.read(&ReadOptions::new())? {
        let batch = batch?;
        let end = start + batch.num_rows();
        agrees &=
            end <= rows.num_rows() && batch.columns() == rows.slice(start, end - start).columns();
        start = end;
    }
    if !agrees || start != rows.num_rows() {
        return Err(format!("level {} gave back other rows", level.name()).into());
    }
    Ok(reader.info()?)
}

fn print_ratios(folder: &str, tables: &[Table]) {
    let row = |name: &str, bytes: String, ratios: [f64; RATIOS.len()]| {
        let ratios = ratios.into_iter().map(|ratio| format!("{ratio:.3}"));
        [name.to_owned(), bytes].into_iter().chain(ratios).collect::<Vec<_>>()
    };
    let across = |summary: &dyn Fn(Vec<f64>) -> f64| {
        std::array::from_fn(|ratio| {
            summary(tables.iter().map(|table| table.ratios()[ratio]).collect())
        })
    };
    let mut rows: Vec<_> = tables
        .iter()
        .map(|table| row(&table.name, table.files[2].bytes.to_string(), table.ratios()))
        .collect();
    rows.push(row("geometric mean", String::new(), across(&geometric_mean)));
    rows.push(row(
        "worst",
        String::new(),
        across(&|ratios| ratios.into_iter().fold(0.0, f64::max)),
    ));
    let targets = ["target", ""].into_iter().chain(RATIOS.map(|ratio| ratio.1));
    rows.push(targets.map(str::to_owned).collect());
    let header: Vec<&str> =
        ["", "smallest, bytes"].into_iter().chain(RATIOS.map(|ratio| ratio.0)).collect();
    print_table(&format!("Whole files over corpus/{folder}"), &header, &rows);
}

fn print_shares(folder: &str, tables: &[Table]) {
    let shares = |files: Vec<&FileInfo>| {
        let mut won: BTreeMap<&str, u64> = BTreeMap::new();
        for (codec, bytes) in
            files.iter().flat_map(|file| &file.columns).flat_map(|column| &column.codecs)
        {
            *won.entry(codec).or_default() += bytes;
        }
        let total = won.values().sum::<u64>() as f64;
        let mut won: Vec<_> =
            won.into_iter().map(|(codec, bytes)| (codec, 100.0 * bytes as f64 / total)).collect();
        won.sort_by(|a, b| b.1.total_cmp(&a.1));
        let listed = won.iter().filter(|share| share.1 >= 0.5);
        listed.map(|(codec, share)| format!("{codec} {share:.0}%")).collect::<Vec<_>>().join(", ")
    };
    for (index, level) in Level::ALL.iter().enumerate() {
        // A series is one or two columns, so only the sum over all of them says much.
        let listed = tables.iter().filter(|_| folder == "tables");
        let mut rows: Vec<_> = listed
            .map(|table| vec![table.name.clone(), shares(vec![&table.files[index]])])
            .collect();
        rows.push(vec![
            "all".to_owned(),
            shares(tables.iter().map(|table| &table.files[index]).collect()),
        ]);
        let title = format!("Bytes won by each codec at {} over corpus/{folder}", level.name());
        print_table(&title, &["", "codecs"], &rows);
    }
}
