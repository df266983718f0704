//! The page directory that opens a chunk: where each page is, its checksum and its statistics.

use std::ops::Range;

use timepack_codecs::internal::NumberType;
use timepack_codecs::internal::wire::{Cursor, put_section, put_varint};
use timepack_codecs::{CHUNK_LEN, PAGE_LEN};

use super::stats_coder::StatsCoder;
use crate::array::column::contents::{Contents, Layout};
use crate::array::column::kind::Kind;
use crate::array::column::stats::Stats;
use crate::error::{ensure, ensure_checksum};
use crate::{Error, Result};

/// No chunk is larger. It keeps every offset inside a chunk far from overflow.
pub(crate) const MOST_CHUNK_BYTES: usize = u32::MAX as usize;

/// Some bytes of a chunk that are fetched and verified together.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub range: Range<usize>,
    checksum: u32,
}

impl Part {
    fn write(bytes: &[u8], out: &mut Vec<u8>) {
        put_varint(out, bytes.len() as u64);
        if !bytes.is_empty() {
            out.extend(crc32fast::hash(bytes).to_le_bytes());
        }
    }

    fn read(input: &mut Cursor, start: usize) -> Result<Self> {
        let len = input.count(MOST_CHUNK_BYTES - start)?;
        let checksum = if len == 0 { 0 } else { u32::from_le_bytes(input.array()?) };
        Ok(Self { range: start..start + len, checksum })
    }

    pub fn verify(&self, bytes: &[u8]) -> Result<()> {
        ensure_checksum(self.checksum, crc32fast::hash(bytes), "a checksum does not match")
    }
}

impl Contents {
    /// The whole chunk, and the length of its directory.
    pub fn frame(&self) -> Result<(Vec<u8>, usize)> {
        let coder = |places| StatsCoder::new(self.layout.page_number_type(), places);
        let places = self
            .decimal_places
            .filter(|&places| self.stats.iter().all(|stats| coder(Some(places)).holds(stats)));
        let mut listing = self.layout.to_bytes().to_vec();
        listing.push(places.map_or(0, |places| places + 1));
        put_varint(&mut listing, self.stats.iter().map(|stats| stats.rows).sum());
        Part::write(&self.header, &mut listing);
        let mut coder = coder(places);
        for (page, stats) in self.pages.iter().zip(&self.stats) {
            Part::write(page, &mut listing);
            coder.write(stats, &mut listing);
        }

        let len =
            listing.len() + self.header.len() + self.pages.iter().map(Vec::len).sum::<usize>() + 16;
        if len > MOST_CHUNK_BYTES {
            return Err(Error::invalid("a chunk would take more than 4 GiB"));
        }
        let mut chunk = Vec::with_capacity(len);
        chunk.extend(crc32fast::hash(&listing).to_le_bytes());
        put_section(&mut chunk, &listing);
        let directory_len = chunk.len();
        chunk.extend_from_slice(&self.header);
        self.pages.iter().for_each(|page| chunk.extend_from_slice(page));
        Ok((chunk, directory_len))
    }
}

#[derive(Debug)]
pub(crate) struct Directory {
    pub checksum: u32,
    pub layout: Layout,
    pub rows: usize,
    pub header: Part,
    pub pages: Vec<Part>,
    pub stats: Vec<Stats>,
}

impl Directory {
    /// Reads and verifies the directory at the front of `bytes`.
    pub fn read(bytes: &[u8], kind: Kind) -> Result<Self> {
        let mut input = Cursor::new(bytes);
        let checksum = u32::from_le_bytes(input.array()?);
        let listing = input.section()?;
        ensure_checksum(
            checksum,
            crc32fast::hash(listing),
            "the page directory's checksum does not match",
        )?;
        let directory_len = bytes.len() - input.rest().len();
        ensure(directory_len <= MOST_CHUNK_BYTES, "the page directory is too long")?;

        let mut input = Cursor::new(listing);
        let layout = Layout::from_bytes(input.array()?, kind)?;
        let places = input.byte()?.checked_sub(1);
        ensure(
            places.is_none() || layout.page_number_type() == Some(NumberType::F64),
            "decimal places without doubles",
        )?;
        let rows = input.count(CHUNK_LEN)?;
        let header = Part::read(&mut input, directory_len)?;
        let mut coder = StatsCoder::new(layout.page_number_type(), places);
        let page_count = rows.div_ceil(PAGE_LEN);
        let (mut pages, mut stats) =
            (Vec::<Part>::with_capacity(page_count), Vec::with_capacity(page_count));
        for first_row in (0..rows).step_by(PAGE_LEN) {
            pages.push(Part::read(&mut input, pages.last().unwrap_or(&header).range.end)?);
            stats.push(coder.read(&mut input, PAGE_LEN.min(rows - first_row) as u64)?);
        }
        Ok(Self { checksum, layout, rows, header, pages, stats })
    }

    /// The length of the whole chunk.
    pub fn chunk_len(&self) -> usize {
        self.pages.last().unwrap_or(&self.header).range.end
    }
}
