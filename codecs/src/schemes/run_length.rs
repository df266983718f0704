//! Run-length coding, for tags, flags and readings that seldom change.
//!
//! A page is a varint count of runs, the code of each run as a [`fixed`] array, and the length of
//! each run less one as [`blocks`].

use alloc::boxed::Box;
use alloc::vec::Vec;

use crate::Result;
use crate::base::error::ensure;
use crate::base::wire::{Cursor, put_varint};
use crate::base::workspace::Scratch;
use crate::base::{KeySet, Mask};
use crate::pack::blocks;
use crate::pack::fixed::{self, Fixed};
use crate::scheme::{Chunk, PageReader, Pages, Scheme};
use crate::simd::dispatch;

/// A run this short is filled by one fixed-size store, which the next run overwrites in part.
const SHORT_RUN: usize = 16;

pub(crate) struct RunLength;

impl Scheme for RunLength {
    fn encode(&self, chunk: Chunk, scratch: &mut Scratch) -> Result<Pages> {
        Ok(Pages::separately(chunk.pages, |codes, out| encode_page(codes, scratch, out)))
    }

    fn open(&self, _model: &[u8]) -> Result<Box<dyn PageReader>> {
        Ok(Box::new(Self))
    }
}

fn encode_page(codes: &[u64], scratch: &mut Scratch, out: &mut Vec<u8>) {
    let lengths = scratch.rows.get::<u16>();
    let mut values = Vec::new();
    for (run, length) in codes.chunk_by(|a, b| a == b).zip(lengths) {
        values.push(run[0]);
        *length = (run.len() - 1) as u16;
    }
    put_varint(out, values.len() as u64);
    fixed::write(&values, scratch, out);
    dispatch!(scratch.simd, |_simd| blocks::write(scratch.rows.get::<u16>(), values.len(), out));
}

/// The code and the length less one of each run. The runs are checked to fill the page exactly.
fn read_runs<'a>(
    page: &[u8],
    len: usize,
    scratch: &'a mut Scratch,
) -> Result<(&'a [u64], &'a [u16])> {
    let mut input = Cursor::new(page);
    let runs = input.count(len)?;
    let mut values = core::mem::take(&mut scratch.rows);
    let decoded =
        Fixed::read(&mut input, runs).map(|fixed| fixed.decode(&mut values.get()[..runs], scratch));
    scratch.rows = values;
    decoded?;
    let lengths = scratch.lanes.get::<u16>();
    let total = dispatch!(scratch.simd, |simd| {
        let read = blocks::read(simd, &mut input, runs, &mut scratch.padded, lengths);
        read.map(|()| {
            lengths[..runs].iter().fold(0u32, |sum, &length| sum.wrapping_add(length.into()))
        })
    })?;
    ensure(total as usize + runs == len, "the runs do not fill their page")?;
    Ok((&scratch.rows.get()[..runs], &lengths[..runs]))
}

impl PageReader for RunLength {
    fn decode(&self, page: &[u8], out: &mut [u64], scratch: &mut Scratch) -> Result<()> {
        let simd = scratch.simd;
        let (values, lengths) = read_runs(page, out.len(), scratch)?;
        dispatch!(simd, |_simd| {
            let mut start = 0;
            for (&value, &length) in values.iter().zip(lengths) {
                let length = usize::from(length) + 1;
                match out[start..].first_chunk_mut() {
                    Some(short) if length <= SHORT_RUN => *short = [value; SHORT_RUN],
                    _ => out[start..start + length].fill(value),
                }
                start += length;
            }
        });
        Ok(())
    }

    fn select(
        &self,
        page: &[u8],
        len: usize,
        wanted: &KeySet,
        scratch: &mut Scratch,
    ) -> Result<Option<Mask>> {
        let (values, lengths) = read_runs(page, len, scratch)?;
        let mut mask = Mask::EMPTY;
        let mut start = 0;
        for (&value, &length) in values.iter().zip(lengths) {
            let end = start + usize::from(length) + 1;
            if wanted.contains(value) {
                mask.insert_range(start..end);
            }
            start = end;
        }
        Ok(Some(mask))
    }
}
