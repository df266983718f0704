//! The `timepack.chunk` extension type: a `LargeBinary` field whose metadata gives the logical field.
//!
//! The metadata is short JSON, because a file stores its schema twice. A flat type is
//! `{"format":F}` with `F` from Arrow's C data interface, plus `"nullable":false` and
//! `"metadata":{..}` where they apply. Any other field is `{"ipc":B}`, a one-field IPC schema in base64.

use std::collections::{BTreeMap, HashMap};

use arrow::datatypes::{DataType, Field, Schema, TimeUnit};
use arrow::ipc::convert::{IpcSchemaEncoder, fb_to_schema};
use arrow::ipc::writer::DictionaryTracker;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::column::fallback::unshared;
use super::plain::dictionaries::child_types;
use crate::error::contain_panic;
use crate::{Error, Result};

/// The name of the extension type.
pub const EXTENSION_NAME: &str = "timepack.chunk";

pub(crate) const NAME_KEY: &str = "ARROW:extension:name";
pub(crate) const METADATA_KEY: &str = "ARROW:extension:metadata";

/// Arrow's IPC reader stops at 64 levels, some of which the schema itself takes.
const DEEPEST_NESTING: usize = 56;

const FORMATS: [(&str, DataType); 20] = [
    ("b", DataType::Boolean),
    ("c", DataType::Int8),
    ("s", DataType::Int16),
    ("i", DataType::Int32),
    ("l", DataType::Int64),
    ("C", DataType::UInt8),
    ("S", DataType::UInt16),
    ("I", DataType::UInt32),
    ("L", DataType::UInt64),
    ("e", DataType::Float16),
    ("f", DataType::Float32),
    ("g", DataType::Float64),
    ("u", DataType::Utf8),
    ("U", DataType::LargeUtf8),
    ("vu", DataType::Utf8View),
    ("z", DataType::Binary),
    ("Z", DataType::LargeBinary),
    ("vz", DataType::BinaryView),
    ("tdD", DataType::Date32),
    ("tdm", DataType::Date64),
];

const TIMESTAMPS: [(&str, TimeUnit); 4] = [
    ("tss:", TimeUnit::Second),
    ("tsm:", TimeUnit::Millisecond),
    ("tsu:", TimeUnit::Microsecond),
    ("tsn:", TimeUnit::Nanosecond),
];

fn format_of(data_type: &DataType) -> Option<String> {
    match data_type {
        DataType::Timestamp(unit, zone) if zone.as_deref() != Some("") => TIMESTAMPS
            .iter()
            .find(|entry| entry.1 == *unit)
            .map(|entry| [entry.0, zone.as_deref().unwrap_or("")].concat()),
        _ => FORMATS.iter().find(|entry| entry.1 == *data_type).map(|entry| entry.0.to_owned()),
    }
}

fn type_of(format: &str) -> Option<DataType> {
    let timestamp = |&(prefix, unit): &(&str, TimeUnit)| {
        let zone = format.strip_prefix(prefix)?;
        Some(DataType::Timestamp(unit, (!zone.is_empty()).then(|| zone.into())))
    };
    FORMATS
        .into_iter()
        .find(|entry| entry.0 == format)
        .map(|entry| entry.1)
        .or_else(|| TIMESTAMPS.iter().find_map(timestamp))
}

fn is_within_depth(data_type: &DataType, levels: usize) -> bool {
    child_types(data_type).into_iter().all(|child| levels > 0 && is_within_depth(child, levels - 1))
}

/// The field that holds the chunks of `logical`.
pub fn chunk_field(logical: &Field) -> Result<Field> {
    let describe = || {
        if !is_within_depth(logical.data_type(), DEEPEST_NESTING) {
            return Err(Error::invalid(format_args!(
                "its type nests more than {DEEPEST_NESTING} deep; flatten it"
            )));
        }
        let metadata = describe(logical).to_string();
        // What cannot be read back must be refused now, while the data still exists elsewhere.
        if parse(logical.name(), &metadata).ok().as_ref() != Some(logical) {
            return Err(Error::invalid(format_args!(
                "Arrow IPC cannot store its type, {}; cast it",
                logical.data_type()
            )));
        }
        Ok(metadata)
    };
    let metadata = contain_panic(describe, Error::invalid)
        .map_err(|error| error.within(format_args!("column {:?}", logical.name())))?;
    let metadata =
        HashMap::from([(NAME_KEY.into(), EXTENSION_NAME.into()), (METADATA_KEY.into(), metadata)]);
    Ok(Field::new(logical.name(), DataType::LargeBinary, false).with_metadata(metadata))
}

fn describe(logical: &Field) -> Value {
    let Some(format) = format_of(logical.data_type()) else {
        let schema = Schema::new(vec![logical.clone().with_name("")]);
        let mut tracker = DictionaryTracker::new(false);
        let encoded =
            IpcSchemaEncoder::new().with_dictionary_tracker(&mut tracker).schema_to_fb(&schema);
        return json!({ "ipc": BASE64_STANDARD.encode(encoded.finished_data()) });
    };
    let mut description = json!({ "format": format });
    if !logical.metadata().is_empty() {
        description["metadata"] = json!(logical.metadata().iter().collect::<BTreeMap<_, _>>());
    }
    if !logical.is_nullable() {
        description["nullable"] = false.into();
    }
    description
}

/// The logical field called `name` that extension `metadata` describes.
pub(crate) fn parse(name: &str, metadata: &str) -> Result<Field> {
    let mut description: Value = serde_json::from_str(metadata).map_err(Error::damaged)?;
    if let Some(format) = description["format"].as_str() {
        let data_type = type_of(format)
            .ok_or_else(|| Error::unknown(format_args!("type format {format:?}")))?;
        let metadata: Option<_> =
            serde_json::from_value(description["metadata"].take()).map_err(Error::damaged)?;
        return Ok(Field::new(name, data_type, description["nullable"] != false)
            .with_metadata(metadata.unwrap_or_default()));
    }
    let encoded =
        description["ipc"].as_str().ok_or_else(|| Error::unknown("description of a column"))?;
    let bytes = BASE64_STANDARD.decode(encoded).map_err(Error::damaged)?;
    let schema =
        arrow::ipc::root_as_schema_with_opts(&unshared(&bytes), &bytes).map_err(Error::damaged)?;
    let schema = contain_panic(|| Ok(fb_to_schema(schema)), Error::damaged)?;
    let field = schema.fields().first().ok_or_else(|| Error::damaged("a column has no type"))?;
    Ok(field.as_ref().clone().with_name(name))
}

/// The logical field of a field of chunks.
pub fn logical_field(chunks: &Field) -> Result<Field> {
    match (chunks.extension_type_name(), chunks.extension_type_metadata()) {
        (Some(EXTENSION_NAME), Some(metadata)) => parse(chunks.name(), metadata),
        _ => Err(Error::invalid(format_args!(
            "column {:?} is not of the extension type {EXTENSION_NAME}",
            chunks.name()
        ))),
    }
}
