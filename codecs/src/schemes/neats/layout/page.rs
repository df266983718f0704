//! A page: the header, the two indexes, and finding a row's fragment (Algorithms 2 and 3).

use alloc::vec::Vec;

use fearless_simd::Simd;

use super::ascending::{self, Ascending, Entry};
use super::fragment::{Fields, Fragment, Frame};
use super::stored::Stored;
use crate::base::error::ensure;
use crate::base::wire::{Cursor, put_varint};
use crate::pack::bits::{BitWriter, bit_width};
use crate::simd::dispatch;
use crate::{Result, SimdPath};

const FIELD_BITS: u32 = 3;

/// More than any page's fragments take.
const MOST_BITS: usize = 1 << 22;

/// Appends the page of `codes`, which `fragments` cover in order and `frame` bounds.
pub(in crate::schemes::neats) fn write_page(
    codes: &[u64],
    frame: Frame,
    fragments: &[Fragment],
    simd: SimdPath,
    out: &mut Vec<u8>,
) {
    let mut fields = Fields { kind: 0, width: 0, size: 0 };
    for fragment in fragments {
        fields.kind = fields.kind.max(bit_width(fragment.function.kind as u64));
        fields.width = fields.width.max(bit_width(fragment.width.into()));
        { fragment.function }.for_each_parameter(|&mut parameter| {
            fields.size = fields.size.max(bit_width(bit_width(parameter).into()));
        });
    }
    let (mut offsets, mut bits) = (Vec::with_capacity(fragments.len()), 0);
    for fragment in fragments {
        offsets.push(bits);
        fragment.describe(frame, fields, |_, width| bits += width as usize);
        bits += fragment.rows.len() * fragment.width as usize;
    }
    let starts: Vec<usize> =
        fragments.iter().map(|fragment| fragment.rows.start).chain([codes.len()]).collect();

    for number in [fragments.len() as u64, frame.least, frame.span, bits as u64] {
        put_varint(out, number);
    }
    let flags = [codes.is_sorted().into(), fields.size, fields.width, fields.kind];
    let flags = flags.into_iter().fold(0, |flags, field| flags << FIELD_BITS | field as u16);
    out.extend(flags.to_le_bytes());
    ascending::write(&starts, codes.len(), out);
    ascending::write(&offsets, bits, out);

    out.reserve(bits.div_ceil(8));
    let mut writer = BitWriter::new(out);
    dispatch!(simd, |simd| for fragment in fragments {
        fragment.describe(frame, fields, |value, width| writer.put(value, width));
        if fragment.width > 0 {
            fragment.write_residuals(simd, frame, codes, &mut writer);
        }
    });
    writer.finish();
}

pub(in crate::schemes::neats) struct Page<'a> {
    pub len: usize,
    pub fragments: usize,
    pub sorted: bool,
    pub frame: Frame,
    fields: Fields,
    starts: Ascending<'a>,
    offsets: Ascending<'a>,
    bytes: &'a [u8],
}

/// The start of a fragment, from which [`Page::next`] reads on.
pub(in crate::schemes::neats) struct Place {
    entry: Entry,
    pub row: usize,
    bit: usize,
}

impl Place {
    pub fn fragment_index(&self) -> usize {
        self.entry.index
    }
}

impl<'a> Page<'a> {
    #[inline(always)]
    pub fn read(page: &'a [u8], len: usize) -> Result<Self> {
        let mut input = Cursor::new(page);
        let fragments = input.count(len)?;
        let frame = Frame { least: input.varint()?, span: input.varint()? };
        let bits = input.count(MOST_BITS)?;
        let flags = u32::from(u16::from_le_bytes(input.array()?));
        let field = |index: u32| flags >> (index * FIELD_BITS) & ((1 << FIELD_BITS) - 1);
        Ok(Self {
            len,
            fragments,
            sorted: field(3) == 1,
            frame,
            fields: Fields { kind: field(0), width: field(1), size: field(2) },
            starts: Ascending::read(&mut input, fragments + 1, len)?,
            offsets: Ascending::read(&mut input, fragments, bits)?,
            bytes: input.take(bits.div_ceil(8))?,
        })
    }

    /// The start of the fragment that holds `row`.
    #[inline(always)]
    pub fn find<S: Simd>(&self, simd: S, row: usize) -> Result<Place> {
        if row == 0 {
            return Ok(Place { entry: Entry::ZERO, row, bit: 0 });
        }
        let entry = self.starts.predecessor(simd, row)?;
        let bit = self.offsets.get(simd, entry.index)? % MOST_BITS;
        Ok(Place { entry, row: self.starts.value(entry), bit })
    }

    /// Reads the fragment at `place`, which moves past it. The fragment must reach `row`.
    #[inline(always)]
    pub fn next(&self, place: &mut Place, row: usize) -> Result<Stored<'a>> {
        let entry = self.starts.after(place.entry)?;
        let end = self.starts.value(entry);
        ensure(row < end && end <= self.len, "NeaTS fragments do not fill their page")?;
        let stored = Stored::read(self.bytes, place.bit, place.row..end, self.frame, self.fields)?;
        *place = Place { entry, row: end, bit: stored.end_bit() };
        Ok(stored)
    }

    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S, row: usize) -> Result<u64> {
        Ok(self.next(&mut self.find(simd, row)?, row)?.get(simd, row))
    }

    /// Decodes `out.len()` rows from `start`.
    #[inline(always)]
    pub fn decode<S: Simd>(&self, simd: S, start: usize, out: &mut [u64]) -> Result<()> {
        let (mut place, mut row, end) = (self.find(simd, start)?, start, start + out.len());
        while row < end {
            let stored = self.next(&mut place, row)?;
            stored.decode(simd, row..place.row.min(end), &mut out[row - start..]);
            row = place.row;
        }
        Ok(())
    }
}
