//! The keys under which a container holds timepack's metadata, and the checksum of its schema.

use arrow::datatypes::Field;
use timepack_codecs::internal::wire::put_section;

pub(crate) const VERSION_KEY: &str = "timepack.version";
pub(crate) const ROOT_KEY: &str = "timepack.root";
/// In the message that opens an Arrow file, whose schema is all that a file without a footer has.
pub(crate) const SCHEMA_KEY: &str = "timepack.schema";
pub(crate) const VERSION: &str = "1";

pub(crate) const MOST_COLUMNS: usize = 32_768;
/// Of all the columns' names and extension metadata.
pub(crate) const MOST_SCHEMA_BYTES: usize = 64 << 20;

/// The checksum covers the schema too: `fields` are its names and extension metadata.
pub(crate) fn checksum(fields: &[(&str, &str)], body: &[u8]) -> u32 {
    let mut schema = Vec::new();
    fields
        .iter()
        .flat_map(|field| [field.0, field.1])
        .for_each(|text| put_section(&mut schema, text.as_bytes()));
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&schema);
    hasher.update(body);
    hasher.finalize()
}

/// The value of [`SCHEMA_KEY`]. It covers the version, which only the footer states.
pub(crate) fn schema_checksum(fields: &[(&str, &str)]) -> String {
    format!("{:08x}", checksum(fields, VERSION.as_bytes()))
}

/// The name and extension metadata of each of the chunk columns `fields`.
pub(crate) fn describe_fields(fields: &[Field]) -> Vec<(&str, &str)> {
    let describe =
        |field| (Field::name(field).as_str(), field.extension_type_metadata().unwrap_or_default());
    fields.iter().map(describe).collect()
}

pub(crate) fn schema_bytes(fields: &[(&str, &str)]) -> usize {
    fields.iter().map(|field| field.0.len() + field.1.len()).sum()
}
