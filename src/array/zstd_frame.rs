//! zstd, for dictionaries of text and for types with no codec of their own.

use std::io::Read;

use timepack_codecs::Level;

use super::directory::MOST_CHUNK_BYTES;
use crate::error::ensure;
use crate::{Error, Result};

pub(super) fn compress(bytes: &[u8], level: Level) -> Result<Vec<u8>> {
    let effort = match level {
        Level::Fast => 1,
        Level::Smallest => 15,
        _ => 3,
    };
    Ok(zstd::bulk::compress(bytes, effort)?)
}

/// The output grows as it is produced, so no allocation rests on the frame's stated size.
pub(super) fn decompress(frame: &[u8]) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let decoder = zstd::stream::Decoder::with_buffer(frame)?;
    decoder.take(MOST_CHUNK_BYTES as u64).read_to_end(&mut bytes).map_err(Error::damaged)?;
    ensure(bytes.len() < MOST_CHUNK_BYTES, "a zstd frame is too large")?;
    Ok(bytes)
}
