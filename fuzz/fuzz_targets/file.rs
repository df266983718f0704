//! The footer, the index and salvage, in both containers. Checksums are not checked when fuzzing.

#![no_main]

use timepack::internal::salvage;
use timepack::{ReadOptions, Reader};
use timepack_fuzz::{allow_caught_panics, some_predicate};

/// A few bytes can stand for millions of equal rows.
const MOST_ROWS: u64 = 20_000;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    allow_caught_panics();
    let Ok(reader) = Reader::from_bytes(input.to_vec()) else {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, input).unwrap();
        _ = salvage(file.path(), std::io::sink(), true);
        return;
    };
    _ = reader.info();
    let mut scans = vec![ReadOptions::new()];
    for (column, field) in reader.schema().fields().iter().enumerate().take(4) {
        scans.push(ReadOptions::new().with_predicate(some_predicate(column, field.data_type())));
    }
    for options in scans {
        reader.read(&options).into_iter().flatten().take(2).for_each(drop);
    }
    _ = reader.take(&[reader.num_rows() / 2], &[0]);
    if reader.num_rows() < MOST_ROWS {
        _ = reader.verify();
    }
});
