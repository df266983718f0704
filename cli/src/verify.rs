//! `timepack verify`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use timepack::{Container, Reader};

use crate::arguments::Verify;
use crate::{contain_panic, report, units};

pub fn run(arguments: &Verify) -> Result<()> {
    let path = &arguments.path;
    if !path.is_dir() {
        return Ok(writeln!(io::stdout(), "{}", verify(path)?)?);
    }
    let mut files = Vec::new();
    find_files(path, &mut files)?;
    ensure!(!files.is_empty(), "no timepack file is in {}", path.display());
    files.sort();
    let mut failed = 0;
    for file in &files {
        match contain_panic(|| verify(file)) {
            // The exit status must speak for every file, even if nobody reads this.
            Ok(verdict) => _ = writeln!(io::stdout(), "{verdict}"),
            Err(error) => {
                report(&error);
                failed += 1;
            }
        }
    }
    ensure!(failed == 0, "{}: {failed} of {} files failed", path.display(), files.len());
    Ok(())
}

fn verify(file: &Path) -> Result<String> {
    let reader = Reader::open(file)?;
    reader.verify()?;
    Ok(format!("{}: ok, {}", file.display(), units::rows(reader.num_rows())))
}

/// Adds the timepack files at any depth under `folder`, except hidden ones.
fn find_files(folder: &Path, files: &mut Vec<PathBuf>) -> Result<()> {
    let entries = folder.read_dir().and_then(Iterator::collect::<io::Result<Vec<_>>>);
    for entry in entries.with_context(|| folder.display().to_string())? {
        let path = entry.path();
        if entry.file_name().as_encoded_bytes().starts_with(b".") {
            continue;
        }
        if path.is_dir() {
            find_files(&path, files)?;
        } else if Container::of_path(&path).is_some() {
            files.push(path);
        }
    }
    Ok(())
}
