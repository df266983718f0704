//! TSXor (Bruno, Nardini, Pibiri, Trani and Venturini, 2021): code each value against the most
//! alike of the 127 before it, in whole bytes.
//!
//! ```text
//! case       when                                tag       shape              payload
//! Reference  the window holds the value          p
//! XOR        two or more zero bytes at the ends  128 + p   trailing, length   the middle bytes
//! Exception  otherwise                           255                          the 8 bytes
//! ```
//!
//! `p` counts back from the previous value, which is 0. A shape is two fields of four bits.
//!
//! Departures from the paper, none of which adds a byte:
//!
//! - A page is all its tags, then all its shapes, then all its payloads. The paper interleaves
//!   them, so that no value can be found until the one before has been read. Apart, they
//!   [decode] with vectors.
//! - The window starts full of zeros, not empty.
//! - The [search] is vectorised, which the paper leaves to future work.
//!
//! Narrow types are coded as 64-bit words. Their unused bytes always match, so they cost nothing.

mod decode;
mod search;
mod tag;

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;
use core::hint::select_unpredictable;

use crate::base::workspace::Scratch;
use crate::pack::word::{byte_width, trailing_zero_bytes};
use crate::scheme::{Chunk, PageReader, Pages, Scheme};
use crate::simd::dispatch;
use crate::{Error, Result};
use tag::{EXCEPTION, WIDEST_WINDOW, XOR, in_window};

const LONGEST_MIDDLE: u32 = 6;

pub(crate) struct TsXor;

impl Scheme for TsXor {
    fn takes_raw_bits(&self) -> bool {
        true
    }

    fn encode(&self, chunk: Chunk, scratch: &mut Scratch) -> Result<Pages> {
        let window = chunk.tuning.window.unwrap_or(WIDEST_WINDOW);
        if !(1..=WIDEST_WINDOW).contains(&window) {
            return Err(Error::InvalidArgument("the TSXor window must hold from 1 to 127 values"));
        }
        Ok(Pages::separately(chunk.pages, |words, out| {
            dispatch!(scratch.simd, |simd| {
                search::by_planes(simd, words, window, &mut scratch.padded, out);
                finish_page(words, out)
            })
        }))
    }

    fn open(&self, _model: &[u8]) -> Result<Box<dyn PageReader>> {
        Ok(Box::new(Self))
    }
}

/// The page that the codec writes, found by the paper's plain scan of the window.
pub fn encode_by_scanning(words: &[u64]) -> Vec<u8> {
    let mut page = search::by_scanning(words, WIDEST_WINDOW);
    finish_page(words, &mut page);
    page
}

/// How many of a page's `len` values are References, XORs and Exceptions.
pub fn count_cases(page: &[u8], len: usize) -> [usize; 3] {
    let tags = &page[..len.min(page.len())];
    [0..=XOR - 1, XOR..=EXCEPTION - 1, EXCEPTION..=EXCEPTION]
        .map(|case| tags.iter().filter(|tag| case.contains(tag)).count())
}

/// Turns the best position for each word, which `page` holds, into its tag, and appends the rest.
#[inline(always)]
fn finish_page(words: &[u64], page: &mut Vec<u8>) {
    let (mut shapes, mut payloads) = (vec![0; words.len()], vec![0; size_of_val(words)]);
    let (mut shape_count, mut payload_len) = (0, 0);
    // Every case stores a shape and a word, and keeps what it needs: a branch would be mispredicted.
    for (index, (&word, tag)) in words.iter().zip(page.iter_mut()).enumerate() {
        let xor = word ^ in_window(words, index, *tag);
        let trailing = trailing_zero_bytes(xor);
        let middle = byte_width(xor) - trailing;
        let is_exception = middle > LONGEST_MIDDLE;
        let as_xor = (*tag | (XOR * u8::from(xor != 0)), xor >> (8 * trailing), middle);
        let (case, payload, len) = select_unpredictable(is_exception, (EXCEPTION, word, 8), as_xor);
        *tag = case;
        shapes[shape_count] = (trailing << 4 | middle) as u8;
        shape_count += usize::from((XOR..EXCEPTION).contains(&case));
        payloads[payload_len..][..8].copy_from_slice(&payload.to_le_bytes());
        payload_len += len as usize;
    }
    page.extend_from_slice(&shapes[..shape_count]);
    page.extend_from_slice(&payloads[..payload_len]);
}

impl PageReader for TsXor {
    fn decode(&self, page: &[u8], out: &mut [u64], scratch: &mut Scratch) -> Result<()> {
        dispatch!(scratch.simd, |simd| decode::page(simd, page, &mut scratch.padded, out))
    }
}
