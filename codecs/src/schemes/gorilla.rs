//! Gorilla (Pelkonen et al., 2015), as section 2 of the TSXor paper describes it: a timestamp is
//! its delta of deltas, and a value is its XOR with the one before.
//!
//! The model is a `u8`: the bits of a word that the type leaves unused. A page is its
//! [coder](crate::pack::coder), the first word in 64 bits, and then for each other word:
//!
//! ```text
//! timestamps                              values
//! 0               no change of step       0                         no change
//! 10   + 7 bits   -63 to 64               10 + bits                 within the last stated zeros
//! 110  + 9 bits   -255 to 256             11 + 5 + 6 bits + bits    leading zeros, length
//! 1110 + 12 bits  -2047 to 2048
//! 1111 + 32 bits  -2^31 + 1 to 2^31 - 1
//! ```
//!
//! Departures and choices:
//!
//! - The paper stops at 32 bits. Here its last code, for 2^31, announces 64 more bits instead.
//! - It reuses the counts of zeros when they are "the same". Here they are reused whenever the XOR
//!   fits between them, which is the stronger baseline on AMMMO's data by 6%.
//! - The step before the first timestamp is zero.
//! - Narrow values are moved to the top of the word, since five bits count only 31 leading zeros.

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;

use crate::Result;
use crate::base::error::ensure;
use crate::base::workspace::Scratch;
use crate::pack::bits::{BitWriter, low_bits};
use crate::pack::coder::Coder;
use crate::pack::word::{BitReader, headroom_model, read_headroom};
use crate::scheme::{Chunk, PageReader, Pages, Scheme};

/// The bits after each number of leading ones.
const RANGE_BITS: [u32; 5] = [0, 7, 9, 12, 32];
const ESCAPE: u64 = u32::MAX as u64;

pub(crate) struct Gorilla;

impl Scheme for Gorilla {
    fn takes_raw_bits(&self) -> bool {
        true
    }

    fn encode(&self, chunk: Chunk, _scratch: &mut Scratch) -> Result<Pages> {
        let headroom = headroom_model(chunk.number_type);
        let pages = Pages::separately(chunk.pages, |words, page| {
            *page = Coder::best_page(chunk.number_type, |coder, out| {
                out.extend(words[0].to_le_bytes());
                match coder {
                    Coder::Timestamps => encode_timestamps(words, out),
                    Coder::Values => encode_values(words, headroom.into(), out),
                }
            });
        });
        Ok(Pages { model: vec![headroom], ..pages })
    }

    fn open(&self, model: &[u8]) -> Result<Box<dyn PageReader>> {
        Ok(Box::new(Reader { headroom: read_headroom(model)? }))
    }
}

struct Reader {
    headroom: u32,
}

impl PageReader for Reader {
    fn decode(&self, page: &[u8], out: &mut [u64], _scratch: &mut Scratch) -> Result<()> {
        let (coder, mut input) = Coder::split(page)?;
        let Some((first, rest)) = out.split_first_mut() else { return Ok(()) };
        *first = u64::from_le_bytes(input.array()?);
        let bits = BitReader::new(input.rest());
        match coder {
            Coder::Timestamps => decode_timestamps(bits, *first, rest),
            Coder::Values => decode_values(bits, *first, self.headroom, rest),
        }
    }
}

/// What makes the least change of a range zero.
#[inline(always)]
fn bias(width: u32) -> u64 {
    low_bits(width) >> 1
}

fn encode_timestamps(words: &[u64], out: &mut Vec<u8>) {
    let (mut bits, mut last_step) = (BitWriter::new(out), 0);
    for pair in words.windows(2) {
        let step = pair[1].wrapping_sub(pair[0]);
        let change = step.wrapping_sub(last_step);
        last_step = step;
        let field = |range: usize| change.wrapping_add(bias(RANGE_BITS[range]));
        if let Some(range) = (0..4).find(|&range| field(range) >> RANGE_BITS[range] == 0) {
            let ones = range as u32;
            bits.put(low_bits(ones) | field(range) << (ones + 1), ones + 1 + RANGE_BITS[range]);
        } else {
            bits.put(0b1111 | field(4).min(ESCAPE) << 4, 36);
            if field(4) >= ESCAPE {
                bits.put(change, 64);
            }
        }
    }
    bits.finish();
}

fn decode_timestamps(mut bits: BitReader, mut time: u64, out: &mut [u64]) -> Result<()> {
    let mut step = 0u64;
    for word in out {
        let ahead = bits.peek();
        if ahead & 1 == 0 {
            bits.skip(1);
        } else {
            let ones = ahead.trailing_ones().min(4);
            let (prefix, width) = ((ones + 1).min(4), RANGE_BITS[ones as usize]);
            let field = ahead >> prefix & low_bits(width);
            bits.skip(prefix + width);
            let change =
                if field == ESCAPE { bits.take(64) } else { field.wrapping_sub(bias(width)) };
            step = step.wrapping_add(change);
        }
        time = time.wrapping_add(step);
        *word = time;
    }
    bits.finish()
}

fn encode_values(words: &[u64], headroom: u32, out: &mut Vec<u8>) {
    // Nothing fits between these zeros, so the first change states its own.
    let (mut bits, mut leading, mut trailing) = (BitWriter::new(out), 64, 64);
    for pair in words.windows(2) {
        let xor = (pair[0] ^ pair[1]).rotate_left(headroom);
        if xor == 0 {
            bits.put(0, 1);
            continue;
        }
        if xor.leading_zeros() >= leading && xor.trailing_zeros() >= trailing {
            bits.put(0b01, 2);
        } else {
            (leading, trailing) = (xor.leading_zeros().min(31), xor.trailing_zeros());
            bits.put((0b11 | leading << 2 | (63 - leading - trailing) << 7).into(), 13);
        }
        bits.put(xor >> trailing, 64 - leading - trailing);
    }
    bits.finish();
}

fn decode_values(
    mut bits: BitReader,
    mut value: u64,
    headroom: u32,
    out: &mut [u64],
) -> Result<()> {
    let (mut len, mut trailing) = (64, 0);
    for word in out {
        let ahead = bits.peek() as u32;
        if ahead & 1 == 0 {
            bits.skip(1);
        } else {
            if ahead & 2 == 0 {
                bits.skip(2);
            } else {
                let leading = ahead >> 2 & 31;
                len = (ahead >> 7 & 63) + 1;
                ensure(leading + len <= 64, "a value is wider than 64 bits")?;
                trailing = 64 - leading - len;
                bits.skip(13);
            }
            value ^= (bits.take(len) << trailing).rotate_right(headroom);
        }
        *word = value;
    }
    bits.finish()
}
