//! Timestamps: deltas above their frame's least.

use super::frame::{FRAME_LEN, Field, FrameBytes, FrameCoder, MARKER, read_pairs, take_marker};
use crate::Result;
use crate::base::wire::Cursor;
use crate::pack::word::byte_width;

#[derive(Clone, Debug)]
pub(super) struct Timestamps {
    last: u64,
}

impl Timestamps {
    #[inline(always)]
    fn advance(&mut self, delta: u64) -> u64 {
        self.last = self.last.wrapping_add(delta);
        self.last
    }
}

impl FrameCoder for Timestamps {
    fn after(first: u64) -> Self {
        Self { last: first }
    }

    fn encode(&mut self, frame: &[u64], out: &mut FrameBytes) {
        let deltas = &mut [0; FRAME_LEN][..frame.len()];
        for (delta, &time) in deltas.iter_mut().zip(frame) {
            *delta = time.wrapping_sub(self.last);
            self.last = time;
        }
        let least = deltas.iter().map(|&delta| delta as i64).min().unwrap_or(0) as u64;
        put_leb128(out, least);
        if deltas.iter().all(|&delta| delta == least) {
            return out.push(MARKER);
        }
        out.put_pairs(deltas, |delta| {
            let excess = delta.wrapping_sub(least);
            let len = byte_width(excess);
            // Highest byte first, as in the document's example.
            Field { flag: len as u8, bytes: excess.unbounded_shl(64 - 8 * len).to_be_bytes(), len }
        });
    }

    fn decode(&mut self, input: &mut Cursor, frame: &mut [u64]) -> Result<()> {
        let least = input.varint()?;
        if take_marker(input) {
            frame.fill_with(|| self.advance(least));
            return Ok(());
        }
        read_pairs(input, frame, |flag, bytes| {
            let len = flag.min(8);
            let excess = bytes.take(len).swap_bytes().unbounded_shr(64 - 8 * len);
            self.advance(least.wrapping_add(excess))
        })
    }
}

fn put_leb128(out: &mut FrameBytes, mut word: u64) {
    while word >= 0x80 {
        out.push(word as u8 | 0x80);
        word >>= 7;
    }
    out.push(word as u8);
}
