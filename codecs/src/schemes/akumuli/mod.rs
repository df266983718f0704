//! Akumuli's codecs, from its design document "Compression algorithms in Akumuli". They work in
//! whole bytes on frames of 16, and keep so little state that every series can have an open block.
//!
//! A page is its [coder](crate::pack::coder), the first word in 8 bytes, and frames of the other words.
//! The last frame may be short. Within a frame, fields come in pairs behind one byte that holds a
//! 4-bit flag for each, the first in its low half.
//!
//! ```text
//! timestamps  LEB128 least delta, then each delta's excess over it
//!             flag: the field's length, 0 to 8 bytes
//! values      each value XORed with its DFCM prediction
//!             flag: the length less one, plus 8 if the zeros were cut from the low end
//! 0xFF        in place of a frame's pairs: no excess at all, or the last value throughout
//! ```
//!
//! Departures and choices:
//!
//! - The document needs sorted timestamps. Here deltas wrap and the least is taken as signed, so
//!   any integers round-trip; sorted ones get the document's bytes.
//! - It gives a correct prediction both one byte and the flag 0x7, which means eight. Here the flag
//!   is 0. Flag 0xF stays free, as it requires.
//! - It describes the marker both as a frame of zero XORs and as a repeat of the last value. These
//!   differ on a steady slope; here it is the repeat, and it leaves the predictor untouched.
//! - It gives neither the predictor's hash nor its size. Here it has 128 entries.
//!
//! [`blocks`] is the streaming form that the document is about.

pub mod blocks;
mod frame;
mod timestamps;
mod values;

use alloc::boxed::Box;
use alloc::vec::Vec;

use crate::Result;
use crate::base::wire::Cursor;
use crate::base::workspace::Scratch;
use crate::pack::coder::Coder;
use crate::scheme::{Chunk, PageReader, Pages, Scheme};
use frame::{FRAME_LEN, FrameBytes, FrameCoder};
use timestamps::Timestamps;
use values::Values;

pub(crate) struct Akumuli;

impl Scheme for Akumuli {
    fn takes_raw_bits(&self) -> bool {
        true
    }

    fn encode(&self, chunk: Chunk, _scratch: &mut Scratch) -> Result<Pages> {
        Ok(Pages::separately(chunk.pages, |words, page| {
            *page = Coder::best_page(chunk.number_type, |coder, out| match coder {
                Coder::Timestamps => encode_page::<Timestamps>(words, out),
                Coder::Values => encode_page::<Values>(words, out),
            });
        }))
    }

    fn open(&self, _model: &[u8]) -> Result<Box<dyn PageReader>> {
        Ok(Box::new(Self))
    }
}

impl PageReader for Akumuli {
    fn decode(&self, page: &[u8], out: &mut [u64], _scratch: &mut Scratch) -> Result<()> {
        match Coder::split(page)? {
            (Coder::Timestamps, input) => decode_page::<Timestamps>(input, out),
            (Coder::Values, input) => decode_page::<Values>(input, out),
        }
    }
}

fn encode_page<C: FrameCoder>(words: &[u64], out: &mut Vec<u8>) {
    out.extend(words[0].to_le_bytes());
    let mut coder = C::after(words[0]);
    for frame in words[1..].chunks(FRAME_LEN) {
        let mut bytes = FrameBytes::new();
        coder.encode(frame, &mut bytes);
        out.extend_from_slice(bytes.as_slice());
    }
}

fn decode_page<C: FrameCoder>(mut input: Cursor, out: &mut [u64]) -> Result<()> {
    let Some((first, rest)) = out.split_first_mut() else { return Ok(()) };
    *first = u64::from_le_bytes(input.array()?);
    let mut coder = C::after(*first);
    rest.chunks_mut(FRAME_LEN).try_for_each(|frame| coder.decode(&mut input, frame))
}
