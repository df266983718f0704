//! The keys of the files that a write adds to a folder.

use std::sync::{Arc, Mutex, PoisonError};

use hashbrown::HashMap;
use object_store::ObjectStore;
use object_store::path::Path;

use crate::folder::partitions::local_folders::LocalFolders;
use crate::folder::partitions::names::MOST_NAME_BYTES;
use crate::folder::store::access::{blocking, local_path};
use crate::{Container, Error, Result};

/// What S3, Google Cloud and Azure allow.
const MOST_KEY_BYTES: usize = 1024;

pub(super) struct FileNames {
    root: Path,
    pub stem: String,
    container: Container,
    local: Option<Arc<Mutex<LocalFolders>>>,
    /// For each partition folder so far, the path that it was given and the files in it.
    folders: HashMap<String, (String, usize)>,
}

impl FileNames {
    pub fn new(store: &dyn ObjectStore, root: Path, stem: String, container: Container) -> Self {
        let local = local_path(store, &root).map(|root| Mutex::new(LocalFolders::new(root)).into());
        Self { root, stem, container, local, folders: HashMap::new() }
    }

    fn spell(&self, folder: &str, number: usize) -> String {
        format!("{}/{folder}{}-{number:05}.{}", self.root, self.stem, self.container.extension())
    }

    /// Refuses a partition `folder` whose name the store cannot hold.
    pub fn check_length(&self, folder: &str) -> Result<()> {
        let longest = folder.split('/').max_by_key(|name| name.len()).unwrap_or_default();
        let (what, bytes, most) = match self.local {
            _ if folder.is_empty() => return Ok(()),
            Some(_) => ("a folder's name", longest.len(), MOST_NAME_BYTES),
            None => ("a key", self.spell(folder, 1).len(), MOST_KEY_BYTES),
        };
        if bytes <= most {
            return Ok(());
        }
        let start: String = longest.chars().take(40).collect();
        Err(Error::invalid(format_args!(
            "the partition {start}... is too long: it makes {what} of {bytes} bytes, and the most is {most}; partition by a shorter value"
        )))
    }

    /// The key of a further file in the partition `folder`.
    pub async fn next(&mut self, folder: &str) -> Result<Path> {
        let (given, count) = match (self.folders.remove(folder), self.local.clone()) {
            (Some(known), _) => known,
            (None, Some(local)) => {
                let wanted = folder.to_owned();
                let make =
                    move || local.lock().unwrap_or_else(PoisonError::into_inner).make(&wanted);
                (blocking(make).await?, 0)
            }
            (None, None) => (folder.to_owned(), 0),
        };
        let key = Path::parse(self.spell(&given, count + 1)).map_err(Error::invalid);
        self.folders.insert(folder.to_owned(), (given, count + 1));
        key
    }
}
