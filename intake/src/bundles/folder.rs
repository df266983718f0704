//! The files that a local folder or glob stands for.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::members::is_hidden;
use crate::seekable::Seekable;

const WILDCARDS: [char; 3] = ['*', '?', '['];
/// Links may lead in a circle.
const DEEPEST: usize = 32;

/// The file at `path`, or standard input for `-`; or the files under a folder, or that a glob
/// matches, in the order of their names.
pub fn local_files(path: &Path) -> Result<Vec<Seekable>> {
    let pattern = path.to_str().filter(|text| text.contains(WILDCARDS) && !path.exists());
    if pattern.is_none() && !path.is_dir() {
        return Ok(vec![Seekable::open(path)?]);
    }
    let name = || path.display().to_string();
    let is_literal = |part: &std::path::Component| {
        pattern.is_none() || !part.as_os_str().to_string_lossy().contains(WILDCARDS)
    };
    let base: PathBuf = path.components().take_while(is_literal).collect();
    let matches = match pattern {
        Some(pattern) => glob::glob(pattern).with_context(name)?.collect::<Result<_, _>>()?,
        None => vec![path.to_owned()],
    };
    let mut files = Vec::new();
    matches.iter().try_for_each(|found| walk(found, &base, 0, &mut files)).with_context(name)?;
    ensure!(!files.is_empty(), "{}: no file is there", name());
    files.sort_by(|a, b| a.within.cmp(&b.within));
    // A link, such as `latest`, or a `**` may lead to a file twice.
    let mut seen = HashSet::new();
    files
        .retain(|file| seen.insert(file.path.canonicalize().unwrap_or_else(|_| file.path.clone())));
    Ok(files)
}

fn walk(path: &Path, base: &Path, depth: usize, files: &mut Vec<Seekable>) -> Result<()> {
    let parts = path.strip_prefix(base).unwrap_or(path).iter().map(|part| part.to_string_lossy());
    let within = parts.collect::<Vec<_>>().join("/");
    // The files of these tables include some that were replaced.
    ensure!(
        !path.ends_with("_delta_log")
            && !path.ends_with(".hoodie")
            && !within.ends_with(".metadata.json"),
        "it is a Delta, Hudi or Iceberg table; export its current rows first"
    );
    if is_hidden(&within) {
        return Ok(());
    }
    if path.is_dir() {
        ensure!(depth < DEEPEST, "its folders are nested over {DEEPEST} deep");
        return path.read_dir()?.try_for_each(|entry| walk(&entry?.path(), base, depth + 1, files));
    }
    ensure!(
        timepack::Container::of_path(path).is_none(),
        "it holds timepack files; name the files in it, or copy its rows with `timepack sql`"
    );
    if path.metadata().with_context(|| within.clone())?.is_file() {
        let mut file = Seekable::open(path)?;
        file.within = Some(within);
        files.push(file);
    }
    Ok(())
}
