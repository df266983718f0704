//! A folder's table, for the commands that otherwise read one file.

use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::Result;
use futures::TryStreamExt;
use tempfile::{NamedTempFile, TempPath};
use timepack::internal::{Attempts, FolderReader, Location};
use timepack::{Level, WriteOptions, Writer};

use crate::place::names_folder;
use crate::progress;
use crate::stores::{runtime, store_of};

pub fn is_folder(path: &Path) -> bool {
    path.is_dir() || Location::is_url(path) && names_folder(path)
}

/// What `read` makes of the folder at `path`, from the start again if a file is replaced meanwhile.
/// `None` if it has no timepack file.
pub fn read<T>(path: &Path, read: impl AsyncFn(&FolderReader) -> Result<T>) -> Result<Option<T>> {
    let (location, mut attempts) = (Location::literal(path)?, Attempts::default());
    runtime()?.block_on(async {
        loop {
            let Some(folder) = FolderReader::open(store_of(&location)?, &location).await? else {
                return Ok(None);
            };
            match read(&folder).await {
                Err(error) if attempts.allow_another(&error) => {}
                outcome => return outcome.map(Some),
            }
        }
    })
}

/// A temporary file of the folder's rows, or of at least its first `most_rows`. It can be read again
/// and again while the folder changes.
pub fn copy_to_file(path: &Path, most_rows: u64) -> Result<Option<TempPath>> {
    read(path, async |folder| {
        let (mut file, options) =
            (NamedTempFile::new()?, WriteOptions::new().with_level(Level::Fast));
        let mut writer = Writer::new(BufWriter::new(&mut file), folder.schema.clone(), &options)?;
        let bar = progress::rows("reading", Some(folder.num_rows().min(most_rows)));
        let (mut batches, mut rows) = (folder.rows(), 0);
        while rows < most_rows
            && let Some(batch) = batches.try_next().await?
        {
            writer.write(&batch)?;
            rows += batch.num_rows() as u64;
            bar.set_position(rows);
        }
        writer.finish()?.0.flush()?;
        Ok(file.into_temp_path())
    })
}
