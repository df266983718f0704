//! Reading an object in a store, and noticing when another takes its place.
//!
//! Each read learns the object's size and version. Another size is another file. Another version
//! need not be: a listing may spell a tag otherwise than a read does, mirrors have tags of their
//! own, and some servers have none. So in doubt the footer, which holds the hash of all the rest,
//! is read again.

use std::error::Error as _;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use bytes::Bytes;
use object_store::path::Path;
use object_store::{
    GetOptions, OBJECT_STORE_COALESCE_DEFAULT, ObjectMeta, ObjectStore, ObjectStoreExt,
    coalesce_ranges,
};
use twox_hash::XxHash3_128;

use super::change::{gone, is_settled, replaced};
use crate::{Error, Result};

/// How a store is asked for bytes and for their version.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Protocol {
    /// Each reply states its version, so knowing it costs no request.
    Cloud,
    /// The same, but a tag may be no more than a size and a time in seconds.
    Web,
    /// It may have its own way to read many ranges, which tells no version. That is asked for after.
    Other,
}

impl Protocol {
    fn of(store: &dyn ObjectStore) -> Self {
        match store.to_string().split(['(', ' ']).next() {
            Some("AmazonS3" | "GoogleCloudStorage" | "MicrosoftAzure") => Self::Cloud,
            Some("HttpStore") => Self::Web,
            _ => Self::Other,
        }
    }

    /// `None` if the object could change and look the same.
    fn version(self, object: &ObjectMeta) -> Option<Version> {
        let has_time = SystemTime::from(object.last_modified) != SystemTime::UNIX_EPOCH;
        match &object.e_tag {
            Some(_) if self == Self::Web && has_time && !is_settled(object) => None,
            Some(tag) => Some(Version::Tag(tag.clone())),
            None => is_settled(object).then(|| Version::Time(object.last_modified.into())),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
enum Version {
    Tag(String),
    Time(SystemTime),
}

#[derive(Debug, Default)]
struct Known {
    /// A version that has this footer.
    version: Option<Version>,
    /// The ranges that were read for the footer, with the hash of each.
    footer: Vec<(Range<u64>, u128)>,
    has_whole_footer: bool,
}

#[derive(Debug)]
pub(crate) struct RemoteFile {
    store: Arc<dyn ObjectStore>,
    protocol: Protocol,
    path: Path,
    size: u64,
    known: Mutex<Known>,
}

impl RemoteFile {
    pub fn new(store: Arc<dyn ObjectStore>, object: &ObjectMeta) -> Self {
        let protocol = Protocol::of(store.as_ref());
        let known = Mutex::new(Known { version: protocol.version(object), ..Known::default() });
        Self { store, protocol, path: object.location.clone(), size: object.size, known }
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn end_footer(&self) {
        self.known().has_whole_footer = true;
    }

    pub fn is_reusable(&self) -> bool {
        self.known().version.is_some()
    }

    pub async fn read(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        let (parts, objects) = match self.get(ranges).await {
            Ok(got) => got,
            Err(error) => {
                let (error, object) = self.look_again(error).await;
                // A reply may have been cut off by a change that kept the size.
                if let Some(object) = object {
                    self.ensure_same(&[object]).await?;
                }
                return Err(error);
            }
        };
        self.ensure_same(&objects).await?;
        let lens = ranges.iter().map(|range| range.end - range.start);
        if !parts.iter().map(|part| part.len() as u64).eq(lens) {
            return Err(came_short().into());
        }
        let mut known = self.known();
        if !known.has_whole_footer {
            known.footer.extend(ranges.iter().cloned().zip(parts.iter().map(hash)));
        }
        Ok(parts)
    }

    /// The bytes of `ranges`, and the object as it was when they were read, or just after.
    async fn get(
        &self,
        ranges: &[Range<u64>],
    ) -> object_store::Result<(Vec<Bytes>, Vec<ObjectMeta>)> {
        if self.protocol == Protocol::Other {
            let parts = self.store.get_ranges(&self.path, ranges).await?;
            return Ok((parts, vec![self.store.head(&self.path).await?]));
        }
        let objects = Mutex::new(Vec::new());
        let get = |range: Range<u64>| {
            let objects = &objects;
            async move {
                let len = range.end - range.start;
                let options = GetOptions::new().with_range(Some(range));
                let reply = self.store.get_opts(&self.path, options).await?;
                objects.lock().unwrap_or_else(PoisonError::into_inner).push(reply.meta.clone());
                // Cutting the ranges out of too few bytes would panic.
                Some(reply.bytes().await?).filter(|bytes| bytes.len() as u64 == len).ok_or_else(
                    || object_store::Error::Generic { store: "HTTP", source: came_short().into() },
                )
            }
        };
        let parts = coalesce_ranges(ranges, get, OBJECT_STORE_COALESCE_DEFAULT).await?;
        Ok((parts, objects.into_inner().unwrap_or_else(PoisonError::into_inner)))
    }

    /// Fails unless each of `objects` is the file whose footer was read.
    async fn ensure_same(&self, objects: &[ObjectMeta]) -> Result<()> {
        if objects.iter().any(|object| object.size != self.size) {
            return Err(self.give_up());
        }
        let versions = || objects.iter().map(|object| self.protocol.version(object));
        let (ranges, hashes): (Vec<_>, Vec<_>) = {
            let known = self.known();
            if versions().all(|version| version.is_some() && version == known.version) {
                return Ok(());
            }
            known.footer.iter().cloned().unzip()
        };
        if ranges.is_empty() && self.protocol == Protocol::Other {
            // This version may be later than the bytes. The next read will find out.
            self.known().version = None;
            return Ok(());
        }
        if !ranges.is_empty() {
            let footer = match self.get(&ranges).await {
                Ok((footer, _)) => footer,
                Err(error) => return Err(self.look_again(error).await.0),
            };
            if !footer.iter().map(hash).eq(hashes) {
                return Err(self.give_up());
            }
        }
        self.known().version = versions().next_back().flatten();
        Ok(())
    }

    fn give_up(&self) -> Error {
        self.known().version = None;
        replaced()
    }

    /// A read beyond the end of a shorter file fails in each store's own way. Gives the error to
    /// report and, if it is still there with the same size, the object.
    async fn look_again(&self, error: object_store::Error) -> (Error, Option<ObjectMeta>) {
        use object_store::Error::NotFound;
        if matches!(error, NotFound { .. }) {
            return (gone(), None);
        }
        if is_unanswered(&error) {
            return (error.into(), None);
        }
        match self.store.head(&self.path).await {
            Ok(object) if object.size != self.size => (self.give_up(), None),
            Err(NotFound { .. }) => (gone(), None),
            object => (error.into(), object.ok()),
        }
    }
}

fn hash(bytes: &Bytes) -> u128 {
    XxHash3_128::oneshot(bytes)
}

fn came_short() -> io::Error {
    io::Error::new(io::ErrorKind::UnexpectedEof, "a read came back short")
}

/// Whether asking the store anything more would only double the wait.
fn is_unanswered(error: &object_store::Error) -> bool {
    std::iter::successors(error.source(), |&cause| cause.source())
        .filter_map(|cause| cause.downcast_ref::<io::Error>())
        .any(|cause| {
            matches!(cause.kind(), io::ErrorKind::TimedOut | io::ErrorKind::ConnectionRefused)
        })
}
