//! Sprintz: forecast each value, zigzag the error, and pack errors in blocks of eight at the width
//! each block needs. Blalock, Madden and Guttag, "Sprintz: Time Series Compression for the Internet
//! of Things", 2018.
//!
//! ```text
//! u8       lane width: 16, 32 or 64, or 0 if the page is exactly its line and ends after `step`
//! varint   first code
//! signed   step
//! varint   the first code's height above the lowest, once the line is taken off
//! (FIRE)   i8 starting coefficient in eighths, u8 width, the delta before each later lane
//! blocks   the zigzagged errors, in time order
//! ```
//!
//! Departures from the paper, which codes many narrow variables where a page holds one wide one:
//!
//! - The line `first + i * step` is taken off first, so that clocks and counters become flat. What
//!   remains is computed in the narrowest lanes that hold its range.
//! - Undoing deltas is a prefix sum, which vectorises along time. FIRE is serial, so it gets its
//!   parallelism by cutting the page into lanes; see [`fire`].
//! - Blocks stay in time order rather than interleaved by lane, so a quiet stretch is one zero run.
//! - One Huffman table serves a whole chunk; see [`huffman`].
//!
//! [`stream`] is the paper's own row-major, multivariate form.

mod fire;
mod huffman;
mod page;
pub mod stream;
mod transpose;

use alloc::boxed::Box;
use alloc::vec::Vec;

use crate::base::workspace::Scratch;
use crate::scheme::{Chunk, PageReader, Pages, Scheme};
use crate::{PAGE_LEN, Result};
use stream::Forecaster;

/// More than a page takes before entropy coding: 64 bits a value, headers and seeds.
const MOST_PAGE_BYTES: usize = 9 * PAGE_LEN;

#[derive(Clone, Copy)]
pub(crate) struct Sprintz(Forecaster);

pub(crate) const DELTA: Sprintz = Sprintz(Forecaster::Delta);
pub(crate) const FIRE: Sprintz = Sprintz(Forecaster::Fire);

impl Scheme for Sprintz {
    fn encode(&self, chunk: Chunk, scratch: &mut Scratch) -> Result<Pages> {
        Ok(Pages::separately(chunk.pages, |codes, out| page::encode(codes, self.0, scratch, out)))
    }

    fn open(&self, _model: &[u8]) -> Result<Box<dyn PageReader>> {
        Ok(Box::new(*self))
    }
}

impl PageReader for Sprintz {
    fn decode(&self, page: &[u8], out: &mut [u64], scratch: &mut Scratch) -> Result<()> {
        page::decode(page, self.0, (0, out.len()), 0, out, scratch)
    }

    fn decode_short(
        &self,
        page: &[u8],
        origin: u64,
        out: &mut [u16],
        scratch: &mut Scratch,
    ) -> Result<bool> {
        page::decode(page, self.0, (0, out.len()), origin, out, scratch).map(|()| true)
    }

    fn decode_through(
        &self,
        page: &[u8],
        len: usize,
        start: usize,
        out: &mut [u64],
        scratch: &mut Scratch,
    ) -> Result<bool> {
        page::decode(page, self.0, (start, len), 0, out, scratch).map(|()| true)
    }
}

/// FIRE pages passed through a Huffman code. The model is the code, or empty where it would not pay.
pub(crate) struct FireHuffman;

impl Scheme for FireHuffman {
    fn encode(&self, chunk: Chunk, scratch: &mut Scratch) -> Result<Pages> {
        let plain = FIRE.encode(chunk, scratch)?;
        let code = huffman::Code::fit(plain.pages.iter().map(Vec::as_slice));
        let coded = Pages {
            model: code.to_bytes(),
            pages: plain.pages.iter().map(|page| code.encode(page)).collect(),
        };
        Ok(if coded.size() < plain.size() { coded } else { plain })
    }

    fn open(&self, model: &[u8]) -> Result<Box<dyn PageReader>> {
        if model.is_empty() {
            return FIRE.open(model);
        }
        Ok(Box::new(huffman::Table::from_bytes(model)?))
    }
}

impl PageReader for huffman::Table {
    fn decode(&self, page: &[u8], out: &mut [u64], scratch: &mut Scratch) -> Result<()> {
        let mut plain = core::mem::take(&mut scratch.inflated);
        let inflated = self.inflate(page, MOST_PAGE_BYTES, &mut plain, scratch.simd);
        let decoded = inflated.and_then(|()| FIRE.decode(&plain, out, scratch));
        scratch.inflated = plain;
        decoded
    }
}
