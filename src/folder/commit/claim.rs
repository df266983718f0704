//! The sole right to remove files from a table.

use std::ffi::OsStr;
use std::fs::{File, TryLockError};
use std::io::ErrorKind::PermissionDenied;
use std::sync::{Arc, Weak};
use std::time::Duration;

use futures::lock::Mutex;
use object_store::Error::{AlreadyExists, NotFound, NotImplemented, NotSupported, Precondition};
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt, PutMode, UpdateVersion};
use tokio::time::{Instant, sleep};

use super::journal::is_older;
use crate::file::write::atomic::create_folder;
use crate::folder::partitions::names::is_partition;
use crate::folder::store::access::{delete, display_name, local_path};
use crate::{Error, ErrorKind, Result};

const NAME: &str = ".timepack-compact";

/// A remote claim that has not been renewed for this long is taken over. Should its holder be alive
/// after all, a verdict keeps it from committing.
const LEASE: Duration = Duration::from_secs(30);
const RENEWAL: Duration = Duration::from_secs(5);

/// Starts our tokens. Release 0.1.0 renews its own each minute, and knows no verdicts.
const TOKEN_PREFIX: &str = "brief ";
const OLD_LEASE: Duration = Duration::from_secs(600);

const LONGEST_PAUSE: Duration = Duration::from_millis(500);

/// Clones share it, and it ends with the last of them.
#[derive(Clone)]
pub(crate) enum Claim {
    /// The system unlocks the file when its process dies. The file stays, because deleting it would
    /// let two processes lock different files.
    Local {
        _locked: Arc<File>,
    },
    Remote(Arc<Lease>),
}

pub(crate) struct Lease {
    store: Arc<dyn ObjectStore>,
    path: Path,
    /// `None` once it is released or lost.
    version: Mutex<Option<UpdateVersion>>,
}

/// Hands out the claims on the folders of one store.
pub(crate) struct Claims {
    store: Arc<dyn ObjectStore>,
    is_store_proven: bool,
}

pub(super) fn is_claim(name: &OsStr) -> bool {
    name == NAME
}

/// The folder of the whole table that `folder` is, or is a partition of.
pub(crate) fn table_of(folder: &Path) -> Path {
    let mut parts = Vec::from_iter(folder.parts());
    while parts.pop_if(|part| is_partition(part.as_ref())).is_some() {}
    Path::from_iter(parts)
}

fn lacks_conditions(name: impl std::fmt::Display) -> Error {
    Error::invalid(format_args!(
        "{name} cannot be compacted, or have rows deleted or replaced: its store does not honour conditional writes, so two runs at once could repeat rows"
    ))
}

/// Puts a new token at `path`. `None` if the condition of `mode` does not hold.
async fn put(store: &dyn ObjectStore, path: &Path, mode: PutMode) -> Result<Option<UpdateVersion>> {
    // Fresh content also gives a fresh tag, on stores whose tag is a hash.
    let token = format!("{TOKEN_PREFIX}{}", uuid::Uuid::new_v4());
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
        Err(NotFound { .. }) => return refusal,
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

    /// Waits for the claim on the table of `folder` as long as another holds it.
    pub async fn on_table(&mut self, folder: &Path) -> Result<Claim> {
        loop {
            if let Some(claim) = self.on_table_within(folder, OLD_LEASE).await? {
                return Ok(claim);
            }
        }
    }

    /// `None` if another holds it throughout `wait`.
    pub async fn on_table_within(
        &mut self,
        folder: &Path,
        wait: Duration,
    ) -> Result<Option<Claim>> {
        let (mut table, start) = (table_of(folder), Instant::now());
        loop {
            match self.try_folder(&table).await {
                // What looked like a partition is all that this user has.
                Err(error)
                    if error.kind() == ErrorKind::Io(PermissionDenied) && table != *folder =>
                {
                    table = folder.clone();
                }
                Ok(None) if start.elapsed() < wait => {
                    sleep((start.elapsed() / 8).clamp(Duration::from_millis(1), LONGEST_PAUSE))
                        .await;
                }
                outcome => return outcome,
            }
        }
    }

    /// The claim in `folder` itself, if nobody holds it.
    pub async fn try_folder(&mut self, folder: &Path) -> Result<Option<Claim>> {
        let (store, path) = (self.store.as_ref(), folder.clone().join(NAME));
        if let Some(local) = local_path(store, &path) {
            return lock(&local).map_err(|error| Error::from(error).within(local.display()));
        }
        let mut taken = put(store, &path, PutMode::Create).await?;
        if taken.is_none()
            && let Ok(held) = store.get(&path).await
        {
            let object = held.meta.clone();
            let is_brief = held.bytes().await?.starts_with(TOKEN_PREFIX.as_bytes());
            if is_older(&object, if is_brief { LEASE } else { OLD_LEASE }) {
                let version = UpdateVersion { e_tag: object.e_tag, version: object.version };
                taken = put(store, &path, PutMode::Update(version)).await?;
            }
        }
        let Some(mut version) = taken else { return Ok(None) };
        if !self.is_store_proven {
            let verdict = keeps_rivals_out(store, &path, &mut version).await;
            if !matches!(verdict, Ok(true)) {
                _ = delete(store, &path).await;
                return verdict.and(Err(lacks_conditions(display_name(store, folder))));
            }
            self.is_store_proven = true;
        }
        let lease =
            Arc::new(Lease { store: self.store.clone(), path, version: Mutex::new(Some(version)) });
        tokio::spawn(keep_renewed(Arc::downgrade(&lease)));
        Ok(Some(Claim::Remote(lease)))
    }

    pub fn busy(&self, folder: &Path) -> Error {
        let store = self.store.as_ref();
        let more = match local_path(store, folder) {
            Some(_) => "",
            None => "; if that run has died, its claim lapses within ten minutes",
        };
        let name = display_name(store, folder);
        Error::invalid(format_args!("{name} is already being compacted or changed{more}"))
    }
}

fn lock(path: &std::path::Path) -> std::io::Result<Option<Claim>> {
    path.parent().map_or(Ok(()), create_folder)?;
    // Windows cannot lock a file that is open only for appending.
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
    match file.try_lock() {
        Ok(()) => Ok(Some(Claim::Local { _locked: Arc::new(file) })),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

/// A failure shows at the renewal that comes before a commit.
async fn keep_renewed(lease: Weak<Lease>) {
    loop {
        sleep(RENEWAL).await;
        let Some(lease) = lease.upgrade() else { return };
        _ = lease.renew(&mut *lease.version.lock().await).await;
    }
}

impl Lease {
    async fn renew(&self, version: &mut Option<UpdateVersion>) -> Result<()> {
        if let Some(held) = version.clone() {
            *version = put(self.store.as_ref(), &self.path, PutMode::Update(held)).await?;
        }
        let lost = || Error::invalid(format_args!("another run has taken over {}", self.path));
        version.as_ref().map(drop).ok_or_else(lost)
    }
}

impl Claim {
    /// Fails if another run has taken over.
    pub async fn renew(&self) -> Result<()> {
        match self {
            Self::Local { .. } => Ok(()),
            Self::Remote(lease) => lease.renew(&mut *lease.version.lock().await).await,
        }
    }

    /// Spares the next holder the wait for a remote claim to lapse, which is all that a failure costs.
    pub async fn release(self) {
        if let Self::Remote(lease) = self {
            let mut version = lease.version.lock().await;
            if lease.renew(&mut version).await.is_ok() {
                _ = delete(lease.store.as_ref(), &lease.path).await;
            }
            *version = None;
        }
    }
}
