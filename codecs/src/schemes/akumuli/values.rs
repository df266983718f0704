//! Values: XORs with a DFCM prediction.

use super::frame::{Field, FrameBytes, FrameCoder, MARKER, read_pairs, take_marker};
use crate::Result;
use crate::base::wire::Cursor;
use crate::pack::word::{byte_width, trailing_zero_bytes};

const TABLE_BITS: u32 = 7;
const LOW_END_CUT: u32 = 8;

/// Predicts that the step which last followed the latest steps will follow them again.
#[derive(Clone, Debug)]
pub(super) struct Values {
    steps: [u64; 1 << TABLE_BITS],
    context: usize,
    last: u64,
}

impl Values {
    #[inline(always)]
    fn predict(&self) -> u64 {
        self.last.wrapping_add(self.steps[self.context])
    }

    #[inline(always)]
    fn learn(&mut self, word: u64) {
        let step = word.wrapping_sub(self.last);
        self.steps[self.context] = step;
        // The multiplication lets every bit count, so one hash serves doubles and narrow types.
        let hash = step.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - TABLE_BITS);
        self.context = (self.context << 4 ^ hash as usize) % self.steps.len();
        self.last = word;
    }
}

impl FrameCoder for Values {
    fn after(first: u64) -> Self {
        Self { steps: [0; _], context: 0, last: first }
    }

    fn encode(&mut self, frame: &[u64], out: &mut FrameBytes) {
        if frame.iter().all(|&word| word == self.last) {
            return out.push(MARKER);
        }
        out.put_pairs(frame, |word| {
            let xor = word ^ self.predict();
            self.learn(word);
            let (width, trailing) = (byte_width(xor).max(1), trailing_zero_bytes(xor));
            let (side, kept, len) = if 8 - trailing < width {
                (LOW_END_CUT, xor >> (8 * trailing), 8 - trailing)
            } else {
                (0, xor, width)
            };
            Field { flag: (side | (len - 1)) as u8, bytes: kept.to_le_bytes(), len }
        });
    }

    fn decode(&mut self, input: &mut Cursor, frame: &mut [u64]) -> Result<()> {
        if take_marker(input) {
            frame.fill(self.last);
            return Ok(());
        }
        read_pairs(input, frame, |flag, bytes| {
            let len = flag % LOW_END_CUT + 1;
            let shift = if flag < LOW_END_CUT { 0 } else { 64 - 8 * len };
            let word = self.predict() ^ bytes.take(len) << shift;
            self.learn(word);
            word
        })
    }
}
