//! Sprintz's entropy stage: a canonical Huffman code over the packed bytes.
//!
//! A code is stored as 256 four-bit lengths. A coded run of bytes is their varint count and then
//! four streams, each a quarter of the bytes and all but the last behind a varint size. The streams
//! are independent so that the CPU can overlap their table look-ups.

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;

use crate::base::error::ensure;
use crate::base::wire::{Cursor, put_section, put_varint};
use crate::pack::bits::{BitWriter, read_word};
use crate::simd::dispatch;
use crate::{Result, SimdPath};

/// Keeps the decoding table at 4 KB, and five codes within one unaligned 64-bit load.
const LONGEST: usize = 11;
const CODES_PER_LOAD: usize = 5;
const STREAMS: usize = 4;

/// The size of a stored code.
pub(super) const CODE_BYTES: usize = 128;

/// The length and bits of each byte's code. Bytes that never occur have length zero.
pub(super) struct Code {
    lengths: [u8; 256],
    bits: [u16; 256],
}

impl Code {
    /// The best code within [`LONGEST`] bits, by package-merge.
    pub fn fit<'a>(texts: impl Iterator<Item = &'a [u8]>) -> Self {
        let mut counts = [0u64; 256];
        texts.flatten().for_each(|&byte| counts[usize::from(byte)] += 1);
        let mut leaves: Vec<(u64, usize)> =
            counts.into_iter().zip(0..).filter(|leaf| leaf.0 > 0).collect();
        leaves.sort_unstable();

        // Each level lists weights in order, marked `true` for a package from the level below.
        let mut levels: Vec<Vec<(u64, bool)>> = Vec::with_capacity(LONGEST);
        for _ in 0..LONGEST {
            let below = levels.last().map_or(&[][..], Vec::as_slice);
            let packages = below.chunks_exact(2).map(|pair| (pair[0].0 + pair[1].0, true));
            let mut level: Vec<_> =
                leaves.iter().map(|leaf| (leaf.0, false)).chain(packages).collect();
            level.sort();
            levels.push(level);
        }
        let mut lengths = [0; 256];
        let mut taken = (2 * leaves.len()).saturating_sub(2).max(leaves.len());
        for level in levels.iter().rev() {
            let packages = level[..taken].iter().filter(|item| item.1).count();
            leaves[..taken - packages].iter().for_each(|leaf| lengths[leaf.1] += 1);
            taken = 2 * packages;
        }
        Self::canonical(lengths)
    }

    /// Numbers the codes by length and then by byte. They are reversed to be read lowest bit first.
    fn canonical(lengths: [u8; 256]) -> Self {
        let mut next = [0u32; LONGEST + 2];
        lengths
            .iter()
            .filter(|&&length| length > 0)
            .for_each(|&length| next[usize::from(length) + 1] += 2);
        for length in 1..=LONGEST {
            next[length] += 2 * next[length - 1];
        }
        let bits = lengths.map(|length| {
            let code = next[usize::from(length)];
            next[usize::from(length)] += 1;
            code.reverse_bits().unbounded_shr(32 - u32::from(length)) as u16
        });
        Self { lengths, bits }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        self.lengths.chunks_exact(2).map(|pair| pair[0] | pair[1] << 4).collect()
    }

    /// Codes `text`, every byte of which must have been seen by [`Code::fit`].
    pub fn encode(&self, text: &[u8]) -> Vec<u8> {
        let mut out = Vec::with_capacity(text.len() + 16);
        put_varint(&mut out, text.len() as u64);
        let mut quarters = text.chunks(text.len().div_ceil(STREAMS).max(1));
        let mut stream = Vec::new();
        for index in 0..STREAMS {
            stream.clear();
            let mut writer = BitWriter::new(&mut stream);
            for &byte in quarters.next().unwrap_or_default() {
                writer.put(
                    self.bits[usize::from(byte)].into(),
                    self.lengths[usize::from(byte)].into(),
                );
            }
            writer.finish();
            if index + 1 < STREAMS {
                put_section(&mut out, &stream);
            }
        }
        out.extend_from_slice(&stream);
        out
    }
}

/// For every [`LONGEST`] bits of input, the length and the byte of the code they start with.
pub(super) struct Table(Box<[[u8; 2]]>);

impl Table {
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        ensure(bytes.len() == CODE_BYTES, "a Huffman code has the wrong size")?;
        let lengths: [u8; 256] =
            core::array::from_fn(|byte| bytes[byte / 2] >> (byte % 2 * 4) & 15);
        ensure(
            lengths.iter().all(|&length| usize::from(length) <= LONGEST),
            "a Huffman code is too long",
        )?;
        let used = (0..=255u8).zip(lengths).filter(|&(_, length)| length > 0);
        let space: usize =
            used.clone().map(|(_, length)| 1 << (LONGEST - usize::from(length))).sum();
        ensure(space <= 1 << LONGEST, "a Huffman code is ambiguous")?;

        let code = Code::canonical(lengths);
        let mut entries = vec![[LONGEST as u8, 0]; 1 << LONGEST];
        for (byte, length) in used {
            let first = usize::from(code.bits[usize::from(byte)]);
            entries[first..]
                .iter_mut()
                .step_by(1 << length)
                .for_each(|entry| *entry = [length, byte]);
        }
        Ok(Self(entries.into()))
    }

    /// Replaces `out` with the at most `most` bytes that `coded` stands for.
    pub fn inflate(
        &self,
        coded: &[u8],
        most: usize,
        out: &mut Vec<u8>,
        simd: SimdPath,
    ) -> Result<()> {
        let mut input = Cursor::new(coded);
        let len = input.count(most.min(coded.len().saturating_mul(8)))?;
        let mut spans = [(0, 0); STREAMS];
        for (index, span) in spans.iter_mut().enumerate() {
            let size = if index + 1 < STREAMS {
                input.section()?.len()
            } else {
                input.take(input.rest().len())?.len()
            };
            let end = coded.len() - input.rest().len();
            *span = (8 * (end - size), 8 * end);
        }

        // The streams advance in step, so the last may run a little past `len`.
        let quarter = len.div_ceil(STREAMS);
        out.resize(STREAMS * quarter, 0);
        let table = &self.0[..1 << LONGEST];
        let mut positions = spans.map(|span| span.0);
        dispatch!(simd, |_simd| {
            let mut done = 0;
            while done + CODES_PER_LOAD <= quarter {
                for (stream, position) in positions.iter_mut().enumerate() {
                    decode_codes(
                        table,
                        coded,
                        position,
                        &mut out[stream * quarter + done..][..CODES_PER_LOAD],
                    );
                }
                done += CODES_PER_LOAD;
            }
            for (stream, position) in positions.iter_mut().enumerate() {
                decode_codes(table, coded, position, &mut out[stream * quarter..][done..quarter]);
            }
        });
        out.truncate(len);
        let overrun = (STREAMS * quarter - len) * LONGEST;
        let within =
            positions.iter().zip(spans).all(|(&position, span)| position <= span.1 + overrun);
        ensure(within, "a Huffman stream ends too early")
    }
}

#[inline(always)]
fn decode_codes(table: &[[u8; 2]], coded: &[u8], position: &mut usize, out: &mut [u8]) {
    let mut word = read_word(coded, *position / 8) >> (*position % 8);
    for byte in out {
        let [length, decoded] = table[word as usize % (1 << LONGEST)];
        *byte = decoded;
        word = word.wrapping_shr(length.into());
        *position = position.wrapping_add(length.into());
    }
}
