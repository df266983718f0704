//! Plain bit packing: a page is one [`fixed`] array, so any value is one read away.

use alloc::boxed::Box;

use crate::base::wire::Cursor;
use crate::base::workspace::Scratch;
use crate::pack::fixed::{self, Fixed};
use crate::scheme::{Chunk, PageReader, Pages, Scheme};
use crate::{Result, SimdPath};

pub(crate) struct BitPack;

impl Scheme for BitPack {
    fn encode(&self, chunk: Chunk, scratch: &mut Scratch) -> Result<Pages> {
        Ok(Pages::separately(chunk.pages, |codes, out| fixed::write(codes, scratch, out)))
    }

    fn open(&self, _model: &[u8]) -> Result<Box<dyn PageReader>> {
        Ok(Box::new(Self))
    }
}

impl PageReader for BitPack {
    fn decode(&self, page: &[u8], out: &mut [u64], scratch: &mut Scratch) -> Result<()> {
        Fixed::read(&mut Cursor::new(page), out.len())?.decode(out, scratch);
        Ok(())
    }

    fn get(&self, page: &[u8], len: usize, index: usize, _simd: SimdPath) -> Result<Option<u64>> {
        Ok(Some(Fixed::read(&mut Cursor::new(page), len)?.get(index)))
    }
}
