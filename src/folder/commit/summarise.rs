//! Writing a table's summary. Any version of it is right, so writers need not agree on which stays.

use std::hash::{BuildHasher, RandomState};

use object_store::path::Path;

use crate::Result;
use crate::folder::listing::files::path_from;
use crate::folder::listing::moment::list_under;
use crate::folder::listing::names::SUMMARY;
use crate::folder::listing::opening::Files;
use crate::folder::listing::scope::Scope;
use crate::folder::listing::snapshot::{Known, Snapshot};
use crate::folder::listing::summary::Summary;
use crate::folder::store::access::{delete, find_file, most_private};
use crate::folder::store::new_file::put_like;

/// Fewer files are opened about as soon as a summary is.
const LEAST_FILES: usize = 16;

/// Each file that a statement changes pays for this much of a summary, which is some hundred entries.
/// So a write takes no longer as its table grows, and about one file in that many is missing.
const BYTES_PER_FILE: u64 = 32 << 10;

/// For after a statement that added or removed so many files. Its rows are safe, so this cannot fail.
pub(crate) async fn keep_up(files: &Files, table: &Path, changed_files: usize) {
    let Ok(summary) = find_file(files.store.as_ref(), &table.clone().join(SUMMARY)).await else {
        return;
    };
    let draw = RandomState::new().hash_one(()) % summary.map_or(1, |summary| summary.size.max(1));
    if draw < changed_files as u64 * BYTES_PER_FILE {
        _ = summarise(files, table).await;
    }
}

pub(crate) async fn summarise(files: &Files, table: &Path) -> Result<()> {
    let store = &files.store;
    let moment = list_under(store.as_ref(), table, Scope::table()).await?;
    if moment.files.len() < LEAST_FILES {
        if let Some(summary) = moment.summary {
            delete(store.as_ref(), &summary.location).await?;
        }
        return Ok(());
    }
    let mut snapshot = Snapshot::of(files.clone(), moment.files, moment.summary).await;
    snapshot.slots.retain(|slot| Summary::can_hold(&slot.listed.object));
    let known = snapshot.learn_all().await?;
    let path = |file: &'_ Known| path_from(table, &file.object().location).map(str::to_owned);
    let paths = Vec::from_iter(known.iter().map(|file| path(file).unwrap_or_default()));
    let entries = known.iter().zip(&paths);
    let entries = entries.map(|(file, path)| (path.as_str(), file.object(), file.sketch.as_ref()));
    let bytes = Summary::write(&Vec::from_iter(entries))?;
    // It tells each column's least and greatest value.
    let model = most_private(store.as_ref(), known.iter().map(|file| &file.object().location));
    put_like(store, &table.clone().join(SUMMARY), bytes.into(), model, true).await
}
