//! A series of numbers within the model, stored by another codec.
//!
//! ```text
//! signed   the least number, which is taken off them all
//! u8       the codec
//! section  its model
//! section  each page of 4,096
//! ```
//!
//! A series of no numbers has no bytes.

use alloc::boxed::Box;
use alloc::vec::Vec;

use crate::base::wire::{Cursor, put_section, put_signed};
use crate::base::workspace::Scratch;
use crate::scheme::{PageReader, Pages, Scheme};
use crate::simd::dispatch;
use crate::{PAGE_LEN, Result};

/// Gives the codec that has a number, if it may store a series.
pub(crate) type Inner = fn(u8) -> Result<&'static dyn Scheme>;

/// Encodes pages, and gives the number of the codec that it chose.
pub(crate) type Pack<'a> = &'a dyn Fn(&[&[u64]], &mut Scratch) -> Result<(u8, Pages)>;

pub(super) fn write(
    mut numbers: Vec<u64>,
    pack: Pack,
    scratch: &mut Scratch,
    out: &mut Vec<u8>,
) -> Result<()> {
    if numbers.is_empty() {
        return Ok(());
    }
    dispatch!(scratch.simd, |_simd| {
        let least = numbers.iter().fold(i64::MAX, |least, &number| least.min(number as i64));
        numbers.iter_mut().for_each(|number| *number = number.wrapping_sub(least as u64));
        put_signed(out, least);
    });
    let (codec, packed) = pack(&numbers.chunks(PAGE_LEN).collect::<Vec<_>>(), scratch)?;
    out.push(codec);
    put_section(out, &packed.model);
    packed.pages.iter().for_each(|page| put_section(out, page));
    Ok(())
}

/// Hands out the numbers of a series in order, decoding a page at a time.
pub(super) struct Series<'a> {
    reader: Option<Box<dyn PageReader>>,
    least: u64,
    pages: Cursor<'a>,
    undecoded: usize,
    decoded: Vec<u64>,
    taken: usize,
}

impl<'a> Series<'a> {
    /// Opens a series of `len` numbers, and moves `input` past it.
    pub fn open(input: &mut Cursor<'a>, len: usize, inner: Inner) -> Result<Self> {
        let (mut least, mut reader) = (0, None);
        if len > 0 {
            least = input.signed()? as u64;
            reader = Some(inner(input.byte()?)?.open(input.section()?)?);
        }
        let pages = *input;
        (0..len.div_ceil(PAGE_LEN)).try_for_each(|_| input.section().map(drop))?;
        Ok(Self { reader, least, pages, undecoded: len, decoded: Vec::new(), taken: 0 })
    }

    /// Fills `out` with the next numbers, each passed through `convert`.
    #[inline(always)]
    pub fn fill<T>(
        &mut self,
        mut out: &mut [T],
        convert: impl Fn(u64) -> T,
        scratch: &mut Scratch,
    ) -> Result<()> {
        while !out.is_empty() {
            if self.taken == self.decoded.len() {
                self.decode_page(scratch)?;
            }
            let (ready, least) = (&self.decoded[self.taken..], self.least);
            let (piece, rest) = out.split_at_mut(ready.len().min(out.len()));
            for (slot, number) in piece.iter_mut().zip(ready) {
                *slot = convert(number.wrapping_add(least));
            }
            self.taken += piece.len();
            out = rest;
        }
        Ok(())
    }

    fn decode_page(&mut self, scratch: &mut Scratch) -> Result<()> {
        let len = self.undecoded.min(PAGE_LEN);
        let reader = self.reader.as_ref().filter(|_| len > 0).ok_or(crate::Error::Truncated)?;
        self.decoded.resize(len, 0);
        (self.undecoded, self.taken) = (self.undecoded - len, 0);
        reader.decode(self.pages.section()?, &mut self.decoded, scratch)
    }
}
