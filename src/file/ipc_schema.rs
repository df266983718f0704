//! A file's schema as a flatbuffer in which alike chunk columns share everything but their names.
//!
//! A file stores its schema twice, and Arrow's encoder repeats the extension keys for every column.
//! Sharing them takes a column from about 400 bytes to about 100.

use arrow::datatypes::{Field, Schema};
use arrow::ipc::convert::{IpcSchemaEncoder, metadata_to_fb};
use arrow::ipc::{self, Type};
use flatbuffers::{FlatBufferBuilder, WIPOffset};
use hashbrown::HashMap;

use crate::{Error, Result};

/// Adds `schema`, whose chunk columns come first, to an empty `builder`.
pub(super) fn build_schema<'a>(
    builder: &mut FlatBufferBuilder<'a>,
    schema: &Schema,
) -> Result<WIPOffset<ipc::Schema<'a>>> {
    let (chunks, plain): (Vec<&Field>, Vec<&Field>) = schema
        .fields()
        .iter()
        .map(AsRef::as_ref)
        .partition(|field| field.extension_type_name().is_some());
    let plain =
        build_plain_fields(builder, &Schema::new(plain.into_iter().cloned().collect::<Vec<_>>()))?;

    let type_ = Some(ipc::LargeBinary::create(builder, &ipc::LargeBinaryArgs {}).as_union_value());
    let children = Some(builder.create_vector::<WIPOffset<ipc::Field>>(&[]));
    let mut shared = HashMap::new();
    let build_chunk_field = |field: &'_ Field| {
        let key = field.extension_type_metadata().map(str::to_owned);
        let custom_metadata =
            Some(*shared.entry(key).or_insert_with(|| metadata_to_fb(builder, field.metadata())));
        let name = Some(builder.create_string(field.name()));
        let arguments = ipc::FieldArgs {
            name,
            type_type: Type::LargeBinary,
            type_,
            children,
            custom_metadata,
            ..Default::default()
        };
        ipc::Field::create(builder, &arguments)
    };
    let fields: Vec<_> = chunks.into_iter().map(build_chunk_field).chain(plain).collect();
    let fields = Some(builder.create_vector(&fields));
    Ok(ipc::Schema::create(builder, &ipc::SchemaArgs { fields, ..Default::default() }))
}

/// Arrow encodes only whole schemas. A builder counts offsets from its end, so the fields lie where
/// they do in a finished copy, in which they can be looked up.
fn build_plain_fields<'a>(
    builder: &mut FlatBufferBuilder<'a>,
    plain: &Schema,
) -> Result<Vec<WIPOffset<ipc::Field<'a>>>> {
    IpcSchemaEncoder::new().schema_to_fb_offset(builder, plain);
    let copy = IpcSchemaEncoder::new().schema_to_fb(plain);
    let copy = copy.finished_data();
    let fields = ipc::root_as_schema(copy).map_err(Error::invalid)?.fields().into_iter().flatten();
    Ok(fields.map(|field| WIPOffset::new((copy.len() - field._tab.loc()) as u32)).collect())
}
