//! A file whose root has been read, and the index entries loaded from it so far.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use hashbrown::HashMap;
use timepack_codecs::internal::NumberType;

use super::entry::{Entry, read_entries};
use super::root::Root;
use crate::array::column::kind::Kind;
use crate::array::column::stats::Stats;
use crate::array::filter::condition::Condition;
use crate::file::container::footer::{Footer, Trailer};
use crate::file::container::parquet_footer::read_footer;
use crate::file::container::source::Source;
use crate::{Container, Error, Result, ScanCounts};

/// Loaded entries are forgotten when they cover more columns of stripes than this.
const MOST_LOADED: usize = 4096;

/// Entries by stripe and column.
pub(crate) type Entries = HashMap<(usize, usize), Arc<[Entry]>>;

/// What is known of a file. It does not depend on where the bytes are, so it can be cached.
#[derive(Debug)]
pub(crate) struct Index {
    pub root: Root,
    pub size: u64,
    /// The statistics of each whole column.
    pub stats: Vec<Stats>,
    number_types: Vec<Option<NumberType>>,
    loaded: Mutex<Entries>,
}

impl Index {
    fn loaded(&self) -> MutexGuard<'_, Entries> {
        self.loaded.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// What is left of `condition` for rows whose columns have `stats`, where those are known.
    pub fn settle<'a>(
        &self,
        condition: &Condition,
        stats: impl Fn(usize) -> Option<&'a Stats>,
    ) -> Condition {
        condition.settle(|column, test| test.verdict(stats(column)?, self.number_types[column]))
    }

    /// The entries of those `columns` of `stripe` that are in memory.
    pub fn loaded_entries(&self, stripe: usize, columns: &[usize]) -> Entries {
        let loaded = self.loaded();
        columns
            .iter()
            .filter_map(|&column| Some(((stripe, column), loaded.get(&(stripe, column))?.clone())))
            .collect()
    }

    /// About the most memory that this comes to hold.
    #[cfg(feature = "datafusion")]
    pub fn memory_size(&self) -> usize {
        let (columns, stripes) = (self.stats.len(), self.root.stripes.len());
        let chunks_per_stripe = self.root.chunks().div_ceil(stripes.max(1));
        let entries = (columns * stripes).min(MOST_LOADED) * chunks_per_stripe;
        (columns * (stripes + 2) + entries + 4) * size_of::<Entry>() * 3 / 2
    }
}

#[derive(Clone, Debug)]
pub(crate) struct OpenFile {
    pub name: Arc<str>,
    pub source: Arc<Source>,
    pub index: Arc<Index>,
}

impl OpenFile {
    /// Reads the root of a file of `size` bytes, in one read or two.
    pub async fn open(name: String, source: Source, size: u64) -> Result<Self> {
        let root = read_root(&source, size).await.map_err(|error| error.within(&name))?;
        source.end_footer();
        let fields = root.schema.fields();
        let stats = (0..fields.len())
            .map(|column| {
                Stats::concat(root.stripes.iter().map(|stripe| &stripe.columns[column].stats))
            })
            .collect();
        let number_types =
            fields.iter().map(|field| Kind::of(field.data_type()).number_type()).collect();
        let index = Index { root, size, stats, number_types, loaded: Mutex::default() };
        Ok(Self { name: name.into(), source: Arc::new(source), index: Arc::new(index) })
    }

    pub fn root(&self) -> &Root {
        &self.index.root
    }

    pub async fn fetch(
        &self,
        ranges: &[Range<u64>],
        counts: &mut ScanCounts,
    ) -> Result<Vec<Bytes>> {
        let (fetched, bytes_read) =
            self.source.fetch(ranges).await.map_err(|error| error.within(&self.name))?;
        counts.bytes_read += bytes_read;
        Ok(fetched)
    }

    /// Says that `error` arose in `column`, at `place`.
    pub fn locate(&self, error: Error, column: usize, place: std::fmt::Arguments) -> Error {
        error.within(format_args!(
            "{}: column {:?}, {place}",
            self.name,
            self.root().schema.field(column).name()
        ))
    }

    /// The entries of `columns` in `stripes`, with one fetch for all that are not loaded.
    pub async fn entries(
        &self,
        stripes: &[usize],
        columns: &[usize],
        counts: &mut ScanCounts,
    ) -> Result<Entries> {
        let (mut entries, mut missing) = (Entries::new(), Vec::new());
        for &stripe in stripes {
            entries.extend(self.index.loaded_entries(stripe, columns));
            missing.extend(
                columns
                    .iter()
                    .map(|&column| (stripe, column))
                    .filter(|key| !entries.contains_key(key)),
            );
        }
        let root = self.root();
        let ranges: Vec<_> = missing
            .iter()
            .map(|&(stripe, column)| root.stripes[stripe].columns[column].entries.clone())
            .collect();
        for (bytes, (stripe, column)) in self.fetch(&ranges, counts).await?.into_iter().zip(missing)
        {
            let read = read_entries(&bytes, root, stripe, column, self.index.size);
            let read =
                read.map_err(|error| self.locate(error, column, format_args!("stripe {stripe}")))?;
            let mut loaded = self.index.loaded();
            if loaded.len() >= MOST_LOADED {
                loaded.clear();
            }
            loaded.insert((stripe, column), read.clone());
            entries.insert((stripe, column), read);
        }
        Ok(entries)
    }
}

/// Reads the root of a file of `size` bytes, in one read or two.
async fn read_root(source: &Source, size: u64) -> Result<Root> {
    let (trailer, tail) = Trailer::read(source, size).await?;
    let bytes = trailer.footer(source, size, tail).await?;
    let read = |footer: &Footer| Root::from_footer(footer, size);
    match trailer.container {
        Container::Arrow => read(&Footer::of_arrow(&bytes)?),
        Container::Parquet => read_footer(&bytes, trailer, size, read),
    }
}
