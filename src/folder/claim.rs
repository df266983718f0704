//! The sole right to rewrite the files of one folder.

use std::fs::{File, TryLockError};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use futures::lock::Mutex;
use object_store::Error::{AlreadyExists, NotImplemented, NotSupported, Precondition};
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt, PutMode, UpdateVersion};

use super::store::access::{delete, display_name, local_path};
use crate::{Error, Result};

const NAME: &str = ".timepack-compact";

/// A remote claim that has not been renewed for this long belongs to a dead process.
const LEASE: Duration = Duration::from_secs(600);
const RENEWAL: Duration = Duration::from_secs(60);

pub(crate) enum Claim {
    /// The system unlocks the file when its process dies.
    Local {
        _locked: File,
    },
    Remote {
        store: Arc<dyn ObjectStore>,
        path: Path,
        version: Mutex<UpdateVersion>,
    },
}

/// Hands out the claims on the folders of one store.
pub(crate) struct Claims {
    store: Arc<dyn ObjectStore>,
    is_store_proven: bool,
}

fn lacks_conditions(name: impl std::fmt::Display) -> Error {
    Error::invalid(format_args!(
        "{name} cannot be compacted: its store does not honour conditional writes, so two runs at once could repeat rows"
    ))
}

/// Puts a new token at `path`. `None` if the condition of `mode` does not hold.
async fn put(store: &dyn ObjectStore, path: &Path, mode: PutMode) -> Result<Option<UpdateVersion>> {
    // Fresh content also gives a fresh tag, on stores whose tag is a hash.
    let token = uuid::Uuid::new_v4().to_string();
    let refusal = match store.put_opts(path, token.clone().into(), mode.into()).await {
        Ok(put) => return Ok(Some(put.into())),
        Err(AlreadyExists { .. } | Precondition { .. }) => Ok(None),
        Err(NotImplemented { .. } | NotSupported { .. }) => {
            return Err(lacks_conditions(path.parent().unwrap_or_default()));
        }
        Err(error) => Err(error.into()),
    };
    // A request whose answer is lost is sent again, and then fails on what it did the first time.
    let held = match store.get(path).await {
        Err(object_store::Error::NotFound { .. }) => return refusal,
        Err(error) => return refusal.and(Err(error.into())),
        Ok(held) => held,
    };
    let version =
        UpdateVersion { e_tag: held.meta.e_tag.clone(), version: held.meta.version.clone() };
    if held.bytes().await? == token { Ok(Some(version)) } else { refusal }
}

/// Whether the store refuses both of the writes that a rival would try on a claim that we hold.
async fn keeps_rivals_out(
    store: &dyn ObjectStore,
    path: &Path,
    version: &mut UpdateVersion,
) -> Result<bool> {
    let stale = PutMode::Update(version.clone());
    let Some(renewed) = put(store, path, stale.clone()).await? else { return Ok(false) };
    *version = renewed;
    Ok(put(store, path, PutMode::Create).await?.is_none()
        && put(store, path, stale).await?.is_none())
}

impl Claims {
    pub fn new(store: Arc<dyn ObjectStore>) -> Self {
        Self { store, is_store_proven: false }
    }

    pub async fn take(&mut self, folder: &Path) -> Result<Claim> {
        let store = self.store.as_ref();
        let (path, name) = (folder.clone().join(NAME), display_name(store, folder));
        let busy = |more| Error::invalid(format_args!("{name} is already being compacted{more}"));
        if let Some(local) = local_path(store, &path) {
            let explain = |error| Error::from(error).within(local.display());
            // Windows cannot lock a file that is open only for appending.
            let file =
                File::options().read(true).write(true).create(true).truncate(false).open(&local);
            let file = file.map_err(explain)?;
            return match file.try_lock() {
                Ok(()) => Ok(Claim::Local { _locked: file }),
                Err(TryLockError::WouldBlock) => Err(busy("")),
                Err(TryLockError::Error(error)) => Err(explain(error)),
            };
        }
        let mut taken = put(store, &path, PutMode::Create).await?;
        if taken.is_none()
            && let Ok(held) = store.head(&path).await
            && SystemTime::from(held.last_modified).elapsed().is_ok_and(|age| age > LEASE)
        {
            let version = UpdateVersion { e_tag: held.e_tag, version: held.version };
            taken = put(store, &path, PutMode::Update(version)).await?;
        }
        let mut version =
            taken.ok_or_else(|| busy("; if that run has died, its claim lapses in ten minutes"))?;
        if !self.is_store_proven {
            let verdict = keeps_rivals_out(store, &path, &mut version).await;
            if !matches!(verdict, Ok(true)) {
                _ = delete(store, &path).await;
                return verdict.and(Err(lacks_conditions(name)));
            }
            self.is_store_proven = true;
        }
        Ok(Claim::Remote { store: self.store.clone(), path, version: Mutex::new(version) })
    }
}

impl Claim {
    /// Fails if another run has taken over.
    pub async fn renew(&self) -> Result<()> {
        if let Self::Remote { store, path, version } = self {
            let mut version = version.lock().await;
            let renewed = put(store.as_ref(), path, PutMode::Update(version.clone())).await?;
            *version = renewed.ok_or_else(|| {
                Error::invalid(format_args!("another compaction has taken over {path}"))
            })?;
        }
        Ok(())
    }

    /// Runs `work`, renewing the claim meanwhile. A renewal is never cut short.
    pub async fn hold<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let mut work = std::pin::pin!(work);
        loop {
            if let Ok(done) = tokio::time::timeout(RENEWAL, &mut work).await {
                return done;
            }
            self.renew().await?;
        }
    }

    /// The local file stays, because deleting it would let two processes lock different files.
    pub async fn release(self) -> Result<()> {
        self.renew().await?;
        match self {
            Self::Local { .. } => Ok(()),
            Self::Remote { store, path, .. } => delete(store.as_ref(), &path).await,
        }
    }
}
