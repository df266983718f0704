//! The columns that Hive keeps in the names of folders, as in `site=north/day=2026-01-31/`.

use std::sync::Arc;

use anyhow::{Result, bail};
use arrow::array::{ArrayRef, StringArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Schema};
use percent_encoding::percent_decode_str;

use crate::seekable::Seekable;

const NULL_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

pub struct Partition {
    pub field: Field,
    /// One for each file.
    pub values: ArrayRef,
}

fn folders_of(path: &str) -> Vec<(String, Option<String>)> {
    let decode = |text: &str| {
        percent_decode_str(text).decode_utf8().map_or_else(|_| text.to_owned(), Into::into)
    };
    let mut parts = path.split(std::path::is_separator);
    parts.next_back();
    let pairs = parts.filter_map(|part| part.split_once('=')).filter(|(name, _)| !name.is_empty());
    pairs
        .map(|(name, value)| (decode(name), (value != NULL_VALUE).then(|| decode(value))))
        .collect()
}

/// Whole numbers or dates if that changes no spelling, and else text.
fn typed(texts: ArrayRef) -> ArrayRef {
    let read_as = |data_type| {
        let values = cast(&texts, &data_type).ok()?;
        (cast(&values, &DataType::Utf8).ok()? == texts.clone()).then_some(values)
    };
    let has_values = texts.null_count() < texts.len();
    [DataType::Int64, DataType::Date32]
        .into_iter()
        .filter(|_| has_values)
        .find_map(read_as)
        .unwrap_or(texts)
}

/// The columns that the folders of `files` give, other than those that the files have `stored`.
pub fn find_partitions(files: &[&Seekable], stored: &Schema) -> Result<Vec<Partition>> {
    let path = |file: &&Seekable| folders_of(file.within.as_ref().unwrap_or(&file.name));
    let folders: Vec<_> = files.iter().map(path).collect();
    let names = |file: usize| folders[file].iter().map(|(name, _)| name);
    let odd = (1..files.len()).find(|&file| !names(file).eq(names(0)));
    // Files that the user names are partitions only if their folders tell them apart.
    if files.iter().all(|file| file.within.is_none())
        && (odd.is_some() || folders.iter().all(|own| *own == folders[0]))
    {
        return Ok(Vec::new());
    }
    if let Some(odd) = odd {
        let [first, odd] = [&files[0].name, &files[odd].name];
        bail!("{first} and {odd} are not all partitioned by the same columns");
    }
    let is_new = |(at, name): &(usize, &String)| {
        stored.column_with_name(name).is_none() && names(0).skip(at + 1).all(|inner| inner != *name)
    };
    let partition = |(at, name): (usize, &String)| {
        let texts: StringArray = folders.iter().map(|own| own[at].1.as_deref()).collect();
        let values = typed(Arc::new(texts));
        Partition { field: Field::new(name, values.data_type().clone(), true), values }
    };
    Ok(names(0).enumerate().filter(is_new).map(partition).collect())
}
