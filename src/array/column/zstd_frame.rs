//! zstd, for dictionaries of text and for types with no codec of their own.

use std::io::Read;

use timepack_codecs::Level;

use crate::error::ensure;
use crate::{Error, Result};

/// A frame holds less than this.
const MOST_BYTES: usize = i32::MAX as usize;

pub(crate) fn compress(bytes: &[u8], level: Level) -> Result<Vec<u8>> {
    if bytes.len() >= MOST_BYTES {
        return Err(Error::invalid("one page or dictionary takes 2 GiB or more"));
    }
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
    decoder.take(MOST_BYTES as u64).read_to_end(&mut bytes).map_err(Error::damaged)?;
    ensure(bytes.len() < MOST_BYTES, "a zstd frame is too large")?;
    Ok(bytes)
}
