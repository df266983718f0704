//! What the two coders share: frames of flagged fields, built without a heap.

use crate::Result;
use crate::base::wire::Cursor;
use crate::pack::word::ByteReader;

pub(super) const FRAME_LEN: usize = 16;

/// Stands for all the pairs of a frame in which there is nothing to say.
pub(super) const MARKER: u8 = 0xff;

/// A LEB128 word, the flags and the fields.
const MOST_FRAME_BYTES: usize = 10 + FRAME_LEN / 2 + 8 * FRAME_LEN;

/// Codes frames of 1 to [`FRAME_LEN`] words, each following the last.
pub(super) trait FrameCoder {
    fn after(first: u64) -> Self;
    fn encode(&mut self, frame: &[u64], out: &mut FrameBytes);
    fn decode(&mut self, input: &mut Cursor, frame: &mut [u64]) -> Result<()>;
}

/// A word cut down to `len` bytes, and the flag that says how.
pub(super) struct Field {
    pub flag: u8,
    pub bytes: [u8; 8],
    pub len: u32,
}

/// One encoded frame.
pub(super) struct FrameBytes {
    bytes: [u8; MOST_FRAME_BYTES],
    len: usize,
}

impl FrameBytes {
    #[inline]
    pub fn new() -> Self {
        Self { bytes: [0; _], len: 0 }
    }

    pub fn as_slice(&self) -> &[u8] {
        &self.bytes[..self.len]
    }

    #[inline]
    pub fn push(&mut self, byte: u8) {
        self.bytes[self.len] = byte;
        self.len += 1;
    }

    /// Appends the field that `cut` makes of each word, with a byte of flags before each pair.
    #[inline(always)]
    pub fn put_pairs(&mut self, words: &[u64], mut cut: impl FnMut(u64) -> Field) {
        for pair in words.chunks(2) {
            let flags_at = self.len;
            self.push(0);
            for (index, &word) in pair.iter().enumerate() {
                let field = cut(word);
                self.bytes[flags_at] |= field.flag << (4 * index);
                self.bytes[self.len..][..8].copy_from_slice(&field.bytes);
                self.len += field.len as usize;
            }
        }
    }
}

/// Reads the [`MARKER`], if it is next.
#[inline(always)]
pub(super) fn take_marker(input: &mut Cursor) -> bool {
    let Some(rest) = input.rest().strip_prefix(&[MARKER]) else { return false };
    *input = Cursor::new(rest);
    true
}

/// Fills `frame` with the word that `restore` makes of each flag and the bytes after it.
#[inline(always)]
pub(super) fn read_pairs(
    input: &mut Cursor,
    frame: &mut [u64],
    mut restore: impl FnMut(u32, &mut ByteReader) -> u64,
) -> Result<()> {
    let mut bytes = ByteReader::new(input.rest());
    for pair in frame.chunks_mut(2) {
        let flags = bytes.take(1) as u32;
        for (index, word) in pair.iter_mut().enumerate() {
            *word = restore(flags >> (4 * index) & 15, &mut bytes);
        }
    }
    *input = Cursor::new(bytes.finish()?);
    Ok(())
}
