//! Checking a whole file.

use super::footer::{Trailer, fetch};
use super::open_file::OpenFile;
use super::tally::Tally;
use crate::error::ensure;
use crate::{AsyncReader, ReadOptions, Result};

const READ_BYTES: u64 = 8 << 20;

/// Decodes every value, which verifies the index and each chunk, and then checks the file's ID.
/// `progress` is told the rows of each step.
pub async fn verify_with_progress(
    reader: &AsyncReader,
    progress: &(dyn Fn(u64) + Sync),
) -> Result<()> {
    let file = &reader.0;
    let mut scan = ReadOptions::new().scan(file)?;
    while let Some(batch) = scan.next_batch().await? {
        progress(batch.num_rows() as u64);
    }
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
