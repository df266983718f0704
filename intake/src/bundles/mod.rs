//! Inputs that hold others: zip files, workbooks, folders and globs.

mod archive;
pub mod folder;
pub mod members;
mod open_document;
pub mod partitions;
mod workbook;

use std::fs::File;
use std::io::Read;

use anyhow::{Context, Result};

use crate::batches::contain_panic;
use crate::csv::CsvOptions;
use crate::listener::Listener;
use crate::seekable::Seekable;
use archive::Archive;
use members::choose_tables;
use workbook::{Book, read_sheet};

/// `files`, with the tables of each zip file and workbook in its place, and without those files of
/// a folder that are not tables.
pub fn unbundle(
    files: Vec<Seekable>,
    options: &CsvOptions,
    listener: &dyn Listener,
) -> Result<Vec<Seekable>> {
    let mut tables = Vec::new();
    for file in choose_tables(files, options, listener)? {
        let name = file.name.clone();
        tables.extend(contain_panic(|| open(file, true, options, listener)).context(name)?);
    }
    if options.sheet.is_some() && !tables.iter().any(|table| table.is_sheet) {
        listener.note(format_args!("--sheet changes nothing, as no input is a workbook"));
    }
    Ok(tables)
}

fn open(
    file: Seekable,
    is_outermost: bool,
    options: &CsvOptions,
    listener: &dyn Listener,
) -> Result<Vec<Seekable>> {
    let mut head = Vec::new();
    File::open(&file.path)?.take(4).read_to_end(&mut head)?;
    let mut archive = match head[..] {
        [0xd0, 0xcf, 0x11, 0xe0] => {
            return Ok(vec![read_sheet(file, Book::Xls, options, listener)?]);
        }
        [b'P', b'K', 3, 4] | [b'P', b'K', 5, 6] => Archive::open(&file)?,
        _ => return Ok(vec![file]),
    };
    if let Some(book) = Book::in_archive(|name| archive.has(name)) {
        archive.check_sizes()?;
        if let Book::Ods = book {
            archive.check_cells(&file)?;
        }
        return Ok(vec![read_sheet(file, book, options, listener)?]);
    }
    anyhow::ensure!(is_outermost, "it is a zip file in a zip file; extract it first");
    let members = archive.extract(&file, listener)?;
    anyhow::ensure!(!members.is_empty(), "it holds no table");
    let mut tables = Vec::new();
    for member in choose_tables(members, options, listener)? {
        let name = member.name.clone();
        tables.extend(open(member, false, options, listener).context(name)?);
    }
    Ok(tables)
}
