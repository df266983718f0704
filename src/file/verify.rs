//! Checking a whole file.

use super::footer::{Trailer, fetch};
use super::open_file::OpenFile;
use super::tally::Tally;
use crate::error::ensure;
use crate::{ReadOptions, Result};

const READ_BYTES: u64 = 8 << 20;

/// Decodes every value, which verifies the index and each chunk, and then checks the file's ID.
pub(super) async fn verify(file: &OpenFile) -> Result<()> {
    let mut scan = ReadOptions::new().scan(file)?;
    while scan.next_batch().await?.is_some() {}
    verify_id(file).await.map_err(|error| error.within(&file.name))
}

/// The ID also covers the framing and the plain columns, which only other programs read.
async fn verify_id(file: &OpenFile) -> Result<()> {
    let size = file.index.size;
    let end = Trailer::read(&file.source, size).await?.0.data_len(size);
    let mut tally = Tally::new(std::io::sink());
    while tally.position() < end {
        let range = tally.position()..end.min(tally.position() + READ_BYTES);
        tally.put(&fetch(&file.source, range).await?)?;
    }
    ensure(tally.digest() == file.root().id, "the checksum of the whole file does not match")
}
