//! What chunks say of themselves, without their logical type.

use timepack_codecs::internal::wire::Cursor;

use super::directory::Directory;
use crate::Result;
use crate::array::column::contents::Layout;
use crate::array::column::kind::Kind;
use crate::error::ensure;

/// The number of values in one element of an encoded array, and the codecs that hold them.
#[derive(Debug, Default)]
pub struct Summary {
    /// The values, nulls included.
    pub rows: u64,
    /// Each codec once, in order of appearance.
    pub codecs: Vec<&'static str>,
}

impl Summary {
    /// Verifies and reads the directories of one or more chunks laid end to end. No page is touched.
    pub fn of(mut chunks: &[u8]) -> Result<Self> {
        let mut summary = Self::default();
        loop {
            let directory = Directory::read(chunks, stated_kind(chunks)?)?;
            ensure(directory.chunk_len() <= chunks.len(), "the chunk is cut short")?;
            summary.rows += directory.rows as u64;
            let codec = directory.layout.codec().name();
            if !summary.codecs.contains(&codec) {
                summary.codecs.push(codec);
            }
            chunks = &chunks[directory.chunk_len()..];
            if chunks.is_empty() {
                return Ok(summary);
            }
        }
    }
}

/// The kind that a chunk's layout claims. Reading the directory then checks it.
fn stated_kind(chunk: &[u8]) -> Result<Kind> {
    let mut input = Cursor::new(chunk);
    let _checksum: [u8; 4] = input.array()?;
    Ok(Layout::stated_kind(input.section()?))
}
