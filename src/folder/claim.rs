//! The sole right to compact one folder.

use std::fs::{File, TryLockError};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use datafusion::common::exec_err;
use datafusion::error::Result;
use futures::lock::Mutex;
use object_store::path::Path;
use object_store::{Error, ObjectStore, ObjectStoreExt, PutMode, PutResult, UpdateVersion};

use super::listing::{display_name, local_path};

const NAME: &str = ".timepack-compact";

/// A remote claim that has not been renewed for this long belongs to a dead process.
const LEASE: Duration = Duration::from_secs(600);
const RENEWAL: Duration = Duration::from_secs(60);

pub(super) enum Claim {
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

/// Fresh content gives a fresh tag, on stores whose tag is a hash.
async fn put(store: &dyn ObjectStore, path: &Path, mode: PutMode) -> Result<PutResult, Error> {
    store.put_opts(path, uuid::Uuid::new_v4().to_string().into(), mode.into()).await
}

impl Claim {
    pub async fn take(store: &Arc<dyn ObjectStore>, folder: &Path) -> Result<Self> {
        let (path, name) = (folder.clone().join(NAME), display_name(store.as_ref(), folder));
        if let Some(local) = local_path(store.as_ref(), &path) {
            let file = File::options().create(true).append(true).open(local)?;
            return match file.try_lock() {
                Ok(()) => Ok(Self::Local { _locked: file }),
                Err(TryLockError::WouldBlock) => exec_err!("{name} is already being compacted"),
                Err(TryLockError::Error(error)) => Err(error.into()),
            };
        }
        let mut taken = put(store.as_ref(), &path, PutMode::Create).await;
        if let Err(Error::AlreadyExists { .. }) = taken
            && let Ok(held) = store.head(&path).await
            && SystemTime::from(held.last_modified).elapsed().is_ok_and(|age| age > LEASE)
        {
            let version = UpdateVersion { e_tag: held.e_tag, version: held.version };
            taken = put(store.as_ref(), &path, PutMode::Update(version)).await;
        }
        match taken {
            Err(Error::AlreadyExists { .. } | Error::Precondition { .. }) => exec_err!(
                "{name} is already being compacted; if that run has died, its claim lapses in ten minutes"
            ),
            taken => {
                Ok(Self::Remote { store: store.clone(), path, version: Mutex::new(taken?.into()) })
            }
        }
    }

    /// Fails if another compactor has taken over.
    pub async fn renew(&self) -> Result<()> {
        if let Self::Remote { store, path, version } = self {
            let mut version = version.lock().await;
            let renewed = put(store.as_ref(), path, PutMode::Update(version.clone())).await;
            if let Err(Error::Precondition { .. }) = renewed {
                return exec_err!("another compaction has taken over {path}");
            }
            *version = renewed?.into();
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
            Self::Remote { store, path, .. } => Ok(store.delete(&path).await?),
        }
    }
}
