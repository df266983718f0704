//! A live feed, under the flags that the first byte picks, in pieces as long as the second says.

#![no_main]

use timepack_fuzz::intake::options;
use timepack_intake::internal::Feed;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [bits, size, text @ ..] = input else { return };
    let (mut feed, mut last_bad_line) = (Feed::new(&options(*bits), None), 0);
    let pieces = text.chunks(usize::from(*size) + 1).map(|piece| (piece, false));
    for (piece, is_last) in pieces.chain([(&[][..], true)]) {
        let Ok(rows) = feed.read(piece, is_last) else { return };
        for (line, _) in rows.bad_lines {
            assert!(std::mem::replace(&mut last_bad_line, line) < line);
        }
    }
});
