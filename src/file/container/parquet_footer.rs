//! Finding the root in a Parquet footer, and checking that it was written for this very file.

use std::collections::HashMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::arrow::ARROW_SCHEMA_META_KEY;
use timepack_codecs::internal::wire::Cursor;

use super::footer::{Footer, Trailer};
use super::metadata::{ROOT_KEY, VERSION_KEY};
use super::thrift::{BINARY, LIST, STRUCT, read_list_header, read_struct, skip};
use crate::error::ensure;
use crate::{Container, Error, ErrorKind, Result};

/// The version is the format's, so that the same rows give the same bytes in every release.
pub(super) const CREATED_BY: &str = "timepack version 1";
/// Where the footer starts.
pub(super) const DATA_LEN_KEY: &str = "timepack.data_bytes";

/// The numbers of fields in Parquet's `FileMetaData` and `KeyValue`.
const METADATA_FIELD: u64 = 5;
const CREATED_BY_FIELD: u64 = 6;
const KEY_FIELD: u64 = 1;
const VALUE_FIELD: u64 = 2;

/// An encapsulated IPC message opens with a marker and its length.
const MESSAGE_PREFIX_LEN: usize = 8;

#[derive(Default)]
struct Strings<'a> {
    metadata: HashMap<&'a str, &'a str>,
    created_by: &'a str,
}

fn read_text<'a>(input: &mut Cursor<'a>) -> Result<&'a str> {
    Ok(str::from_utf8(input.section()?).unwrap_or_default())
}

fn read_pair<'a>(input: &mut Cursor<'a>) -> Result<(&'a str, &'a str)> {
    let mut pair = ("", "");
    read_struct(input, |input, number, value_type| {
        match (number, value_type) {
            (KEY_FIELD, BINARY) => pair.0 = read_text(input)?,
            (VALUE_FIELD, BINARY) => pair.1 = read_text(input)?,
            _ => skip(input, value_type)?,
        }
        Ok(())
    })?;
    Ok(pair)
}

fn read_strings(footer: &[u8]) -> Result<Strings<'_>> {
    let mut strings = Strings::default();
    read_struct(&mut Cursor::new(footer), |input, number, value_type| {
        match (number, value_type) {
            (METADATA_FIELD, LIST) => {
                let (len, item_type) = read_list_header(input)?;
                ensure(len == 0 || item_type == STRUCT, "the footer cannot be parsed")?;
                for _ in 0..len {
                    strings.metadata.extend([read_pair(input)?]);
                }
            }
            (CREATED_BY_FIELD, BINARY) => strings.created_by = read_text(input)?,
            _ => skip(input, value_type)?,
        }
        Ok(())
    })?;
    Ok(strings)
}

/// Verifies the `footer` of a file of `size` bytes, and has `read` read it.
pub(crate) fn read_footer<T>(
    footer: &[u8],
    trailer: Trailer,
    size: u64,
    read: impl FnOnce(&Footer) -> Result<T>,
) -> Result<T> {
    let is_marked = |metadata: &HashMap<_, _>| {
        [VERSION_KEY, ROOT_KEY].iter().any(|key| metadata.contains_key(key))
    };
    let mentions_root = || footer.windows(ROOT_KEY.len()).any(|text| text == ROOT_KEY.as_bytes());
    let Strings { metadata, created_by } = match read_strings(footer) {
        Ok(strings) if is_marked(&strings.metadata) => strings,
        Err(_) if mentions_root() => return Err(Error::damaged("the footer cannot be parsed")),
        // What is wrong with any other file is for a Parquet reader to say.
        _ => {
            return Err(Error::new(
                ErrorKind::NotTimepack,
                "a plain Parquet file, not a timepack one; make one with `timepack pack`",
            ));
        }
    };
    // Programs that rewrite Parquet copy its metadata. The root alone answers some queries, so this
    // cannot wait for a chunk's checksum to fail.
    let data_len = metadata.get(DATA_LEN_KEY).and_then(|len| len.parse().ok());
    if !created_by.starts_with("timepack ") || data_len != Some(trailer.data_len(size)) {
        return Err(Error::new(
            ErrorKind::Damaged,
            "another program rewrote or altered this file, so its timepack index no longer fits; \
             use the original, or read it STORED AS PARQUET and call timepack_decode",
        ));
    }
    let message =
        metadata.get(ARROW_SCHEMA_META_KEY).and_then(|text| BASE64_STANDARD.decode(text).ok());
    let schema = message.as_deref().and_then(|message| {
        arrow::ipc::root_as_message(message.get(MESSAGE_PREFIX_LEN..)?).ok()?.header_as_schema()
    });
    ensure(schema.is_some(), "the schema cannot be parsed")?;
    read(&Footer::new(Container::Parquet, metadata, schema))
}
