//! The command's reader of CSV and JSON Lines. Whatever its first pass accepts, its second must read.

#![no_main]

#[allow(dead_code)]
#[path = "../../cli/src/input/csv/mod.rs"]
mod csv;
#[allow(dead_code)]
#[path = "../../cli/src/progress.rs"]
mod progress;
#[allow(dead_code)]
#[path = "../../cli/src/units.rs"]
mod units;

// The rest of what the reader takes from the command.
type Batches = Box<dyn Iterator<Item = anyhow::Result<arrow::array::RecordBatch>> + Send>;

mod input {
    /// Few, so that short inputs have several blocks.
    pub const BATCH_ROWS: usize = 16;
}

fn tell(_message: std::fmt::Arguments) {}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, input).unwrap();
    let options = csv::CsvOptions::default();
    for table in csv::Csv::scan(&[("input", file.path())], &options).unwrap_or_default() {
        let rows = table.read().unwrap().1.map(|batch| batch.unwrap().num_rows() as u64);
        assert_eq!(rows.sum::<u64>(), table.rows);
    }
});
