//! The second level of the index: an entry for each chunk of one column of one stripe.

use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::Field;
use timepack_codecs::internal::wire::{Cursor, put_varint};

use super::root::{Root, advance, stats_coder};
use crate::Result;
use crate::array::chunk::encode::EncodedChunk;
use crate::array::column::stats::Stats;
use crate::error::ensure_checksum;

#[derive(Debug)]
pub(crate) struct Entry {
    pub bytes: Range<u64>,
    pub directory_len: usize,
    /// The directory's own checksum, which ties the chunk to this file and this place.
    pub checksum: u32,
    pub codec: u8,
    pub stats: Stats,
}

impl Entry {
    pub fn len(&self) -> usize {
        (self.bytes.end - self.bytes.start) as usize
    }
}

pub(crate) fn write_entries(field: &Field, chunks: &[EncodedChunk]) -> Vec<u8> {
    let (mut out, mut coder) = (Vec::new(), stats_coder(field));
    for chunk in chunks {
        put_varint(&mut out, chunk.bytes.len() as u64);
        put_varint(&mut out, chunk.directory_len as u64);
        out.extend_from_slice(&chunk.bytes[..4]);
        out.push(chunk.codec.id());
        coder.write(&chunk.stats, &mut out);
    }
    out
}

/// Verifies and reads the entries of `column` in a file of `size` bytes.
pub(crate) fn read_entries(
    bytes: &[u8],
    root: &Root,
    stripe: usize,
    column: usize,
    size: u64,
) -> Result<Arc<[Entry]>> {
    let (field, stripe) = (root.schema.field(column), &root.stripes[stripe]);
    let place = &stripe.columns[column];
    ensure_checksum(
        place.checksum,
        crc32fast::hash(bytes),
        "the checksum of the index does not match",
    )?;
    let (input, mut coder, mut next) = (&mut Cursor::new(bytes), stats_coder(field), place.data);
    let read_entry = |&rows: &usize| {
        let (start, end) = (next, advance(next, input, size)?);
        next = end + root.container.chunk_gap();
        let directory_len = input.count((end - start) as usize)?;
        let (checksum, codec) = (u32::from_le_bytes(input.array()?), input.byte()?);
        Ok(Entry {
            bytes: start..end,
            directory_len,
            checksum,
            codec,
            stats: coder.read(input, rows as u64)?,
        })
    };
    stripe.chunk_rows.iter().map(read_entry).collect()
}
