//! A pile: blocks of rows in order, kept in memory while there is room and then in a file.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::Arc;

use arrow::datatypes::Fields;
use bytes::{Bytes, BytesMut};
use futures::TryStreamExt;
use futures::stream::BoxStream;

use super::blocks;
use crate::array::plain::runs::Runs;
use crate::{Error, Result};

/// Memory that counts as used until this is dropped.
pub type Reserved = Box<dyn Send>;

/// The memory and the disk that a sort may use.
pub trait Scratch: Send + Sync {
    /// `None` if so much is not free.
    fn reserve(&self, bytes: usize) -> Option<Reserved>;

    /// A file that is deleted when it is dropped.
    fn create_file(&self) -> Result<Box<dyn ScratchFile>>;
}

/// A file that is written once and read once.
pub trait ScratchFile: Write + Send {
    /// All that was written.
    fn read_back(self: Box<Self>) -> Result<BoxStream<'static, Result<Bytes>>>;
}

enum Block {
    InMemory(Bytes, Reserved),
    InFile { len: usize, checksum: u32 },
}

pub(super) struct PileWriter {
    scratch: Arc<dyn Scratch>,
    fields: Fields,
    block_bytes: usize,
    blocks: VecDeque<Block>,
    file: Option<Box<dyn ScratchFile>>,
}

impl PileWriter {
    pub fn new(scratch: Arc<dyn Scratch>, fields: Fields, block_bytes: usize) -> Self {
        Self { scratch, fields, block_bytes, blocks: VecDeque::new(), file: None }
    }

    pub fn write(&mut self, rows: Runs) -> Result<()> {
        for rows in blocks::cut(rows, self.block_bytes)? {
            let block = blocks::encode(&rows, &self.fields)?;
            let kept = match self.scratch.reserve(block.len()) {
                Some(reserved) => Block::InMemory(block.into_boxed_slice().into(), reserved),
                None => {
                    self.spill(&block).map_err(|error| error.within("the sort's temporary file"))?
                }
            };
            self.blocks.push_back(kept);
        }
        Ok(())
    }

    fn spill(&mut self, block: &[u8]) -> Result<Block> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(self.scratch.create_file()?),
        };
        file.write_all(block)?;
        Ok(Block::InFile { len: block.len(), checksum: crc32fast::hash(block) })
    }

    pub fn finish(self) -> Result<Pile> {
        let file = self.file.map(ScratchFile::read_back).transpose()?;
        Ok(Pile { fields: self.fields, blocks: self.blocks, file, unread: BytesMut::new() })
    }
}

pub(super) struct Pile {
    fields: Fields,
    blocks: VecDeque<Block>,
    file: Option<BoxStream<'static, Result<Bytes>>>,
    /// What the file has given beyond the last block.
    unread: BytesMut,
}

impl Pile {
    pub async fn next(&mut self) -> Result<Option<Runs>> {
        let block = match self.blocks.pop_front() {
            None => return Ok(None),
            Some(Block::InMemory(block, _reserved)) => block,
            Some(Block::InFile { len, checksum }) => self.read(len, checksum).await?,
        };
        blocks::decode(&block, &self.fields).map(Some)
    }

    async fn read(&mut self, len: usize, checksum: u32) -> Result<Bytes> {
        while self.unread.len() < len
            && let Some(file) = &mut self.file
            && let Some(bytes) = file.try_next().await?
        {
            self.unread.extend_from_slice(&bytes);
        }
        let block = self.unread.split_to(len.min(self.unread.len())).freeze();
        if block.len() < len || crc32fast::hash(&block) != checksum {
            return Err(Error::from(io::Error::other("the sort's temporary file was altered")));
        }
        Ok(block)
    }
}
