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

/// Read from a folder at a time.
const MOST_ENTRIES: usize = 1 << 14;

/// Fewer are examined sooner than a thread starts.
const ENTRIES_PER_THREAD: usize = 256;

enum Found {
    File(ObjectMeta),
    Folder(Folder),
    Link(Folder),
}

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
fn unless_gone<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    outcome.map(Some).or_else(|error| if is_absent(&error) { Ok(None) } else { Err(error) })
}

impl Walk<'_> {
    fn read(&mut self, folder: &Folder) -> io::Result<()> {
        if !self.entered.insert((folder.real.clone(), folder.reach.clone())) {
            return Ok(());
        }
        self.times.push((folder.real.clone(), modified(&folder.real)));
        let has_files =
            self.scope.has_files_at(&folder.reach) && self.counted.insert(folder.real.clone());
        unless_gone(folder.real.read_dir().and_then(|mut entries| {
            while self.files.len() < self.most {
                let wanted = (self.most - self.files.len()).min(MOST_ENTRIES);
                let some: Vec<DirEntry> =
                    entries.by_ref().take(wanted).collect::<io::Result<_>>()?;
                if some.is_empty() {
                    break;
                }
                for found in self.examine_all(folder, &some, has_files)? {
                    match found {
                        Found::File(file) => self.files.push(file),
                        Found::Folder(inner) => self.plain.push(inner),
                        Found::Link(inner) => _ = self.linked.insert(inner.key.clone(), inner),
                    }
                }
            }
            Ok(())
        }))
        .map(drop)
    }

    /// Each entry takes a system call, which is most of a small query on many files. So threads share them.
    fn examine_all(
        &self,
        folder: &Folder,
        entries: &[DirEntry],
        has_files: bool,
    ) -> io::Result<Vec<Found>> {
        let examine = |entries: &[DirEntry]| {
            let found =
                entries.iter().map(|entry| unless_gone(self.examine(folder, entry, has_files)));
            found
                .filter_map(|found| found.map(Option::flatten).transpose())
                .collect::<io::Result<Vec<_>>>()
        };
        if entries.len() < 2 * ENTRIES_PER_THREAD {
            return examine(entries);
        }
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let share = entries.len().div_ceil(cores).max(ENTRIES_PER_THREAD);
        let (own, others) = entries.split_at(share);
        std::thread::scope(|scope| {
            let start =
                |entries| std::thread::Builder::new().spawn_scoped(scope, move || examine(entries));
            let threads = others.chunks(share).map(start).collect::<io::Result<Vec<_>>>()?;
            let mut found = examine(own)?;
            for thread in threads {
                found.extend(thread.join().map_err(|_| io::Error::other("a listing failed"))??);
            }
            Ok(found)
        })
    }

    fn examine(
        &self,
        folder: &Folder,
        entry: &DirEntry,
        has_files: bool,
    ) -> io::Result<Option<Found>> {
        let name = escape(entry.file_name().as_encoded_bytes());
        let may_be_file = has_files && self.scope.takes_name(&name);
        let reach = self.scope.enter(&folder.reach, &name);
        if !may_be_file && reach.is_outside() {
            return Ok(None);
        }
        let is_link = entry.file_type()?.is_symlink();
        let metadata = match if is_link { entry.path().metadata() } else { entry.metadata() } {
            // The link leads nowhere, or in a circle.
            Err(error) if is_link && error.kind() != io::ErrorKind::PermissionDenied => {
                return Ok(None);
            }
            metadata => metadata?,
        };
        let key = folder.key.clone().join(PathPart::parse(&name).map_err(io::Error::other)?);
        Ok(if metadata.is_file() && may_be_file {
            Some(Found::File(describe(key, &metadata)?))
        } else if !metadata.is_dir() || reach.is_outside() {
            None
        } else if is_link {
            let real = entry.path().canonicalize()?;
            (!self.root.starts_with(&real)).then_some(Found::Link(Folder { key, real, reach }))
        } else {
            Some(Found::Folder(Folder { key, real: entry.path(), reach }))
        })
    }
}
