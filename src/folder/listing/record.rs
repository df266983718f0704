//! The notes that make a change of several files all or nothing. See "Folders" in `docs/format.md`.
//!
//! A [`Record`] stands in each folder that is changed. Until the [`Verdict`] names it, the files that
//! have its stem are not in the table. From then on they are, and those that it removes are not.

use arrow::datatypes::Schema;
use arrow::ipc::writer::FileWriter;
use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use object_store::ObjectStore;
use object_store::path::Path;
use timepack_codecs::internal::wire::{Cursor, put_section, put_varint};

use super::names::{VERDICT_PREFIX, is_stem};
use crate::error::{ensure, ensure_checksum};
use crate::file::container::footer::{Footer, Trailer};
use crate::file::container::metadata::{ROOT_KEY, VERSION, VERSION_KEY};
use crate::file::container::source::Source;
use crate::file::index::root::{put_list, read_list, read_text};
use crate::folder::store::access::{display_name, read_small};
use crate::{Error, Result};

/// A record looks like a file that requires this, so a release that would misread the folder stops.
const FEATURE: &str = "change";

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Removed {
    pub name: String,
    pub size: u64,
    pub id: [u8; 16],
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Record {
    /// The stem that names its verdict. On a cluster, each task has a stem of its own besides.
    pub statement: String,
    /// How many folders up the verdict is.
    pub depth: usize,
    /// Its writer held the table's claim, so whoever holds that now has outlived it.
    pub is_claimed: bool,
    /// After so many seconds without a verdict, its writer is taken for dead.
    pub patience: u64,
    pub removed: Vec<Removed>,
}

/// `body` behind its checksum.
pub(super) fn seal(body: &[u8]) -> Vec<u8> {
    [&crc32fast::hash(body).to_le_bytes()[..], body].concat()
}

pub(super) fn unseal(bytes: &[u8]) -> Result<Cursor<'_>> {
    let mut input = Cursor::new(bytes);
    let stated = u32::from_le_bytes(input.array()?);
    ensure_checksum(stated, crc32fast::hash(input.rest()), "the checksum does not match")?;
    Ok(input)
}

impl Record {
    pub fn to_bytes(&self) -> Result<Bytes> {
        let out = &mut Vec::new();
        put_list(out, [FEATURE].iter(), |out, feature| put_section(out, feature.as_bytes()));
        put_section(out, self.statement.as_bytes());
        for number in [self.depth as u64, self.is_claimed.into(), self.patience] {
            put_varint(out, number);
        }
        put_list(out, self.removed.iter(), |out, removed| {
            put_section(out, removed.name.as_bytes());
            put_varint(out, removed.size);
            out.extend(removed.id);
        });
        let mut writer = FileWriter::try_new(Vec::new(), &Schema::empty())?;
        writer.write_metadata(VERSION_KEY, VERSION);
        writer.write_metadata(ROOT_KEY, BASE64_STANDARD.encode(seal(out)));
        Ok(writer.into_inner()?.into())
    }

    /// `None` if it has left.
    pub async fn read(store: &dyn ObjectStore, key: &Path) -> Result<Option<Self>> {
        let Some(bytes) = read_small(store, key).await? else { return Ok(None) };
        Self::parse(bytes).await.map(Some).map_err(|error| error.within(display_name(store, key)))
    }

    async fn parse(bytes: Bytes) -> Result<Self> {
        let (size, source) = (bytes.len() as u64, Source::Memory(bytes));
        let (trailer, tail) = Trailer::read(&source, size).await?;
        let footer = trailer.footer(&source, size, tail).await?;
        let root = Footer::of_arrow(&footer)?.metadata.get(ROOT_KEY).copied().unwrap_or_default();
        let root = BASE64_STANDARD.decode(root).map_err(Error::damaged)?;
        let input = &mut unseal(&root)?;
        if let Some(feature) = read_list(input, read_text)?.iter().find(|name| *name != FEATURE) {
            return Err(Error::unknown(format_args!("required feature {feature:?}")));
        }
        let read_removed = |input: &mut Cursor| {
            Ok(Removed { name: read_text(input)?, size: input.varint()?, id: input.array()? })
        };
        let record = Self {
            statement: read_text(input)?,
            depth: input.count(usize::MAX)?,
            is_claimed: input.varint()? != 0,
            patience: input.varint()?,
            removed: read_list(input, read_removed)?,
        };
        ensure(is_stem(&record.statement), "it names no statement").map(|()| record)
    }

    /// Where the verdict belongs, if this is at `key`.
    pub fn verdict_key(&self, key: &Path) -> Path {
        let kept = key.parts_count().saturating_sub(self.depth.saturating_add(1));
        Verdict::key(&Path::from_iter(key.parts().take(kept)), &self.statement)
    }
}

/// The records that count, by their paths from its folder. With none, the statement has failed.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Verdict(pub Vec<String>);

impl Verdict {
    pub fn key(table: &Path, statement: &str) -> Path {
        table.clone().join(format!("{VERDICT_PREFIX}{statement}"))
    }

    pub fn to_bytes(&self) -> Bytes {
        let out = &mut Vec::new();
        put_list(out, self.0.iter(), |out, path| put_section(out, path.as_bytes()));
        seal(out).into()
    }

    pub async fn read(store: &dyn ObjectStore, key: &Path) -> Result<Option<Self>> {
        let parse = |bytes: Bytes| read_list(&mut unseal(&bytes)?, read_text).map(Self);
        let parsed = read_small(store, key).await?.map(parse).transpose();
        parsed.map_err(|error| error.within(display_name(store, key)))
    }

    /// Whether the record called `name` counts. Records of one name share their fate.
    pub fn upholds(&self, name: &str) -> bool {
        self.0.iter().any(|path| path.rsplit('/').next() == Some(name))
    }
}
