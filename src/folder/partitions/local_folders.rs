//! Making local partition folders, so that each value has one of its own.
//!
//! macOS and Windows take `host=WEB` for `host=web`, and a link can do the same anywhere. Rows written
//! through such a name would be read with the other value, so they go under another spelling.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};

use hashbrown::HashMap;

use super::names::{MOST_NAME_BYTES, distinct_name};
use crate::file::write::atomic::{create_folder, sync_folder};
use crate::{Error, Result};

/// The names in a folder as the file system spells them, and whether each is a link.
type Entries = HashMap<OsString, bool>;

/// The partition folders of one table.
pub(crate) struct LocalFolders {
    root: PathBuf,
    seen: HashMap<PathBuf, Entries>,
}

fn read_entries(folder: &Path) -> io::Result<Entries> {
    let describe = |entry: io::Result<std::fs::DirEntry>| {
        entry.map(|entry| (entry.file_name(), entry.file_type().is_ok_and(|of| of.is_symlink())))
    };
    folder.read_dir()?.map(describe).collect()
}

impl LocalFolders {
    pub fn new(root: PathBuf) -> Self {
        Self { root, seen: HashMap::new() }
    }

    /// Makes the folders of a path such as `a=1/b=2/`, and returns the path that they were given.
    pub fn make(&mut self, wanted: &str) -> Result<String> {
        let (mut parent, mut made) = (self.root.clone(), String::new());
        create_folder(&parent).map_err(|error| Error::from(error).within(parent.display()))?;
        for name in wanted.split_terminator('/') {
            let name = self
                .make_one(&parent, name)
                .map_err(|error| error.within(parent.join(name).display()))?;
            parent.push(&name);
            made += &(name + "/");
        }
        Ok(made)
    }

    fn make_one(&mut self, parent: &Path, name: &str) -> Result<String> {
        if self.try_make(parent, name)? {
            return Ok(name.to_owned());
        }
        match distinct_name(name).filter(|other| other.len() <= MOST_NAME_BYTES) {
            Some(other) if self.try_make(parent, &other)? => Ok(other),
            _ => Err(Error::invalid("this file system takes that name for another folder's")),
        }
    }

    /// Whether the folder, once made if need be, is read under this `name` and no other.
    fn try_make(&mut self, parent: &Path, name: &str) -> io::Result<bool> {
        match std::fs::create_dir(parent.join(name)) {
            Ok(()) => return sync_folder(parent).map(|()| true),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            Err(error) => return Err(error),
        }
        let (name, entries) = (OsStr::new(name), self.seen.entry(parent.to_owned()).or_default());
        if !entries.contains_key(name) {
            *entries = match read_entries(parent) {
                // Whoever may write but not list cannot tell.
                Err(error) if error.kind() == io::ErrorKind::PermissionDenied => return Ok(true),
                read => read?,
            };
        }
        let Some(&is_link) = entries.get(name) else { return Ok(false) };
        if !is_link {
            return Ok(true);
        }
        // A link is a partition's own if it leads out of the table, as to another disk, and alone.
        let target_of = |name: &OsStr| parent.join(name).canonicalize().ok();
        let Some(target) = target_of(name) else { return Ok(false) };
        let links = entries.iter().filter(|entry| *entry.1);
        let ways = links.filter(|link| target_of(link.0).as_ref() == Some(&target)).count();
        let root = self.root.canonicalize()?;
        Ok(ways == 1 && !target.starts_with(&root) && !root.starts_with(&target))
    }
}
