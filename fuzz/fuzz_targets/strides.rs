//! Series that take turns come back with the same bits, however they come and go, and a chunk of
//! them that is then damaged gives no panic.
//!
//! An input is the number of series, the bits of their levels, a place and a mask for the damage,
//! and a script that is played over and over: each byte moves one series, or skips some.

#![no_main]

use timepack_codecs::internal::split_mix;
use timepack_codecs::{Codec, Decoder, EncodeOptions, Level, SimdPath, Workspace, encode};

const PAGES: [usize; 3] = [700, 0, 1300];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let &[series, width, low, high, flip, ref script @ ..] = input else { return };
    if script.is_empty() {
        return;
    }
    let values = play(1 + 2 * usize::from(series), u32::from(width % 65), width > 127, script);
    let mut options = EncodeOptions::default();
    options.codec = (flip & 1 == 0).then_some(Codec::STRIDE);
    options.level = if flip & 2 == 0 { Level::Balanced } else { Level::Smallest };
    let mut encoded = encode(&values, &PAGES, &options, &mut Workspace::new()).unwrap();
    let decode = |header: &[u8], workspace: &mut Workspace| {
        let decoder = Decoder::<u64>::new(encoded.codec, header, workspace)?;
        let mut back = vec![0; values.len()];
        let (first, last) = back.split_at_mut(PAGES[0]);
        decoder.decode(&encoded.pages[2], last, workspace)?;
        decoder.decode(&encoded.pages[0], first, workspace).map(|()| back)
    };
    for path in SimdPath::available() {
        assert_eq!(decode(&encoded.header, &mut Workspace::with_simd(path)).unwrap(), values);
    }
    let place = usize::from(u16::from_le_bytes([low, high])) % encoded.header.len();
    encoded.header[place] ^= flip;
    _ = decode(&encoded.header, &mut Workspace::new());
});

fn play(series: usize, width: u32, are_counters: bool, script: &[u8]) -> Vec<u64> {
    let (mut seed, mut turn) = (series as u64, 0);
    let mut levels: Vec<u64> =
        (0..series).map(|_| split_mix(&mut seed).unbounded_shr(64 - width)).collect();
    let row = |&byte: &u8| {
        turn = (turn + 1 + usize::from(byte.saturating_sub(247)).pow(2)) % series;
        let rate = if are_counters { (turn as u64).pow(2) } else { 0 };
        levels[turn] = levels[turn].wrapping_add(rate + u64::from(byte % 8)).wrapping_sub(3);
        levels[turn]
    };
    script.iter().cycle().take(PAGES.iter().sum()).map(row).collect()
}
