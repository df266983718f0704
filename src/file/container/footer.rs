//! The end of a file: which container it is, and the footer that holds its root.

use std::collections::HashMap;
use std::ops::Range;

use arrow::ipc;
use bytes::Bytes;

use super::ipc::{END_OF_STREAM, MAGIC};
use super::metadata::{MOST_COLUMNS, MOST_SCHEMA_BYTES, schema_bytes};
use super::source::Source;
use crate::array::extension::METADATA_KEY;
use crate::error::ensure;
use crate::{Container, Error, ErrorKind, Result};

/// The first read. It holds the whole footer of a file of up to about 60 columns.
const TAIL_BYTES: u64 = 16 << 10;

/// What a file begins and ends with.
const MAGICS: [(Container, &[u8]); 2] = [(Container::Arrow, MAGIC), (Container::Parquet, b"PAR1")];

/// What follows a footer in both containers: its length, and the magic.
#[derive(Clone, Copy)]
pub(crate) struct Trailer {
    pub container: Container,
    len: u64,
    footer_len: u64,
}

impl Trailer {
    fn ending(tail: &[u8]) -> Option<Self> {
        MAGICS.into_iter().find_map(|(container, magic)| {
            let footer_len = u32::from_le_bytes(*tail.strip_suffix(magic)?.last_chunk()?).into();
            Some(Self { container, len: (size_of::<u32>() + magic.len()) as u64, footer_len })
        })
    }

    /// The trailer of a file of `size` bytes, and the last bytes of the file.
    pub async fn read(source: &Source, size: u64) -> Result<(Self, Bytes)> {
        let tail = fetch(source, size.saturating_sub(TAIL_BYTES)..size).await?;
        let Some(trailer) = Self::ending(&tail) else {
            let head = fetch(source, 0..size.min(MAGIC.len() as u64)).await?;
            return Err(if MAGICS.iter().any(|(_, magic)| head.starts_with(magic)) {
                Error::damaged("the file is cut short, or its end is altered")
            } else {
                Error::new(
                    ErrorKind::NotTimepack,
                    "not a timepack file; make one with `timepack pack`",
                )
            });
        };
        ensure(trailer.footer_len + trailer.len <= size, "the footer is longer than the file")?;
        Ok((trailer, tail))
    }

    /// The footer of a file of `size` bytes, given the `tail` that was read with this.
    pub async fn footer(self, source: &Source, size: u64, mut tail: Bytes) -> Result<Bytes> {
        let (len, tail_start) = (self.footer_len + self.len, size - tail.len() as u64);
        if size - len < tail_start {
            tail = [fetch(source, size - len..tail_start).await?, tail].concat().into();
        }
        Ok(tail.slice(tail.len() - len as usize..tail.len() - self.len as usize))
    }

    /// Where the last stripe ends. The file's ID is a hash of the bytes up to there.
    pub fn data_len(self, size: u64) -> u64 {
        let marker = if self.container == Container::Arrow { END_OF_STREAM.len() } else { 0 };
        size.saturating_sub(self.len + self.footer_len + marker as u64)
    }
}

/// What timepack reads from a footer. Arrow's conversion of schemas may panic, so it is not used.
pub(crate) struct Footer<'a> {
    pub container: Container,
    pub metadata: HashMap<&'a str, &'a str>,
    /// The name and extension metadata of each field that has such metadata.
    pub fields: Vec<(&'a str, &'a str)>,
}

fn pair<'a>(pair: ipc::KeyValue<'a>) -> Option<(&'a str, &'a str)> {
    pair.key().zip(pair.value())
}

impl<'a> Footer<'a> {
    pub fn new(
        container: Container,
        metadata: HashMap<&'a str, &'a str>,
        schema: Option<ipc::Schema<'a>>,
    ) -> Self {
        let field = |field: ipc::Field<'a>| {
            let mut pairs = field.custom_metadata()?.iter().filter_map(pair);
            Some((field.name().unwrap_or_default(), pairs.find(|pair| pair.0 == METADATA_KEY)?.1))
        };
        let fields = schema.and_then(|schema| schema.fields()).into_iter().flatten();
        Self { container, metadata, fields: fields.filter_map(field).collect() }
    }

    /// Columns may share their strings, so a small footer can describe a huge schema.
    pub fn check_limits(&self) -> Result<()> {
        let is_small =
            self.fields.len() <= MOST_COLUMNS && schema_bytes(&self.fields) <= MOST_SCHEMA_BYTES;
        ensure(is_small, "the schema is larger than any file's")
    }

    pub fn of_arrow(bytes: &'a [u8]) -> Result<Self> {
        let footer = ipc::root_as_footer(bytes)
            .map_err(|_| Error::damaged("the footer cannot be parsed"))?;
        let metadata = footer.custom_metadata().into_iter().flatten().filter_map(pair).collect();
        Ok(Self::new(Container::Arrow, metadata, footer.schema()))
    }
}

pub(crate) async fn fetch(source: &Source, range: Range<u64>) -> Result<Bytes> {
    Ok(source.fetch(&[range]).await?.0.swap_remove(0))
}
