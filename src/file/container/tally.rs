//! An output that counts and hashes what passes through it.

use std::io::Write;

use twox_hash::XxHash3_128;

use crate::Result;

pub(crate) struct Tally<W> {
    pub out: W,
    position: u64,
    digest: XxHash3_128,
}

impl<W: Write> Tally<W> {
    pub fn new(out: W) -> Self {
        Self { out, position: 0, digest: XxHash3_128::new() }
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    /// A hash of everything written so far.
    pub fn digest(&self) -> [u8; 16] {
        self.digest.finish_128().to_le_bytes()
    }

    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.out.write_all(bytes)?;
        self.digest.write(bytes);
        self.position += bytes.len() as u64;
        Ok(())
    }

    /// The output and its length.
    pub fn finish(mut self) -> Result<(W, u64)> {
        self.out.flush()?;
        Ok((self.out, self.position))
    }
}
