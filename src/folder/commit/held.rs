//! A table under its claim, cleared of what killed writers have left.
//!
//! That comes first, because a file must not be replaced while it is all that hides another.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use object_store::ObjectStore;
use object_store::path::Path;

use super::claim::{Claim, Claims, is_claim};
use super::journal::{
    CLUSTER_PATIENCE, beside, decide, delete_all, is_older, is_still, undo, within,
};
use super::publish::{Change, Removal, delete_known};
use crate::Result;
use crate::folder::listing::files::walk;
use crate::folder::listing::moment::{Pending, list_under};
use crate::folder::listing::names::VERDICT_PREFIX;
use crate::folder::listing::opening::Files;
use crate::folder::listing::record::Verdict;
use crate::folder::listing::scope::Scope;
use crate::folder::listing::snapshot::{Known, Snapshot, part_replaced};
use crate::folder::store::access::{delete, find_file, local_path};
use crate::folder::store::new_file::StagedFile;

/// While it is held, files may come, but none leaves.
pub(crate) struct Held {
    pub files: Files,
    pub table: Path,
    pub claim: Claim,
    pub live: Vec<Known>,
}

impl Held {
    pub async fn new(files: Files, table: Path, claim: Claim) -> Result<Self> {
        let store = &files.store;
        let moment = loop {
            let moment = list_under(store.as_ref(), &table, Scope::table()).await?;
            let mut is_current = true;
            for pending in &moment.pending {
                is_current &= settle(store, pending).await?;
            }
            if is_current {
                break moment;
            }
        };
        let snapshot = Snapshot::of(files.clone(), moment.files, moment.summary).await;
        let (live, replaced) = part_replaced(snapshot.learn_all().await?);
        delete_known(store, &replaced).await?;
        Ok(Self { files, table, claim, live })
    }

    /// Claims `table` for as long as `work` takes.
    pub async fn during<T, Work: Future<Output = Result<T>>>(
        files: &Files,
        table: &Path,
        work: impl FnOnce(Self) -> Work,
    ) -> Result<T> {
        let claim = Claims::new(files.store.clone()).on_table(table).await?;
        let outcome = match Self::new(files.clone(), table.clone(), claim.clone()).await {
            Ok(held) => work(held).await,
            Err(error) => Err(error),
        };
        claim.release().await;
        outcome
    }

    /// Commits a statement whose `added` files have `stem` in their names.
    pub async fn commit(
        &self,
        stem: String,
        added: Vec<StagedFile>,
        removed: Vec<Known>,
        is_named: bool,
    ) -> Result<()> {
        let folders = BTreeSet::from_iter(removed.iter().map(Known::folder));
        let removal = Some(Removal { claim: self.claim.clone(), files: removed, is_named });
        let (store, table) = (self.files.store.clone(), self.table.clone());
        Change { store, table, stem, added, removal }.publish().await?;
        folders.into_iter().for_each(|folder| self.remove_if_empty(folder));
        Ok(())
    }

    /// Expired partitions would otherwise slow every listing for ever.
    fn remove_if_empty(&self, mut folder: Path) {
        while folder != self.table
            && let Some(path) = local_path(self.files.store.as_ref(), &folder)
            && let Ok(entries) = path.read_dir()
        {
            if let [Ok(only)] = &Vec::from_iter(entries.take(2))[..]
                && is_claim(&only.file_name())
            {
                _ = std::fs::remove_file(only.path());
            }
            if std::fs::remove_dir(path).is_err() {
                return;
            }
            folder = folder.parent().unwrap_or_default();
        }
    }

    /// Deletes the verdicts that nobody can need any more.
    pub async fn sweep_verdicts(&self) -> Result<()> {
        let store = self.files.store.as_ref();
        let scope = Scope::hidden_files(VERDICT_PREFIX)?;
        for file in walk(store, &self.table, &scope, usize::MAX).await? {
            let key = &file.object.location;
            if is_older(&file.object, 2 * CLUSTER_PATIENCE)
                && let Some(verdict) = Verdict::read(store, key).await?
            {
                let mut is_needed = false;
                for record in &verdict.0 {
                    is_needed |= find_file(store, &within(&self.table, record)?).await?.is_some();
                }
                if !is_needed {
                    delete(store, key).await?;
                }
            }
        }
        Ok(())
    }
}

/// Finishes or undoes `pending`, unless its writer may be alive. Returns whether the table's files are
/// still those that were listed with it.
async fn settle(store: &Arc<dyn ObjectStore>, pending: &Pending) -> Result<bool> {
    let Pending { object, record, is_upheld } = pending;
    let key = &object.location;
    let has_lapsed = is_older(object, Duration::from_secs(record.patience));
    if *is_upheld == Some(true) {
        let mut removed = Vec::new();
        for file in &record.removed {
            let key = beside(key, &file.name)?;
            removed.extend(is_still(store, &key, file).await?.then_some(key));
        }
        delete_all(store.as_ref(), &removed).await?;
        delete_all(store.as_ref(), std::slice::from_ref(key)).await?;
        return Ok(true);
    }
    // A local claim ends only with its process. Any other writer may still have a file on its way.
    let is_dead = record.is_claimed && local_path(store.as_ref(), key).is_some();
    if is_upheld.is_none() && !is_dead && (record.is_claimed || has_lapsed) {
        let verdict = decide(store, &record.verdict_key(key), Verdict::default()).await?;
        // The writer may also have committed, and deleted its records and its verdict.
        if verdict.upholds(key.filename().unwrap_or_default())
            || find_file(store.as_ref(), key).await?.is_none()
        {
            return Ok(false);
        }
    }
    if is_dead || has_lapsed {
        undo(store.as_ref(), key).await?;
    }
    Ok(true)
}
