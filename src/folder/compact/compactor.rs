//! Merging a folder's small files.
//!
//! A merge commits by publishing one file that names those it replaces. Readers skip them from then
//! on, so it does not matter when, or by which run, they are deleted.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::common::plan_err;
use datafusion::datasource::listing::ListingTableUrl;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStoreExt};

use super::claim::Claim;
use super::files::Files;
use super::listing::{MERGED_MARK, find_replaced, is_table_file, list, names_one_file, new_stem};
use super::output::{Finished, Output};
use super::sort::sort_rows;
use crate::file::open_file::OpenFile;
use crate::file::root::{Replaced, Root};
use crate::{AsyncReader, Level, ReadOptions, WriteOptions};

/// Files are merged up to this size, and one of half the size is left alone.
const MERGED_BYTES: u64 = 512 << 20;

/// This bounds the list of replaced files, which every reader of the new file loads.
const MOST_MERGED: usize = 10_000;

/// Bounds the memory of one batch of a wide table.
const BATCH_ROWS: usize = 8192;

/// What a compaction did.
#[derive(Clone, Copy, Debug, Default)]
pub struct Compacted {
    /// The files that were replaced, and their bytes.
    pub before: (usize, u64),
    /// The files that replaced them, and their bytes.
    pub after: (usize, u64),
}

/// Told how many of a merge's rows are written, and how many it has.
pub type Progress<'a> = &'a (dyn Fn(u64, u64) + Sync);

#[derive(Clone)]
struct Member {
    object: ObjectMeta,
    file: OpenFile,
}

/// Compacts the folder at `location` and its partition folders. With a `level`, every file is
/// rewritten at it.
pub async fn compact(
    context: &TaskContext,
    location: &str,
    level: Option<Level>,
    progress: Progress<'_>,
) -> Result<Compacted> {
    let url = ListingTableUrl::parse(location)?;
    if names_one_file(&url) || url.get_glob().is_some() {
        return plan_err!("compact takes a folder, not {location}");
    }
    let files = Files::new(context.runtime_env().object_store(&url)?, None);
    let listed = list(files.store.as_ref(), &url).await?;
    let folders: BTreeSet<Path> = listed.iter().map(|listed| folder_of(&listed.object)).collect();
    if folders.is_empty() {
        return plan_err!("no timepack file is at {location}");
    }
    let mut compactor = Compactor { context, files, level, progress, done: Compacted::default() };
    for folder in &folders {
        let claim = Claim::take(&compactor.files.store, folder).await?;
        let outcome = compactor.compact_folder(folder, &claim).await;
        outcome.and(claim.release().await)?;
    }
    Ok(compactor.done)
}

fn folder_of(object: &ObjectMeta) -> Path {
    object.location.parent().unwrap_or_default()
}

/// Files that differ in any of these are kept apart, so a merge changes no type and no promise.
fn is_alike(a: &Root, b: &Root) -> bool {
    (&a.schema, a.container, a.time, &a.series, &a.max_errors)
        == (&b.schema, b.container, b.time, &b.series, &b.max_errors)
}

/// Whether a file names series that its rows were not verified to be sorted by.
fn lacks_order(root: &Root) -> bool {
    let is_lossy = |column: &usize| root.max_errors.iter().any(|lossy| lossy.0 == *column);
    root.series.first().is_some_and(|first| root.order.is_empty() && !is_lossy(first))
}

struct Compactor<'a> {
    context: &'a TaskContext,
    files: Files,
    level: Option<Level>,
    progress: Progress<'a>,
    done: Compacted,
}

impl Compactor<'_> {
    async fn compact_folder(&mut self, folder: &Path, claim: &Claim) -> Result<()> {
        for members in self.group(claim.hold(self.tidy(folder)).await?) {
            let merged = claim.hold(self.merge(folder, &members)).await?;
            let bytes = merged.bytes;
            claim.renew().await?;
            merged.publish().await?;
            claim.hold(self.delete(&members)).await?;
            let old_bytes: u64 = members.iter().map(|member| member.object.size).sum();
            let Compacted { before, after } = &mut self.done;
            *before = (before.0 + members.len(), before.1 + old_bytes);
            *after = (after.0 + 1, after.1 + bytes);
        }
        Ok(())
    }

    /// Deletes what an interrupted run replaced, before the file that says so can itself be
    /// replaced. Returns the folder's other files.
    async fn tidy(&self, folder: &Path) -> Result<Vec<Member>> {
        let mut objects = self.files.store.list_with_delimiter(Some(folder)).await?.objects;
        objects.retain(|object| object.location.filename().is_some_and(is_table_file));
        objects.sort_unstable_by(|a, b| a.location.cmp(&b.location));
        let opened = self.files.open_all(&objects).await?;
        let is_replaced = find_replaced(&objects, &opened);
        let (mut replaced, mut live) = (Vec::new(), Vec::new());
        for ((object, file), is_replaced) in objects.into_iter().zip(opened).zip(is_replaced) {
            if is_replaced { &mut replaced } else { &mut live }.push(Member { object, file });
        }
        self.delete(&replaced).await?;
        Ok(live)
    }

    fn group(&self, members: Vec<Member>) -> Vec<Vec<Member>> {
        let is_due = |member: &Member| self.level.is_some() || lacks_order(member.file.root());
        let mut groups: Vec<(u64, Vec<Member>)> = Vec::new();
        for member in members {
            let size = member.object.size;
            if size >= MERGED_BYTES / 2 && !is_due(&member) {
                continue;
            }
            let alike = (groups.iter_mut())
                .rfind(|(_, group)| is_alike(group[0].file.root(), member.file.root()));
            match alike {
                Some((bytes, group))
                    if *bytes + size <= MERGED_BYTES && group.len() < MOST_MERGED =>
                {
                    *bytes += size;
                    group.push(member);
                }
                _ => groups.push((size, vec![member])),
            }
        }
        let groups = groups.into_iter().map(|(_, group)| group);
        groups.filter(|group| group.len() > 1 || is_due(&group[0])).collect()
    }

    /// The stored values are copied exactly: a maximum error is recorded again, not applied again.
    async fn merge(&self, folder: &Path, members: &[Member]) -> Result<Finished> {
        let root = members[0].file.root();
        let name = |&column: &usize| root.schema.field(column).name();
        let options = WriteOptions::new().with_level(self.level.unwrap_or_default());
        let options = root.time.iter().map(name).fold(options, WriteOptions::with_time);
        let options = options.with_series(root.series.iter().map(name));
        let order = crate::array::options::sort_columns(&options, root.schema.fields())?;

        let read_options = ReadOptions::new().with_batch_rows(BATCH_ROWS);
        let readers: Vec<_> =
            members.iter().map(|member| AsyncReader(member.file.clone())).collect();
        let rows =
            stream::iter(readers).map(move |reader| reader.read(&read_options)).try_flatten();
        let rows = RecordBatchStreamAdapter::new(root.schema.clone(), rows.err_into());
        let mut rows = sort_rows(Box::pin(rows), &order, self.context)?;

        let name = format!("{}{MERGED_MARK}.{}", new_stem(), root.container.extension());
        let path = folder.clone().join(name);
        let mut output =
            Output::start(&self.files.store, path, root.schema.clone(), options).await?;
        let replaced = members.iter().map(|member| Replaced {
            name: member.object.location.filename().unwrap_or_default().to_owned(),
            id: member.file.root().id,
        });
        output.writer.succeed(replaced.collect(), root.max_errors.clone());
        let (mut written, total) =
            (0, members.iter().map(|member| member.file.root().rows()).sum());
        (self.progress)(written, total);
        while let Some(batch) = rows.try_next().await? {
            written += batch.num_rows() as u64;
            output = output.write(batch).await?;
            (self.progress)(written, total);
        }
        if written != total {
            return Err(DataFusionError::Internal(format!("merged {written} of {total} rows")));
        }
        output.finish().await
    }

    /// A file that someone has since written anew is not the one that was replaced, and stays.
    async fn delete(&self, members: &[Member]) -> Result<()> {
        let store: &Arc<_> = &self.files.store;
        for member in members {
            let object = match store.head(&member.object.location).await {
                Err(object_store::Error::NotFound { .. }) => continue,
                found => found?,
            };
            if object == member.object
                || self.files.open(&object).await?.root().id == member.file.root().id
            {
                store.delete(&object.location).await?;
            }
        }
        Ok(())
    }
}
