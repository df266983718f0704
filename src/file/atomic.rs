//! A local file that appears under its name only once it is complete and on disk.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

const BUFFER_BYTES: usize = 256 << 10;

/// Writes to a hidden file beside `path`, which is removed if this is dropped.
#[derive(Debug)]
pub struct AtomicFile {
    staging: BufWriter<NamedTempFile>,
    path: PathBuf,
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes the names in `folder` durable. Only Unix lets a folder be opened for that.
fn sync_folder(folder: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}

fn create_folder(folder: &Path) -> io::Result<()> {
    if folder.is_dir() {
        return Ok(());
    }
    if folder_of(folder) != folder {
        create_folder(folder_of(folder))?;
    }
    match std::fs::create_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists && folder.is_dir() => Ok(()),
        created => created.and_then(|()| sync_folder(folder_of(folder))),
    }
}

impl AtomicFile {
    /// Starts the file, making its folder if need be.
    pub fn create(path: &Path) -> io::Result<Self> {
        if path.metadata().is_ok_and(|existing| !existing.is_file()) {
            return Err(io::Error::other(
                "it is a folder or a device, which a file must not replace",
            ));
        }
        create_folder(folder_of(path))?;
        let open = |staging: &Path| File::create_new(staging);
        let staging = tempfile::Builder::new()
            .prefix(".timepack-")
            .suffix(".tmp")
            .make_in(folder_of(path), open)?;
        Ok(Self { staging: BufWriter::with_capacity(BUFFER_BYTES, staging), path: path.to_owned() })
    }

    /// Syncs and closes the file, which stays hidden.
    pub fn close(self) -> io::Result<ClosedFile> {
        let staging = self.staging.into_inner()?;
        staging.as_file().sync_all()?;
        Ok(ClosedFile { staging: staging.into_temp_path(), path: self.path })
    }
}

/// A complete file under its hidden name, which is removed if this is dropped.
#[derive(Debug)]
pub struct ClosedFile {
    staging: TempPath,
    path: PathBuf,
}

impl ClosedFile {
    /// Gives the file its name. Unless `replace`, an existing file is an error.
    pub fn publish(self, replace: bool) -> io::Result<()> {
        if replace {
            self.staging.persist(&self.path)
        } else {
            self.staging.persist_noclobber(&self.path)
        }?;
        sync_folder(folder_of(&self.path))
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
