//! The reader of CSV and JSON Lines. Whatever its first pass accepts, its second must read.

#![no_main]

use std::io::Write;

use timepack_intake::internal::{CsvOptions, Inputs, Listener, Seekable};

struct Nobody;

impl Listener for Nobody {
    fn note(&self, _note: std::fmt::Arguments) {}
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // Those are read as Arrow or Parquet, which are checked only as they are read.
    if [&b"ARROW1"[..], b"PAR1", &[0xff; 4]].iter().any(|magic| input.starts_with(magic)) {
        return;
    }
    let file = Seekable::copied("input".into(), |out| Ok(out.write_all(input)?)).unwrap();
    if let Ok(table) = Inputs::open(vec![file], &CsvOptions::default(), &Nobody) {
        let rows = table.read().map(|batch| batch.unwrap().num_rows() as u64);
        assert_eq!(Some(rows.sum::<u64>()), table.rows());
    }
});
