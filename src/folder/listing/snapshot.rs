//! A table's files at one moment, with what its summary says of them.
//!
//! A file may name others in its folder that it replaces. Readers skip those from then on, so it does
//! not matter when, or by which run, they are deleted.

use std::sync::{Arc, OnceLock};

use futures::{StreamExt, TryStreamExt, stream};
use hashbrown::HashSet;
use object_store::ObjectMeta;
use object_store::path::Path;

use super::files::{Listed, path_from};
use super::moment::list;
use super::opening::{CONCURRENT_OPENS, Files};
use super::record::Removed;
use crate::Result;
use crate::file::container::source::{Attempts, replaced};
use crate::file::index::open_file::OpenFile;
use crate::file::index::root::Replaced;
use crate::file::index::sketch::Sketch;
use crate::folder::location::Location;

/// A snapshot of up to this many files keeps those that it opens. More are left to the cache.
const MOST_KEPT_OPEN: usize = 64;

/// A listed file. What is learnt of it is kept.
pub(crate) struct Slot {
    pub listed: Listed,
    sketch: OnceLock<Arc<Sketch>>,
    file: OnceLock<OpenFile>,
}

/// A file whose sketch is known, which may have taken opening it.
#[derive(Clone)]
pub(crate) struct Known {
    pub slot: Arc<Slot>,
    pub sketch: Arc<Sketch>,
    file: Option<OpenFile>,
}

impl Known {
    pub fn object(&self) -> &ObjectMeta {
        &self.slot.listed.object
    }

    pub fn name(&self) -> &str {
        self.slot.listed.name()
    }

    pub fn folder(&self) -> Path {
        self.object().location.parent().unwrap_or_default()
    }

    /// How a file that replaces this one names it.
    pub fn as_replaced(&self) -> Replaced {
        Replaced { name: self.name().to_owned(), id: self.sketch.id }
    }

    /// How a record names it.
    pub fn as_removed(&self) -> Removed {
        Removed { name: self.name().to_owned(), size: self.object().size, id: self.sketch.id }
    }

    pub async fn open(&self, files: &Files) -> Result<OpenFile> {
        match &self.file {
            Some(file) => Ok(file.clone()),
            None => match files.open(self.object()).await? {
                file if file.root().id == self.sketch.id => Ok(file),
                file => Err(replaced().within(file.name)),
            },
        }
    }
}

pub(crate) fn sketches(known: &[Known]) -> Vec<&Sketch> {
    known.iter().map(|file| file.sketch.as_ref()).collect()
}

pub(crate) struct Snapshot {
    pub files: Files,
    pub slots: Vec<Arc<Slot>>,
}

impl Snapshot {
    /// Of all the `locations`, which are in the store of `files`. No file counts twice.
    pub async fn take(files: Files, locations: &[Location]) -> Result<Self> {
        let mut snapshot = Self { files, slots: Vec::new() };
        for location in locations {
            let moment = list(snapshot.files.store.as_ref(), location).await?;
            snapshot.add(moment.files, moment.summary).await;
        }
        if locations.len() > 1 {
            let mut seen = HashSet::new();
            snapshot.slots.retain(|slot| seen.insert(slot.listed.object.location.clone()));
        }
        Ok(snapshot)
    }

    /// The live files at `location`, however often they change meanwhile.
    pub async fn live_files(files: &Files, location: &Location) -> Result<Vec<Known>> {
        let mut attempts = Attempts::default();
        loop {
            let snapshot = Self::take(files.clone(), std::slice::from_ref(location)).await?;
            match snapshot.live(&snapshot.slots).await {
                Err(error) if attempts.allow_another(&error) => {}
                live => return live,
            }
        }
    }

    pub async fn of(files: Files, listed: Vec<Listed>, summary: Option<ObjectMeta>) -> Self {
        let mut snapshot = Self { files, slots: Vec::new() };
        snapshot.add(listed, summary).await;
        snapshot
    }

    async fn add(&mut self, listed: Vec<Listed>, summary: Option<ObjectMeta>) {
        let (folder, summary) = match summary.filter(|_| listed.len() > 1) {
            Some(object) => (object.location.parent(), self.files.summary(&object).await),
            None => (None, None),
        };
        let folder = folder.unwrap_or_default();
        let slot = |listed: Listed| {
            let (object, path) = (&listed.object, path_from(&folder, &listed.object.location));
            let sketch = summary.as_ref().zip(path).and_then(|(all, path)| all.get(path, object));
            Arc::new(Slot {
                sketch: sketch.cloned().map_or_else(OnceLock::new, OnceLock::from),
                file: OnceLock::new(),
                listed,
            })
        };
        self.slots.extend(listed.into_iter().map(slot));
    }

    /// Opens those of `slots` that are not sketched yet.
    pub async fn learn(&self, slots: &[Arc<Slot>]) -> Result<Vec<Known>> {
        let unknown =
            Vec::from_iter((0..slots.len()).filter(|&at| slots[at].sketch.get().is_none()));
        let opens =
            Vec::from_iter(unknown.iter().map(|&at| self.files.open(&slots[at].listed.object)));
        let opened: Vec<_> = stream::iter(opens).buffered(CONCURRENT_OPENS).try_collect().await?;
        let mut opened = unknown.into_iter().zip(opened).peekable();
        let know = |(at, slot): (usize, &Arc<Slot>)| {
            let file = opened.next_if(|next| next.0 == at).map(|next| next.1);
            if let Some(file) = &file {
                slot.sketch.get_or_init(|| Arc::new(Sketch::of(file)));
                if self.slots.len() <= MOST_KEPT_OPEN {
                    slot.file.get_or_init(|| file.clone());
                }
            }
            let file = file.or_else(|| slot.file.get().cloned());
            Some(Known { slot: slot.clone(), sketch: slot.sketch.get()?.clone(), file })
        };
        Ok(slots.iter().enumerate().filter_map(know).collect())
    }

    /// Of every file, with the indexes of only a few in memory at a time.
    pub async fn learn_all(&self) -> Result<Vec<Known>> {
        if self.slots.len() > MOST_KEPT_OPEN {
            for slots in self.slots.chunks(4 * MOST_KEPT_OPEN) {
                self.learn(slots).await?;
            }
        }
        self.learn(&self.slots).await
    }

    /// Those of `slots` that no other replaces. They must be whole folders.
    pub async fn live(&self, slots: &[Arc<Slot>]) -> Result<Vec<Known>> {
        Ok(part_replaced(self.learn(slots).await?).0)
    }
}

/// The live files, and those that another in their folder replaces.
pub(crate) fn part_replaced(mut files: Vec<Known>) -> (Vec<Known>, Vec<Known>) {
    let successors =
        Vec::from_iter(files.iter().filter(|file| !file.sketch.replaces.is_empty()).cloned());
    let mut replaced = HashSet::new();
    for file in &successors {
        let folder = file.slot.listed.folder();
        replaced.extend(file.sketch.replaces.iter().map(|old| (folder, old.name.as_str(), old.id)));
    }
    let is_replaced = |file: &mut Known| {
        let replaced: &HashSet<(&str, &str, _)> = &replaced;
        !replaced.is_empty()
            && replaced.contains(&(file.slot.listed.folder(), file.name(), file.sketch.id))
    };
    let gone = files.extract_if(.., is_replaced).collect();
    (files, gone)
}

pub(crate) async fn open_known(files: &Files, known: &[Known]) -> Result<Vec<OpenFile>> {
    let opens = Vec::from_iter(known.iter().map(|file| file.open(files)));
    stream::iter(opens).buffered(CONCURRENT_OPENS).try_collect().await
}
