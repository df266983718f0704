//! The readers of CSV, JSON and line protocol, with nothing but their guesses.

#![no_main]

use timepack_fuzz::intake::{options, read_twice};

libfuzzer_sys::fuzz_target!(|input: &[u8]| read_twice(input, &options(0)));
