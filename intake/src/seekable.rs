//! An input as a file that can be read more than once.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tempfile::{NamedTempFile, TempPath};

/// A regular file. A pipe or a remote object is first copied to one, because its format decides how
/// it must be read.
pub struct Seekable {
    /// What to call it in messages.
    pub name: String,
    /// Where its bytes are.
    pub path: PathBuf,
    /// Its path from the folder, glob or zip file that it was found in, if the user did not name it.
    pub within: Option<String>,
    /// Whether it is a workbook's sheet, which we wrote as CSV.
    pub(crate) is_sheet: bool,
    _copy: Option<TempPath>,
}

impl Seekable {
    /// A local file or pipe, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        let copy =
            |mut pipe: Box<dyn Read>, out: &mut File| Ok(io::copy(&mut pipe, out).map(drop)?);
        if path == Path::new("-") {
            return Self::copied("standard input".into(), |out| copy(Box::new(io::stdin()), out));
        }
        let name = path.display().to_string();
        match path.metadata().with_context(|| name.clone())? {
            found if found.is_file() => {
                Ok(Self { name, path: path.to_owned(), within: None, is_sheet: false, _copy: None })
            }
            found if found.is_dir() => bail!("{name}: it is a folder; name the files in it"),
            _ => Self::copied(name, |out| copy(Box::new(File::open(path)?), out)),
        }
    }

    /// A temporary file with whatever `write` gives it.
    pub fn copied(name: String, write: impl FnOnce(&mut File) -> Result<()>) -> Result<Self> {
        let copy = || {
            let mut copy = NamedTempFile::new()?;
            write(copy.as_file_mut()).map(|()| copy.into_temp_path())
        };
        let copy = copy().with_context(|| name.clone())?;
        Ok(Self {
            name,
            path: copy.to_path_buf(),
            within: None,
            is_sheet: false,
            _copy: Some(copy),
        })
    }

    pub(crate) fn starts_with(&self, magic: &[u8; 4]) -> bool {
        let mut head = [0; 4];
        File::open(&self.path).and_then(|mut file| file.read_exact(&mut head)).is_ok()
            && head == *magic
    }
}
