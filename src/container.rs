//! The two file formats that can hold chunks, and the names that ask for each.

use std::path::Path;

use crate::{Error, Result};

/// The extension of a timepack file, without its dot.
pub const FILE_EXTENSION: &str = "timepack";

/// The file format around the chunks. Readers tell it from a file's content.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Container {
    /// An Arrow IPC file, named `.timepack`.
    #[default]
    Arrow,
    /// A Parquet file, named `.timepack.parquet`.
    Parquet,
}

const CONTAINERS: [Container; 2] = [Container::Arrow, Container::Parquet];

fn has_ending(path: &Path, extension: &str) -> bool {
    let name = path.as_os_str().as_encoded_bytes();
    let (stem, ending) = name.split_at(name.len().saturating_sub(extension.len()));
    ending.eq_ignore_ascii_case(extension.as_bytes()) && stem.ends_with(b".")
}

/// Whether `path` ends in `.parquet`, as plain rows and the Parquet container both do.
pub(crate) fn is_parquet_name(path: impl AsRef<Path>) -> bool {
    has_ending(path.as_ref(), "parquet")
}

impl Container {
    /// The container that the end of `path` asks for, if any.
    pub fn of_path(path: impl AsRef<Path>) -> Option<Self> {
        CONTAINERS.into_iter().find(|container| has_ending(path.as_ref(), container.extension()))
    }

    /// How its files' names end, without the first dot.
    pub fn extension(self) -> &'static str {
        match self {
            Self::Arrow => FILE_EXTENSION,
            Self::Parquet => "timepack.parquet",
        }
    }

    /// `arrow` or `parquet`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Arrow => "arrow",
            Self::Parquet => "parquet",
        }
    }

    pub(crate) fn from_name(name: &str) -> Result<Self> {
        let found = CONTAINERS.into_iter().find(|known| known.name().eq_ignore_ascii_case(name));
        found.ok_or_else(|| {
            Error::invalid(format_args!("no container is called {name:?}; choose arrow or parquet"))
        })
    }

    /// The container to write at `path`: the one that its name asks for, or else this one.
    pub(crate) fn at(self, path: impl AsRef<Path>) -> Result<Self> {
        match Self::of_path(&path) {
            None if is_parquet_name(&path) => Err(Error::invalid(
                "that name is kept for plain Parquet rows; end it in .timepack.parquet",
            )),
            named => Ok(named.unwrap_or(self)),
        }
    }

    /// The bytes between one chunk of a column and the next. Parquet puts a length there.
    pub(crate) fn chunk_gap(self) -> u64 {
        match self {
            Self::Arrow => 0,
            Self::Parquet => size_of::<u32>() as u64,
        }
    }
}
