//! Files that others have taken the place of.
//!
//! A rewrite commits by publishing a file that names those it replaces. Readers skip them from then
//! on, so it does not matter when, or by which run, they are deleted.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use hashbrown::HashSet;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore};

use super::listing::files::{Listed, walk};
use super::listing::scope::Scope;
use super::store::access::{delete, find_file, open_object};
use crate::Result;
use crate::file::index::open_file::OpenFile;
use crate::file::index::root::Replaced;

const CONCURRENT_OPENS: usize = 32;

/// A file of a table, opened.
#[derive(Clone)]
pub(crate) struct Member {
    pub object: ObjectMeta,
    pub file: OpenFile,
}

impl Member {
    /// How a file that replaces this one names it.
    pub fn as_replaced(&self) -> Replaced {
        let name = self.object.location.filename().unwrap_or_default().to_owned();
        Replaced { name, id: self.file.root().id }
    }
}

/// For each file, whether another in its folder replaces it.
pub(crate) fn find_replaced(objects: &[ObjectMeta], files: &[OpenFile]) -> Vec<bool> {
    let mut replaced = HashSet::new();
    for (object, file) in objects.iter().zip(files) {
        let named = file.root().replaces.iter();
        replaced
            .extend(named.map(|old| (object.location.parent(), Some(old.name.as_str()), old.id)));
    }
    let is_replaced = |(object, file): (&ObjectMeta, &OpenFile)| {
        !replaced.is_empty()
            && replaced.contains(&(
                object.location.parent(),
                object.location.filename(),
                file.root().id,
            ))
    };
    objects.iter().zip(files).map(is_replaced).collect()
}

/// Opens `listed`, and returns the live files and the replaced ones.
pub(crate) async fn open_members(
    store: &Arc<dyn ObjectStore>,
    listed: Vec<Listed>,
) -> Result<(Vec<Member>, Vec<Member>)> {
    let objects: Vec<_> = listed.into_iter().map(|listed| listed.object).collect();
    let opens: Vec<_> = objects.iter().map(|object| open_object(store, object)).collect();
    let opens = stream::iter(opens).buffered(CONCURRENT_OPENS);
    let files: Vec<_> = opens.map_ok(|reader| reader.0).try_collect().await?;
    let is_replaced = find_replaced(&objects, &files);
    let (mut live, mut replaced) = (Vec::new(), Vec::new());
    for ((object, file), is_replaced) in objects.into_iter().zip(files).zip(is_replaced) {
        if is_replaced { &mut replaced } else { &mut live }.push(Member { object, file });
    }
    Ok((live, replaced))
}

/// Deletes what an interrupted run replaced, before the file that says so can itself be replaced.
/// Returns the other files of the `folder`, whose claim the caller holds.
pub(crate) async fn tidy(store: &Arc<dyn ObjectStore>, folder: &Path) -> Result<Vec<Member>> {
    let listed = walk(store.as_ref(), folder, &Scope::one_folder(), usize::MAX).await?;
    let (live, replaced) = open_members(store, listed).await?;
    delete_replaced(store, &replaced).await?;
    Ok(live)
}

/// A file that someone has since written anew is not the one that was replaced, and stays.
pub(crate) async fn delete_replaced(store: &Arc<dyn ObjectStore>, files: &[Member]) -> Result<()> {
    for member in files {
        if let Some(object) = find_file(store.as_ref(), &member.object.location).await?
            && (object == member.object
                || open_object(store, &object).await?.0.root().id == member.file.root().id)
        {
            delete(store.as_ref(), &object.location).await?;
        }
    }
    Ok(())
}
