//! A local file that appears under its name only once it is complete and on disk.

pub(crate) mod hidden;

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use hidden::HiddenFile;

/// Writes to a hidden file beside `path`, which is removed if this is dropped.
#[derive(Debug)]
pub struct AtomicFile {
    staging: HiddenFile,
    path: PathBuf,
    /// The file whose mode and owner this one takes.
    model: Option<Metadata>,
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes the names in `folder` durable, where that can be asked for. Windows, SMB and WSL have no way
/// to, and a folder that may be written but not read cannot be opened.
pub(crate) fn sync_folder(folder: &Path) -> io::Result<()> {
    // `EBADF`, `ENOTTY` and, on macOS, `ENOTSUP`, which have no kind.
    const REFUSALS: [i32; 3] = [9, 25, 45];
    use ErrorKind::{InvalidInput, IsADirectory, PermissionDenied, Unsupported};
    let is_refusal = |error: &io::Error| {
        matches!(error.kind(), InvalidInput | IsADirectory | PermissionDenied | Unsupported)
            || error.raw_os_error().is_some_and(|code| REFUSALS.contains(&code))
    };
    if !cfg!(unix) {
        return Ok(());
    }
    let synced = File::open(folder).and_then(|folder| folder.sync_all());
    synced.or_else(|error| if is_refusal(&error) { Ok(()) } else { Err(error) })
}

pub(crate) fn create_folder(folder: &Path) -> io::Result<()> {
    if folder.is_dir() {
        return Ok(());
    }
    if folder_of(folder) != folder {
        create_folder(folder_of(folder))?;
    }
    match std::fs::create_dir(folder) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists && folder.is_dir() => Ok(()),
        created => created.and_then(|()| sync_folder(folder_of(folder))),
    }
}

/// Gives `file` the owner, group and mode of `model`, as far as this user and file system may.
#[cfg(unix)]
fn copy_access(model: &Metadata, file: &File) {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
    let mut mode = model.mode() & 0o777;
    if fchown(file, Some(model.uid()), Some(model.gid())).is_err()
        && fchown(file, None, Some(model.gid())).is_err()
    {
        // Another group gets no more than everyone does.
        mode &= 0o707 | (mode << 3);
    }
    _ = file.set_permissions(PermissionsExt::from_mode(mode));
}

#[cfg(not(unix))]
fn copy_access(_model: &Metadata, _file: &File) {}

impl AtomicFile {
    /// Starts the file, making its folder if need be. It keeps the mode of a file that it replaces.
    pub fn create(path: &Path) -> io::Result<Self> {
        Self::create_like(path, None)
    }

    /// As [`AtomicFile::create`], but with the mode and owner of `model`, if there is one.
    pub(crate) fn create_like(path: &Path, model: Option<Metadata>) -> io::Result<Self> {
        let existing = path.metadata().ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Err(io::Error::other(
                "it is a folder or a device, which a file must not replace",
            ));
        }
        create_folder(folder_of(path))?;
        let model = model.or(existing);
        let staging = HiddenFile::create(folder_of(path), model.is_some())?;
        Ok(Self { staging, path: path.to_owned(), model })
    }

    pub(crate) fn hidden(&mut self) -> &mut HiddenFile {
        &mut self.staging
    }

    /// Syncs and closes the file, which stays hidden.
    pub fn close(self) -> io::Result<ClosedFile> {
        let (file, staging) = self.staging.close()?;
        self.model.iter().for_each(|model| copy_access(model, &file));
        file.sync_all()?;
        Ok(ClosedFile { staging, path: self.path })
    }
}

/// A complete file under its hidden name, which is removed if this is dropped.
#[derive(Debug)]
pub struct ClosedFile {
    staging: TempPath,
    path: PathBuf,
}

impl ClosedFile {
    /// Gives the file its name. Unless `replace`, an existing file is an error. After any error the
    /// file is not there, so the write can be tried again.
    pub fn publish(self, replace: bool) -> io::Result<()> {
        let Self { staging, path } = self;
        let is_taken = || path.symlink_metadata().is_ok();
        let replaces = replace && is_taken();
        match if replace { staging.persist(&path) } else { staging.persist_noclobber(&path) } {
            // Some file systems can neither link nor rename on a condition.
            Err(failed)
                if !replace && failed.error.kind() != ErrorKind::AlreadyExists && !is_taken() =>
            {
                failed.path.persist(&path)?;
            }
            renamed => renamed?,
        }
        match sync_folder(folder_of(&path)) {
            Err(error) if !replaces && std::fs::remove_file(&path).is_ok() => Err(error),
            // The old file cannot be brought back, or the new one will not go: the write stands.
            _ => Ok(()),
        }
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.staging.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.staging.flush()
    }
}
