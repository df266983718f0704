//! Partitioned Elias-Fano (Elias 1974, Fano 1971; partitions after Ottaviano and Venturini 2014).
//!
//! An ascending run of `n` values splits each into `l` low bits, stored plainly, and a high part,
//! stored as the set bit `high + index` of a bit vector. That takes about `2 + log2(range / n)` bits
//! a value, and both the `i`-th value and the first value at or above a bound are found by counting
//! bits rather than by decoding.
//!
//! A page is cut into partitions, each with its own origin and `l`, so that a long gap or a step
//! backwards costs one descriptor and nothing else. Evenly spaced values need only their step.
//!
//! ```text
//! varint       partitions
//! varint       the least origin
//! u8, u8       bits of an origin, bits of an end
//! descriptors  end row less one (12 bits), l or 127 for even steps (7), origin, end of payload
//! payloads     from the next byte on, unpadded: the step, or the low bits and then the high bits
//! ```
//!
//! A page has at most 4096 descriptors and a partition at most 1536 high bits, so access and search
//! take a bounded number of steps without the select index that one long sequence would need.

mod decode;
mod partition;
mod plan;

use alloc::boxed::Box;
use alloc::vec::Vec;

use fearless_simd::Simd;

use crate::base::error::ensure;
use crate::base::wire::{Cursor, put_varint};
use crate::base::workspace::Scratch;
use crate::base::{KeySet, Mask};
use crate::pack::bits::{BitWriter, bit_width, read_bits};
use crate::scheme::{Chunk, PageReader, Pages, Scheme};
use crate::simd::dispatch;
use crate::{Error, PAGE_LEN, Result, SimdPath};
use partition::{Partition, Shape};

const ROW_BITS: u32 = PAGE_LEN.ilog2();
const SHAPE_BITS: u32 = 7;

/// With more ranges than this, decoding a page is quicker than searching it.
const MOST_SEARCHED_RANGES: usize = 16;

/// Values in no order step back half the time; runs shorter than this are taken for such noise.
const SHORTEST_MEAN_RUN: usize = 4;
const DESCENTS_ALWAYS_HELD: usize = 16;

pub(crate) struct EliasFano;

impl Scheme for EliasFano {
    fn encode(&self, chunk: Chunk, _scratch: &mut Scratch) -> Result<Pages> {
        let len: usize = chunk.pages.iter().map(|page| page.len()).sum();
        let descents: usize = chunk
            .pages
            .iter()
            .map(|page| page.windows(2).filter(|pair| pair[1] < pair[0]).count())
            .sum();
        if descents > DESCENTS_ALWAYS_HELD.max(len / SHORTEST_MEAN_RUN) {
            return Err(Error::Declined(
                "it holds ascending runs, and these values keep stepping back",
            ));
        }
        Ok(Pages::separately(chunk.pages, encode_page))
    }

    fn open(&self, _model: &[u8]) -> Result<Box<dyn PageReader>> {
        Ok(Box::new(Self))
    }
}

fn encode_page(codes: &[u64], out: &mut Vec<u8>) {
    let partitions = plan::partitions(codes);
    let origins = || partitions.iter().map(|(rows, _)| codes[rows.start]);
    let least = origins().min().unwrap_or(0);
    let origin_bits = bit_width(origins().max().unwrap_or(0) - least);
    let end_bits =
        bit_width(partitions.iter().map(|(rows, shape)| shape.bits(&codes[rows.clone()])).sum());
    put_varint(out, partitions.len() as u64);
    put_varint(out, least);
    out.extend([origin_bits as u8, end_bits as u8]);

    let mut descriptors = BitWriter::new(out);
    let mut end = 0;
    for (rows, shape) in &partitions {
        end += shape.bits(&codes[rows.clone()]);
        descriptors.put(rows.end as u64 - 1, ROW_BITS);
        descriptors.put(shape.to_field(), SHAPE_BITS);
        descriptors.put(codes[rows.start] - least, origin_bits);
        descriptors.put(end, end_bits);
    }
    descriptors.finish();

    let mut payloads = BitWriter::new(out);
    for (rows, shape) in partitions {
        shape.write(&codes[rows], &mut payloads);
    }
    payloads.finish();
}

struct Page<'a> {
    len: usize,
    partitions: usize,
    least: u64,
    origin_bits: u32,
    end_bits: u32,
    descriptors: &'a [u8],
    payloads: &'a [u8],
}

impl<'a> Page<'a> {
    #[inline(always)]
    fn read(page: &'a [u8], len: usize) -> Result<Self> {
        let mut input = Cursor::new(page);
        let (partitions, least) = (input.count(len)?, input.varint()?);
        let (origin_bits, end_bits) = (u32::from(input.byte()?), u32::from(input.byte()?));
        ensure(
            partitions > 0 && origin_bits <= 64 && end_bits <= 24,
            "an Elias-Fano header is impossible",
        )?;
        let mut page = Self {
            len,
            partitions,
            least,
            origin_bits,
            end_bits,
            descriptors: input.rest(),
            payloads: &[],
        };
        input.take(page.descriptor(partitions).div_ceil(8))?;
        page.payloads = input.rest();
        ensure(
            page.end_row(partitions - 1) == len,
            "Elias-Fano partitions do not fill their page",
        )?;
        Ok(page)
    }

    /// The bit at which a descriptor starts.
    #[inline(always)]
    fn descriptor(&self, index: usize) -> usize {
        index * (ROW_BITS + SHAPE_BITS + self.origin_bits + self.end_bits) as usize
    }

    #[inline(always)]
    fn end_row(&self, index: usize) -> usize {
        read_bits(self.descriptors, self.descriptor(index), ROW_BITS) as usize + 1
    }

    #[inline(always)]
    fn end_bit(&self, index: usize) -> usize {
        read_bits(
            self.descriptors,
            self.descriptor(index + 1) - self.end_bits as usize,
            self.end_bits,
        ) as usize
    }

    #[inline(always)]
    fn partition(&self, index: usize) -> Result<Partition<'a>> {
        let (first_row, first_bit) =
            if index == 0 { (0, 0) } else { (self.end_row(index - 1), self.end_bit(index - 1)) };
        let (rows, bits) = (first_row..self.end_row(index), first_bit..self.end_bit(index));
        ensure(rows.end <= self.len, "an Elias-Fano partition passes the end of its page")?;
        let shape_at = self.descriptor(index) + ROW_BITS as usize;
        let shape = Shape::from_field(read_bits(self.descriptors, shape_at, SHAPE_BITS))?;
        let origin = read_bits(self.descriptors, shape_at + SHAPE_BITS as usize, self.origin_bits);
        Partition::new(rows, self.least.wrapping_add(origin), shape, self.payloads, bits)
    }

    #[inline(always)]
    fn get<S: Simd>(&self, simd: S, row: usize) -> Result<u64> {
        let (mut index, mut count) = (0, self.partitions);
        while count > 1 {
            let half = count / 2;
            index += if self.end_row(index + half - 1) <= row { half } else { 0 };
            count -= half;
        }
        self.partition(index)?.get(simd, row)
    }
}

impl PageReader for EliasFano {
    fn decode(&self, page: &[u8], out: &mut [u64], scratch: &mut Scratch) -> Result<()> {
        let page = Page::read(page, out.len())?;
        dispatch!(scratch.simd, |simd| {
            for index in 0..page.partitions {
                page.partition(index)?.decode(simd, out, scratch.lanes.get())?;
            }
            Ok(())
        })
    }

    fn get(&self, page: &[u8], len: usize, index: usize, simd: SimdPath) -> Result<Option<u64>> {
        dispatch!(simd, |simd| Page::read(page, len)?.get(simd, index).map(Some))
    }

    fn select(
        &self,
        page: &[u8],
        len: usize,
        wanted: &KeySet,
        scratch: &mut Scratch,
    ) -> Result<Option<Mask>> {
        if wanted.ranges().len() > MOST_SEARCHED_RANGES {
            return Ok(None);
        }
        let page = Page::read(page, len)?;
        dispatch!(scratch.simd, |simd| {
            let mut mask = Mask::EMPTY;
            for index in 0..page.partitions {
                let partition = page.partition(index)?;
                for &(first, last) in wanted.ranges() {
                    let end = match last.checked_add(1) {
                        Some(after) => partition.successor(simd, after),
                        None => partition.rows.end,
                    };
                    mask.insert_range(partition.successor(simd, first)..end);
                }
            }
            Ok(Some(mask))
        })
    }
}
