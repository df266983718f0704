//! `timepack verify`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use futures::TryStreamExt;
use timepack::Container;
use timepack::internal::verify_with_progress;

use crate::arguments::Verify;
use crate::place::{Object, is_url, names_folder, open_reader};
use crate::{contain_panic, progress, report, stores, units};

pub fn run(arguments: &Verify) -> Result<()> {
    let path = &arguments.path;
    if !(path.is_dir() || is_url(path) && names_folder(path)) {
        return Ok(writeln!(io::stdout(), "{}", verify(path)?)?);
    }
    let mut files = Vec::new();
    match Object::at(path)? {
        Some(folder) => files = stores::runtime()?.block_on(find_objects(path, &folder))?,
        None => find_files(path, &mut files)?,
    }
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
    stores::runtime()?.block_on(async {
        let reader = open_reader(file).await?;
        let bar = progress::rows("verifying", Some(reader.num_rows()));
        verify_with_progress(&reader, &|rows| bar.inc(rows)).await?;
        Ok(format!("{}: ok, {}", file.display(), units::rows(reader.num_rows())))
    })
}

/// The URLs of the timepack files at any depth under a remote folder, except hidden ones.
async fn find_objects(url: &Path, folder: &Object) -> Result<Vec<PathBuf>> {
    let objects: Vec<_> = folder.store.list(Some(&folder.path)).try_collect().await?;
    let url_of = |object: &object_store::ObjectMeta| {
        let parts: Vec<_> = object.location.prefix_match(&folder.path)?.collect();
        let mut url = url::Url::parse(url.to_str()?).ok()?;
        url.path_segments_mut().ok()?.pop_if_empty().extend(&parts);
        let is_hidden = parts.iter().any(|part| part.as_ref().starts_with('.'));
        (!is_hidden && Container::of_path(url.path()).is_some()).then(|| url.as_str().into())
    };
    Ok(objects.iter().filter_map(url_of).collect())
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
