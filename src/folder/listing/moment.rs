//! The files of a table between two statements, from listings that are no snapshots.
//!
//! A listing takes time, in which it may miss both a file and the one that replaces it, or see a part
//! of a write. So it counts only once the next listing shows that nothing of the kind happened.

use futures::{StreamExt, TryStreamExt, stream};
use hashbrown::{HashMap, HashSet};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore};

use super::files::{Listed, Walked, single_file, walk_timed};
use super::names::{SUMMARY, is_merged, is_record, stem_of, time_of};
use super::opening::CONCURRENT_OPENS;
use super::record::{Record, Verdict};
use super::scope::{Scope, has_extension};
use crate::folder::location::Location;
use crate::folder::store::access::{display_name, local_path};
use crate::{Error, Result};

const MOST_LISTINGS: usize = 100;

/// After so many, a listing may miss one write and have a later one, as long as each is whole.
const MOST_FUSSY_LISTINGS: usize = 5;

/// A record in a folder, and what has become of it.
pub(crate) struct Pending {
    pub object: ObjectMeta,
    pub record: Record,
    /// `None` while there is no verdict.
    pub is_upheld: Option<bool>,
}

#[derive(Default)]
pub(crate) struct Moment {
    /// In name order.
    pub files: Vec<Listed>,
    /// The summary in the table's own folder.
    pub summary: Option<ObjectMeta>,
    pub pending: Vec<Pending>,
}

/// The file at `location`; or the timepack files that its glob matches; or those in its folder and
/// its partition folders.
pub(crate) async fn list(store: &dyn ObjectStore, location: &Location) -> Result<Moment> {
    if let Some(file) = single_file(store, location).await? {
        return Ok(Moment { files: vec![file], ..Moment::default() });
    }
    let (base, scope) = Scope::of(location)?;
    list_under(store, base.key(), scope).await
}

pub(crate) async fn list_under(
    store: &dyn ObjectStore,
    folder: &Path,
    scope: Scope,
) -> Result<Moment> {
    let (scope, summary_key) = (scope.with_notes(), folder.clone().join(SUMMARY));
    let list_once = async || {
        let mut walked = walk_timed(store, folder, &scope, usize::MAX).await?;
        let summaries = Vec::from_iter(walked.files.extract_if(.., |file| file.name() == SUMMARY));
        let mut summaries = summaries.into_iter().map(|file| file.object);
        Ok::<_, Error>((walked, summaries.find(|object| object.location == summary_key)))
    };
    // A store lists a record before its files. A local folder has no order, so one more look is needed.
    let confirmations = if local_path(store, folder).is_some() { 2 } else { 1 };
    let (Walked { mut files, mut was_still }, mut summary) = list_once().await?;
    'listings: for listings in 0..MOST_LISTINGS {
        let pending = read_records(store, &files).await?;
        let is_proven = was_still && pending.as_ref().is_some_and(Vec::is_empty);
        for _ in 0..if is_proven { 0 } else { confirmations } {
            let next = list_once().await?;
            if pending.is_none() || !bears_out(&files, &next.0.files, listings) {
                (Walked { files, was_still }, summary) = next;
                continue 'listings;
            }
        }
        return Ok(sort_out(files, summary, pending.unwrap_or_default()));
    }
    Err(Error::invalid(format_args!(
        "files keep leaving {}; if it is being compacted, try again",
        display_name(store, folder)
    )))
}

/// Whether `next` has all of `files`, and besides only writes of which they show nothing.
fn bears_out(files: &[Listed], next: &[Listed], listings: usize) -> bool {
    let (mut earlier, mut added) = (files.iter().peekable(), Vec::new());
    for file in next {
        if earlier.next_if(|old| old.object.location == file.object.location).is_none() {
            added.push(file.name());
        }
    }
    if earlier.len() > 0 || added.is_empty() {
        return earlier.len() == 0;
    }
    let stems: HashSet<&str> = files.iter().filter_map(|file| stem_of(file.name())).collect();
    let latest = stems.iter().map(|stem| time_of(stem)).max();
    let latest = latest.filter(|_| listings < MOST_FUSSY_LISTINGS);
    let is_later = |stem: &str| !stems.contains(stem) && Some(time_of(stem)) > latest;
    added.into_iter().all(|name| !is_merged(name) && stem_of(name).is_none_or(is_later))
}

/// `None` if a record has left meanwhile.
async fn read_records(store: &dyn ObjectStore, files: &[Listed]) -> Result<Option<Vec<Pending>>> {
    let listed = Vec::from_iter(files.iter().filter(|file| is_record(file.name())));
    let reads =
        Vec::from_iter(listed.iter().map(|file| Record::read(store, &file.object.location)));
    let records: Vec<_> = stream::iter(reads).buffered(CONCURRENT_OPENS).try_collect().await?;
    // Each verdict is read once, so that it is the same for all its records.
    let (mut verdicts, mut pending) = (HashMap::new(), Vec::new());
    for (file, record) in listed.into_iter().zip(records) {
        let Some(record) = record else { return Ok(None) };
        let key = record.verdict_key(&file.object.location);
        if !verdicts.contains_key(&key) {
            verdicts.insert(key.clone(), Verdict::read(store, &key).await?);
        }
        let is_upheld = verdicts[&key].as_ref().map(|verdict| verdict.upholds(file.name()));
        pending.push(Pending { object: file.object.clone(), record, is_upheld });
    }
    Ok(Some(pending))
}

fn sort_out(mut files: Vec<Listed>, summary: Option<ObjectMeta>, pending: Vec<Pending>) -> Moment {
    let (mut unborn, mut removed) = (HashSet::new(), HashSet::new());
    for Pending { object, record, is_upheld } in &pending {
        if *is_upheld == Some(true) {
            let files = record.removed.iter();
            removed.extend(files.map(|file| (object.location.parent(), &*file.name, file.size)));
        } else {
            unborn.extend(object.location.filename().and_then(stem_of));
        }
    }
    if !pending.is_empty() {
        let is_hidden = |file: &Listed| {
            let place = (file.object.location.parent(), file.name(), file.object.size);
            HashSet::<(_, &str, _)>::contains(&removed, &place)
                || stem_of(file.name()).is_some_and(|stem| unborn.contains(stem))
        };
        files.retain(|file| !is_record(file.name()) && !is_hidden(file));
    }
    drop((unborn, removed));
    if !files.iter().any(|file| has_extension(file.name())) {
        files.clear();
    }
    Moment { files, summary, pending }
}
