//! Publishing a change: the files that it adds appear, and those that it removes go, all at once.
//!
//! Where one step can do that, it does. Otherwise the steps are: a record in each folder, the new
//! files, the verdict, which commits; and then away with the old files, the records and the verdict.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use futures::future::join_all;
use object_store::ObjectStore;
use object_store::path::Path;

use super::claim::Claim;
use super::journal::{
    CLUSTER_PATIENCE, CONCURRENT_FILES, LOCAL_PATIENCE, REMOTE_PATIENCE, decide, delete_all,
    given_up, is_still,
};
use crate::folder::listing::files::path_from;
use crate::folder::listing::names::record_name;
use crate::folder::listing::record::{Record, Removed, Verdict};
use crate::folder::listing::snapshot::Known;
use crate::folder::store::access::{delete, display_name, find_file, local_path};
use crate::folder::store::new_file::{StagedFile, put_small};
use crate::{Error, Result};

const FILES_PER_PATIENCE: f64 = 50.0;

/// The files that a statement removes.
pub(crate) struct Removal {
    pub claim: Claim,
    pub files: Vec<Known>,
    /// Whether the first file that is added names them all as replaced.
    pub is_named: bool,
}

pub(crate) struct Change {
    pub store: Arc<dyn ObjectStore>,
    pub table: Path,
    /// In the name of each file that is added.
    pub stem: String,
    pub added: Vec<StagedFile>,
    pub removal: Option<Removal>,
}

/// What a change has put in place so far, or may have: a request can fail on its way back.
#[derive(Default)]
struct Placed {
    records: Vec<Path>,
    files: Vec<Path>,
}

impl Change {
    /// A task of its own finishes the job, even if the caller is cancelled meanwhile.
    pub async fn publish(mut self) -> Result<()> {
        self.prepare().await?;
        let steps = async move {
            if self.takes_one_step() { self.in_one_step().await } else { self.by_journal().await }
        };
        tokio::spawn(steps).await.map_err(io::Error::other)?
    }

    /// Puts the files in place as a part of `statement`, hidden until its verdict names the records
    /// that this returns.
    pub async fn publish_part(mut self, statement: &str) -> Result<Vec<String>> {
        self.prepare().await?;
        let placed = self.place(statement, CLUSTER_PATIENCE).await?;
        Ok(self.verdict_for(&placed).0)
    }

    /// Does the slow part, of which nobody sees anything.
    async fn prepare(&mut self) -> Result<()> {
        for file in &mut self.added {
            if let Err(error) = file.prepare(&|_| {}).await {
                let error = error.within(display_name(file.store.as_ref(), &file.key));
                return Err(self.take_back(&Placed::default(), error).await);
            }
        }
        Ok(())
    }

    fn is_local(&self) -> bool {
        local_path(self.store.as_ref(), &self.table).is_some()
    }

    fn removed(&self) -> &[Known] {
        self.removal.as_ref().map_or(&[], |removal| &removal.files)
    }

    /// In a store a claim can lapse, and only a verdict keeps its late holder from committing.
    fn takes_one_step(&self) -> bool {
        match (self.added.len(), self.removed().len()) {
            (0 | 1, 0) => true,
            (0, 1) => self.is_local(),
            (1, _) => self.is_local() && self.removal.as_ref().is_some_and(|gone| gone.is_named),
            _ => false,
        }
    }

    async fn in_one_step(mut self) -> Result<()> {
        let mut placed = Placed::default();
        if let Err(error) = self.place_files(&mut placed, None).await {
            return Err(self.take_back(&placed, error).await);
        }
        let deleted = self.delete_removed().await;
        if placed.files.is_empty() { deleted } else { deleted.map_err(made_but) }
    }

    async fn by_journal(mut self) -> Result<()> {
        let patience = if self.is_local() { LOCAL_PATIENCE } else { REMOTE_PATIENCE };
        // A write of many files takes long without having stalled.
        let files = (self.added.len() + self.removed().len()) as f64;
        let patience = patience.mul_f64(1.0 + files / FILES_PER_PATIENCE);
        let placed = self.place(&self.stem.clone(), patience).await?;
        let (key, wanted) = (Verdict::key(&self.table, &self.stem), self.verdict_for(&placed));
        let verdict = match decide(&self.store, &key, wanted).await {
            Ok(verdict) if verdict.0.is_empty() => Err(given_up()),
            // The request may yet arrive, unless the opposite verdict is there first.
            Err(error) => match decide(&self.store, &key, Verdict::default()).await {
                Ok(verdict) if verdict.0.is_empty() => Err(error),
                Ok(verdict) => Ok(verdict),
                Err(_) => return Err(in_doubt(error)),
            },
            upheld => upheld,
        };
        if let Err(error) = verdict {
            return Err(self.take_back(&placed, error).await);
        }
        self.delete_removed().await.map_err(made_but)?;
        // Notes that stay behind do no harm, and a compaction clears them.
        if delete_all(self.store.as_ref(), &placed.records).await.is_ok() {
            _ = delete(self.store.as_ref(), &key).await;
        }
        Ok(())
    }

    fn verdict_for(&self, placed: &Placed) -> Verdict {
        let paths = placed.records.iter().filter_map(|key| path_from(&self.table, key));
        Verdict(paths.map(str::to_owned).collect())
    }

    /// Everything up to the verdict.
    async fn place(&mut self, statement: &str, patience: Duration) -> Result<Placed> {
        let mut placed = Placed::default();
        let steps = async {
            // The other half is for clocks that differ, and for requests under way.
            let deadline = SystemTime::now() + patience / 2;
            self.place_records(&mut placed, statement, patience).await?;
            self.place_files(&mut placed, Some(deadline)).await?;
            match &self.removal {
                Some(removal) => removal.claim.renew().await,
                None => Ok(()),
            }
        };
        match steps.await {
            Ok(()) => Ok(placed),
            Err(error) => Err(self.take_back(&placed, error).await),
        }
    }

    async fn place_records(
        &mut self,
        placed: &mut Placed,
        statement: &str,
        patience: Duration,
    ) -> Result<()> {
        let mut folders: BTreeMap<Path, Vec<Removed>> = BTreeMap::new();
        for file in &self.added {
            folders.entry(file.key.parent().unwrap_or_default()).or_default();
        }
        for file in self.removed() {
            folders.entry(file.folder()).or_default().push(file.as_removed());
        }
        let (name, mut records) = (record_name(&self.stem, !self.removed().is_empty()), Vec::new());
        for (folder, removed) in folders {
            let record = Record {
                statement: statement.to_owned(),
                depth: folder.parts_count() - self.table.parts_count(),
                is_claimed: self.removal.is_some(),
                patience: patience.as_secs(),
                removed,
            };
            records.push((folder.join(name.as_str()), record.to_bytes()?));
        }
        for some in records.chunks(CONCURRENT_FILES) {
            placed.records.extend(some.iter().map(|record| record.0.clone()));
            let puts =
                some.iter().map(|(key, bytes)| put_small(&self.store, key, bytes.clone(), true));
            join_all(Vec::from_iter(puts)).await.into_iter().collect::<Result<()>>()?;
        }
        Ok(())
    }

    async fn place_files(
        &mut self,
        placed: &mut Placed,
        deadline: Option<SystemTime>,
    ) -> Result<()> {
        while !self.added.is_empty() {
            if deadline.is_some_and(|deadline| SystemTime::now() > deadline) {
                return Err(given_up());
            }
            let some = Vec::from_iter(self.added.drain(..CONCURRENT_FILES.min(self.added.len())));
            placed.files.extend(some.iter().map(|file| file.key.clone()));
            let publish = |file: StagedFile| async move {
                let name = display_name(file.store.as_ref(), &file.key);
                // Keys are never taken for one another, so a new one needs no look first.
                let may_replace = !file.is_local();
                file.publish(may_replace).await.map_err(|error| error.within(name))
            };
            join_all(some.into_iter().map(publish)).await.into_iter().collect::<Result<()>>()?;
        }
        Ok(())
    }

    /// Undoes what was `placed` before `error`. A record stays as long as a file that it hides does.
    async fn take_back(&mut self, placed: &Placed, error: Error) -> Error {
        for file in std::mem::take(&mut self.added) {
            file.discard().await;
        }
        let store = self.store.as_ref();
        if delete_all(store, &placed.files).await.is_ok() {
            _ = delete_all(store, &placed.records).await;
        } else if let ([key], []) = (&placed.files[..], &placed.records[..])
            && matches!(find_file(store, key).await, Ok(Some(_)))
        {
            let left = display_name(store, key);
            return Error::new(
                error.kind(),
                format_args!("{error}; before you try again, delete {left}"),
            );
        }
        error
    }

    async fn delete_removed(&mut self) -> Result<()> {
        delete_known(&self.store, self.removal.as_ref().map_or(&[], |removal| &removal.files)).await
    }
}

/// Deletes `files`, except any that someone has since written anew.
pub(super) async fn delete_known(store: &Arc<dyn ObjectStore>, files: &[Known]) -> Result<()> {
    let mut keys = Vec::new();
    for file in files {
        let key = &file.object().location;
        if find_file(store.as_ref(), key).await?.as_ref() == Some(file.object())
            || is_still(store, key, &file.as_removed()).await?
        {
            keys.push(key.clone());
        }
    }
    delete_all(store.as_ref(), &keys).await
}

fn made_but(error: Error) -> Error {
    error.within("the change is made, but an old file could not be deleted")
}

fn in_doubt(error: Error) -> Error {
    error.within("the change is either whole or not made, but the store does not say which")
}
