//! Gorilla, Akumuli and AMMMO each have one coder for timestamps and one for values.
//!
//! Floats take the value coder. A column of integers may be either, so each page takes whichever
//! is smaller. A page opens with a `u8` that says which: 0 for timestamps, 1 for values.

use alloc::vec;
use alloc::vec::Vec;

use crate::codec::{Chunk, Pages};
use crate::wire::Cursor;
use crate::{Error, Result};

/// Which of a paper's two coders wrote a page.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Coder {
    Timestamps = 0,
    Values = 1,
}

impl Coder {
    /// Has `encode` append each page, with each coder that might suit it.
    pub fn encode_pages(chunk: Chunk, mut encode: impl FnMut(Self, &[u64], &mut Vec<u8>)) -> Pages {
        Pages::separately(chunk.pages, |words, out| {
            let mut page_by = |coder| {
                let mut page = vec![coder as u8];
                encode(coder, words, &mut page);
                page
            };
            *out = page_by(Self::Values);
            if !chunk.number_type.is_float() {
                let timestamps = page_by(Self::Timestamps);
                if timestamps.len() <= out.len() {
                    *out = timestamps;
                }
            }
        })
    }

    /// The coder of `page`, and the bytes that it wrote.
    pub fn split(page: &[u8]) -> Result<(Self, Cursor<'_>)> {
        let mut input = Cursor::new(page);
        match input.byte()? {
            0 => Ok((Self::Timestamps, input)),
            1 => Ok((Self::Values, input)),
            _ => Err(Error::Damaged("a page names neither the timestamp nor the value coder")),
        }
    }
}
