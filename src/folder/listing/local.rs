//! Walking a local folder. What is out of scope is never looked at, so it cannot make the walk fail.

use std::collections::BTreeMap;
use std::fs::DirEntry;
use std::io;
use std::path::PathBuf;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use hashbrown::HashSet;
use object_store::ObjectMeta;
use object_store::path::{Path, PathPart};

use super::scope::{Reach, Scope};
use crate::folder::store::access::{describe, is_absent};
use crate::folder::store::local_names::escape;
use crate::{Error, Result};

struct Folder {
    key: Path,
    /// Where it is, with no link on the way.
    real: PathBuf,
    reach: Reach,
}

/// Links can lead to a folder by several ways. Its files count once, by a way without a link if
/// there is one.
struct Walk<'a> {
    scope: &'a Scope,
    root: PathBuf,
    plain: Vec<Folder>,
    linked: BTreeMap<Path, Folder>,
    entered: HashSet<(PathBuf, Reach)>,
    counted: HashSet<PathBuf>,
    files: Vec<ObjectMeta>,
    most: usize,
    /// Each folder, and its time from before it was read.
    times: Vec<(PathBuf, Option<SystemTime>)>,
}

fn modified(folder: &std::path::Path) -> Option<SystemTime> {
    folder.metadata().and_then(|folder| folder.modified()).ok()
}

/// Whether any change from `start` on must give a folder another `time`, however coarse its clock.
fn is_before(time: SystemTime, start: SystemTime) -> bool {
    let is_fine = time.duration_since(UNIX_EPOCH).is_ok_and(|since| since.subsec_nanos() > 0);
    let tick = Duration::from_millis(if is_fine { 50 } else { 2050 });
    start.duration_since(time).is_ok_and(|age| age > tick)
}

/// Up to `most` of the files of `scope` under the folder at `path`, whose key is `key`; and whether
/// the folders' times prove that none changed meanwhile.
pub(super) fn walk(
    path: PathBuf,
    key: Path,
    scope: &Scope,
    most: usize,
) -> Result<(Vec<ObjectMeta>, bool)> {
    let start = SystemTime::now();
    let root = match path.canonicalize() {
        Err(error) if is_absent(&error) => return Ok((Vec::new(), true)),
        // Some drives on Windows cannot say.
        real => real.unwrap_or(path),
    };
    let mut walk = Walk {
        scope,
        plain: vec![Folder { key, real: root.clone(), reach: scope.start() }],
        root,
        linked: BTreeMap::new(),
        entered: HashSet::new(),
        counted: HashSet::new(),
        files: Vec::new(),
        most,
        times: Vec::new(),
    };
    while walk.files.len() < most
        && let Some(folder) = walk.plain.pop().or_else(|| Some(walk.linked.pop_first()?.1))
    {
        walk.read(&folder).map_err(|error| Error::from(error).within(folder.real.display()))?;
    }
    // Some file systems never change a folder's time, which shows in a file that is newer.
    let newest_file = walk.files.iter().map(|file| SystemTime::from(file.last_modified)).max();
    let is_still = |(folder, time): &(PathBuf, Option<SystemTime>)| {
        time.is_some_and(|time| is_before(time, start)) && modified(folder) == *time
    };
    let keeps_times = walk.times.iter().filter_map(|folder| folder.1).max() >= newest_file;
    Ok((walk.files, keeps_times && walk.times.iter().all(is_still)))
}

/// Files and folders may leave during a walk.
fn unless_gone(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|error| if is_absent(&error) { Ok(()) } else { Err(error) })
}

impl Walk<'_> {
    fn read(&mut self, folder: &Folder) -> io::Result<()> {
        if !self.entered.insert((folder.real.clone(), folder.reach.clone())) {
            return Ok(());
        }
        self.times.push((folder.real.clone(), modified(&folder.real)));
        let has_files =
            self.scope.has_files_at(&folder.reach) && self.counted.insert(folder.real.clone());
        unless_gone(folder.real.read_dir().and_then(|entries| {
            for entry in entries {
                unless_gone(self.visit(folder, &entry?, has_files))?;
                if self.files.len() == self.most {
                    break;
                }
            }
            Ok(())
        }))
    }

    fn visit(&mut self, folder: &Folder, entry: &DirEntry, has_files: bool) -> io::Result<()> {
        let name = escape(entry.file_name().as_encoded_bytes());
        let may_be_file = has_files && self.scope.takes_name(&name);
        let reach = self.scope.enter(&folder.reach, &name);
        if !may_be_file && reach.is_outside() {
            return Ok(());
        }
        let is_link = entry.file_type()?.is_symlink();
        let metadata = match if is_link { entry.path().metadata() } else { entry.metadata() } {
            // The link leads nowhere, or in a circle.
            Err(error) if is_link && error.kind() != io::ErrorKind::PermissionDenied => {
                return Ok(());
            }
            metadata => metadata?,
        };
        let key = folder.key.clone().join(PathPart::parse(&name).map_err(io::Error::other)?);
        if metadata.is_file() && may_be_file {
            self.files.push(describe(key, &metadata)?);
        } else if metadata.is_dir() && !reach.is_outside() {
            if !is_link {
                self.plain.push(Folder { key, real: entry.path(), reach });
                return Ok(());
            }
            let real = entry.path().canonicalize()?;
            if !self.root.starts_with(&real) {
                self.linked.insert(key.clone(), Folder { key, real, reach });
            }
        }
        Ok(())
    }
}
