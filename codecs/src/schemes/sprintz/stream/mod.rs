//! Sprintz for a sensor: samples of `D` variables in, bytes out, without `std` or a heap.
//!
//! ```
//! use timepack_codecs::stream::{Forecaster, StreamDecoder, StreamEncoder};
//!
//! let samples: Vec<[i16; 3]> = (0..100).map(|t| [t, 1000 - 2 * t, 7]).collect();
//! let mut bytes = Vec::new();
//! let mut send = |packet: &[u8]| bytes.extend_from_slice(packet);
//! let mut encoder = StreamEncoder::new(Forecaster::Fire);
//! for &sample in &samples {
//!     encoder.push(sample, &mut send);
//! }
//! encoder.finish(&mut send);
//!
//! let mut decoder = StreamDecoder::<i16, 3>::new(Forecaster::Fire);
//! let (mut input, mut decoded) = (bytes.as_slice(), Vec::new());
//! while let Some(block) = decoder.next_block(&mut input)? {
//!     decoded.extend_from_slice(block);
//! }
//! assert_eq!(decoded, samples);
//! # Ok::<(), timepack_codecs::Error>(())
//! ```
//!
//! Either end keeps under 1 KB for nine variables of up to 32 bits.
//!
//! # Layout
//!
//! A stream is a series of groups: two headers, padded together to a byte, then two payloads. A
//! header gives each variable's width in `log2(w)` bits, where `w - 1` stands for `w`. Its payload
//! is eight zigzagged errors of each variable in turn. After a header of zeros the payload is a
//! `u16` count of all-zero blocks; a count of zero ends the stream, and is followed by a `u8` count
//! of leftover samples and those samples raw.
//!
//! The paper pads wide samples row by row for its shuffles; blocks here are always by variable,
//! which needs no padding. The Huffman stage needs a heap, so it is a separate step over finished
//! bytes: [`huffman_encode`].

mod decoder;
mod encoder;
mod forecast;
mod packet;
mod words;

use alloc::vec::Vec;

pub use decoder::StreamDecoder;
pub use encoder::StreamEncoder;
pub use forecast::{Forecaster, Sample};

use super::huffman::{CODE_BYTES, Code, Table};
use crate::base::wire::Cursor;
use crate::{Result, SimdPath};

/// Huffman-codes `bytes`, such as a finished stream, behind a 128-byte table.
pub fn huffman_encode(bytes: &[u8]) -> Vec<u8> {
    let code = Code::fit([bytes].into_iter());
    [code.to_bytes(), code.encode(bytes)].concat()
}

/// Inverts [`huffman_encode`].
pub fn huffman_decode(coded: &[u8]) -> Result<Vec<u8>> {
    let mut input = Cursor::new(coded);
    let table = Table::from_bytes(input.take(CODE_BYTES)?)?;
    let mut bytes = Vec::new();
    table.inflate(input.rest(), usize::MAX, &mut bytes, SimdPath::default())?;
    Ok(bytes)
}

/// The bits of one variable's field in a header.
const fn field_bits<T: Sample>() -> u32 {
    T::WIDTH.ilog2()
}
