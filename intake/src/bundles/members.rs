//! Which of the files in a folder or a zip file are tables.

use anyhow::{Result, ensure};

use crate::csv::{CsvOptions, header_of};
use crate::listener::Listener;
use crate::seekable::Seekable;

const TABLES: &str =
    "csv tsv jsonl ndjson lp parquet arrow arrows feather timepack xlsx xlsm xlsb xls ods zip";
const OTHERS: &str = "pdf html htm xml md rst rtf doc docx png jpg jpeg gif svg crc md5 sha1 sha256 \
    checksum sig yaml yml toml ini cfg py r sh sql exe dll";
const MOST_NAMES: usize = 3;

/// Whether a file's name says that it is a table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Promise {
    Surely,
    /// Such as `.txt` and `.json`.
    Perhaps,
    Never,
}

/// A file's extension in lower case, before that of its compression.
pub fn ending_of(name: &str) -> String {
    let name = name.to_lowercase();
    let plain = name.trim_end_matches(".gz").trim_end_matches(".zst");
    let ending = plain.rsplit_once('.').map(|(_, ending)| ending);
    ending.filter(|ending| !ending.contains('/')).unwrap_or_default().to_owned()
}

pub fn promise_of(name: &str) -> Promise {
    let ending = ending_of(name);
    let is_among = |endings: &str| endings.split(' ').any(|own| own == ending);
    match (is_among(TABLES), is_among(OTHERS)) {
        (true, _) => Promise::Surely,
        (_, true) => Promise::Never,
        _ => Promise::Perhaps,
    }
}

/// Systems, Spark and Office name their own notes so. `within` is a path from a folder.
pub fn is_hidden(within: &str) -> bool {
    let is_note =
        |part: &str| part.starts_with(['.', '_']) && !part.contains('=') || part.starts_with("~$");
    within.split('/').any(|part| is_note(part) && !matches!(part, "." | ".."))
}

pub fn tell_skipped(names: &[String], listener: &dyn Listener) {
    let mut listed = names[..names.len().min(MOST_NAMES)].to_vec();
    listed.extend((names.len() > MOST_NAMES).then(|| format!("{} more", names.len() - MOST_NAMES)));
    if !listed.is_empty() {
        listener
            .note(format_args!("skipped, being no table like the others: {}", listed.join(", ")));
    }
}

/// The files that the user named, and those found ones that are tables by their name. If a name
/// does not tell, the file must have the header of those that do, or else be a table of values.
pub fn choose_tables(
    files: Vec<Seekable>,
    options: &CsvOptions,
    listener: &dyn Listener,
) -> Result<Vec<Seekable>> {
    let promise = |file: &Seekable| match &file.within {
        None => Promise::Surely,
        Some(_) if file.path.metadata().is_ok_and(|found| found.len() == 0) => Promise::Never,
        Some(within) => match promise_of(within) {
            Promise::Perhaps if file.starts_with(b"PAR1") => Promise::Surely,
            promise => promise,
        },
    };
    let promises: Vec<Promise> = files.iter().map(promise).collect();
    let mut found = files.iter().zip(&promises).filter(|(file, _)| file.within.is_some());
    let sure = found.find(|(_, promise)| **promise == Promise::Surely).map(|(file, _)| file);
    let sure_header =
        sure.filter(|_| promises.contains(&Promise::Perhaps)).map(|file| header_of(file, options));
    let (mut tables, mut others) = (Vec::new(), Vec::new());
    for (file, promise) in files.into_iter().zip(promises) {
        let is_like = |own: Vec<String>| {
            sure_header.as_ref().is_none_or(|sure| !own.is_empty() && *sure == Some(own))
        };
        match promise {
            Promise::Surely => tables.push(file),
            Promise::Perhaps if header_of(&file, options).is_some_and(is_like) => tables.push(file),
            _ => others.push(file.name),
        }
    }
    tell_skipped(&others, listener);
    ensure!(!tables.is_empty(), "there is no table among the files; to read one anyway, name it");
    Ok(tables)
}
