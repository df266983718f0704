//! Publishing the files of one write: all of them or, as far as the store allows, none.

use std::io;

use futures::future::join_all;

use super::store::access::{delete, display_name};
use super::store::new_file::StagedFile;
use crate::{Error, Result};

const CONCURRENT_FILES: usize = 8;

/// Whose names the files of a write have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Naming {
    /// The user's. A file that is there is replaced.
    Given,
    /// The write's own, which no file can have yet.
    New,
    /// The write's own, which an earlier attempt at it may have used.
    Reused,
}

/// Files that are ready to appear at once.
pub(crate) struct Commit {
    files: Vec<StagedFile>,
    naming: Naming,
}

impl Commit {
    /// Does the slow part, of which nobody sees anything.
    pub async fn prepare(files: Vec<StagedFile>, naming: Naming) -> Result<Self> {
        let mut commit = Self { files, naming };
        for file in &mut commit.files {
            if let Err(error) = file.prepare(&|_| {}).await {
                let error = error.within(display_name(file.store.as_ref(), &file.key));
                commit.abandon().await;
                return Err(error);
            }
        }
        Ok(commit)
    }

    pub async fn abandon(self) {
        for file in self.files {
            file.discard().await;
        }
    }

    /// A task of its own finishes the job, even if the caller is cancelled meanwhile.
    pub async fn publish(self) -> Result<()> {
        tokio::spawn(self.publish_all()).await.map_err(io::Error::other)?
    }

    async fn publish_all(self) -> Result<()> {
        let (naming, mut files) = (self.naming, self.files.into_iter());
        let publish = |file: StagedFile| async move {
            let (store, key, is_local) = (file.store.clone(), file.key.clone(), file.is_local());
            // Keys are never taken for one another, so a new one needs no look first.
            let outcome = file.publish(naming != Naming::New || !is_local).await;
            (store, key, is_local, outcome)
        };
        let (mut may_be_there, mut failure) = (Vec::new(), None);
        while failure.is_none() && files.len() > 0 {
            let next = join_all(files.by_ref().take(CONCURRENT_FILES).map(publish));
            for (store, key, is_local, outcome) in next.await {
                // A request can fail on its way back, with the file in place.
                if naming != Naming::Given && (outcome.is_ok() || !is_local) {
                    may_be_there.push((store.clone(), key.clone(), outcome.is_ok()));
                }
                let name = |error: Error| error.within(display_name(store.as_ref(), &key));
                failure = failure.or(outcome.err().map(name));
            }
        }
        let Some(error) = failure else { return Ok(()) };
        Self { files: files.collect(), naming }.abandon().await;
        let mut left = Vec::new();
        for (store, key, is_there) in may_be_there {
            if delete(store.as_ref(), &key).await.is_err() && is_there {
                left.push(display_name(store.as_ref(), &key));
            }
        }
        Err(match left.is_empty() {
            true => error,
            false => Error::new(
                error.kind(),
                format_args!("{error}; before you try again, delete {}", left.join(", ")),
            ),
        })
    }
}
