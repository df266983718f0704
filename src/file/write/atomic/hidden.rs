//! A local file under a hidden name, which is removed unless it is given another.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use tempfile::TempPath;

const BUFFER_BYTES: usize = 256 << 10;

#[derive(Debug)]
pub(crate) struct HiddenFile(BufWriter<Reopening>);

#[derive(Debug)]
struct Reopening {
    file: Option<File>,
    is_dirty: bool,
    path: TempPath,
}

impl Reopening {
    fn take(&mut self) -> io::Result<File> {
        self.file.take().map_or_else(|| File::options().append(true).open(&self.path), Ok)
    }
}

impl Write for Reopening {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let file = self.take()?;
        self.is_dirty = true;
        self.file.insert(file).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl HiddenFile {
    /// Starts a file in `folder`. If it `is_private`, only its owner can read it.
    #[cfg_attr(not(unix), expect(unused_variables))]
    pub fn create(folder: &Path, is_private: bool) -> io::Result<Self> {
        let mut options = File::options();
        options.write(true).create_new(true);
        #[cfg(unix)]
        if is_private {
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        }
        let (file, path) = tempfile::Builder::new()
            .prefix(".timepack-")
            .suffix(".tmp")
            .make_in(folder, |path| options.open(path))?
            .into_parts();
        let file = Reopening { file: Some(file), is_dirty: false, path };
        Ok(Self(BufWriter::with_capacity(BUFFER_BYTES, file)))
    }

    /// Gives up the descriptor until it is next needed.
    pub fn rest(&mut self) -> io::Result<()> {
        let inner = self.0.get_mut();
        match (inner.file.take(), std::mem::take(&mut inner.is_dirty)) {
            // A network file system may report a failed write only now.
            (Some(file), true) => file.sync_data(),
            _ => Ok(()),
        }
    }

    /// The file with all its bytes written, and its name.
    pub fn close(self) -> io::Result<(File, TempPath)> {
        let mut inner = self.0.into_inner()?;
        Ok((inner.take()?, inner.path))
    }
}

impl Write for HiddenFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
