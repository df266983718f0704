//! What the fuzzers of other people's files share.

use std::io::Write;

use timepack_intake::internal::{CsvOptions, Inputs, Listener, Seekable};

struct Nobody;

impl Listener for Nobody {
    fn note(&self, _note: std::fmt::Arguments) {}
}

const SETTINGS: [(&str, &str); 8] = [
    ("time", "time"),
    ("time_zone", "Europe/Berlin"),
    ("time_format", "%Y-%jT%Hh%M"),
    ("short_rows", "fill"),
    ("header_rows", "2"),
    ("epoch", "days"),
    ("decimal", "comma"),
    ("keep_rows", "true"),
];

/// One setting for each bit.
pub fn options(bits: u8) -> CsvOptions {
    let mut options = CsvOptions::default();
    for (bit, (name, value)) in SETTINGS.into_iter().enumerate() {
        if bits >> bit & 1 == 1 {
            options.set(name, value).unwrap();
        }
    }
    options
}

/// Whatever the first pass accepts, the second must read.
pub fn read_twice(input: &[u8], options: &CsvOptions) {
    // Those are read by other crates, and some are checked only as they are read.
    let others = [&b"ARROW1"[..], b"PAR1", &[0xff; 4], b"PK", b"\xd0\xcf"];
    if others.iter().any(|magic| input.starts_with(magic)) {
        return;
    }
    let file = Seekable::copied("input".into(), |out| Ok(out.write_all(input)?)).unwrap();
    if let Ok(table) = Inputs::open(vec![file], options, &Nobody) {
        let rows = table.read().map(|batch| batch.unwrap().num_rows() as u64);
        assert_eq!(Some(rows.sum::<u64>()), table.rows());
    }
}
