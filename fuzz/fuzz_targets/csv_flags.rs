//! The readers of text, under the flags that the first byte picks.

#![no_main]

use timepack_fuzz::intake::{options, read_twice};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let [bits, text @ ..] = input {
        read_twice(text, &options(*bits));
    }
});
