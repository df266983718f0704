//! A file's schema as a flatbuffer in which alike chunk columns share everything but their names,
//! and all share the extension's name and keys.
//!
//! A file stores its schema twice, and Arrow's encoder repeats the extension keys for every column.
//! Sharing them takes a column from about 400 bytes to about 100.

use arrow::datatypes::{Field, Schema};
use arrow::ipc::convert::IpcSchemaEncoder;
use arrow::ipc::{self, Type};
use flatbuffers::{FlatBufferBuilder, Table, WIPOffset};
use hashbrown::HashMap;

use crate::{Error, Result};

/// Adds `schema`, whose chunk columns come first, to an empty `builder`.
pub(super) fn build_schema<'a, 's>(
    builder: &mut FlatBufferBuilder<'a>,
    schema: &'s Schema,
) -> Result<WIPOffset<ipc::Schema<'a>>> {
    let (chunks, plain): (Vec<&Field>, Vec<&Field>) = schema
        .fields()
        .iter()
        .map(AsRef::as_ref)
        .partition(|field| field.extension_type_name().is_some());
    let plain = build_plain_fields(builder, &plain)?;

    let type_ = Some(ipc::LargeBinary::create(builder, &ipc::LargeBinaryArgs {}).as_union_value());
    let children = Some(builder.create_vector::<WIPOffset<ipc::Field>>(&[]));
    let (mut lists, mut pairs, mut keys) = (HashMap::new(), HashMap::new(), HashMap::new());
    let build_chunk_field = |field: &'s Field| {
        let list = lists.entry(field.extension_type_metadata()).or_insert_with(|| {
            let mut metadata = Vec::from_iter(field.metadata());
            metadata.sort_unstable();
            let mut build_pair = |(key, value): (&'s String, &'s String)| {
                *pairs.entry((key, value)).or_insert_with(|| {
                    let key = Some(*keys.entry(key).or_insert_with(|| builder.create_string(key)));
                    let value = Some(builder.create_string(value));
                    ipc::KeyValue::create(builder, &ipc::KeyValueArgs { key, value })
                })
            };
            let list: Vec<_> = metadata.into_iter().map(&mut build_pair).collect();
            builder.create_vector(&list)
        });
        let custom_metadata = Some(*list);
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
/// they do in a finished copy, in which they can be looked up. A field with the type of the one before
/// it shares that type, which is enough for plain columns: they have no children and no metadata.
fn build_plain_fields<'a>(
    builder: &mut FlatBufferBuilder<'a>,
    plain: &[&Field],
) -> Result<Vec<WIPOffset<ipc::Field<'a>>>> {
    let runs = plain.chunk_by(|a, b| a.data_type() == b.data_type());
    let firsts = Schema::new(runs.clone().map(|run| run[0].clone()).collect::<Vec<_>>());
    // This writes the fields into `builder`; the schema around them goes unused.
    IpcSchemaEncoder::new().schema_to_fb_offset(builder, &firsts);
    let copy = IpcSchemaEncoder::new().schema_to_fb(&firsts);
    let copy = copy.finished_data();
    let offset_of = |table: Table| (copy.len() - table.loc()) as u32;
    let built = ipc::root_as_schema(copy).map_err(Error::invalid)?.fields().into_iter().flatten();
    let mut fields = Vec::new();
    for (run, first) in runs.zip(built) {
        fields.push(WIPOffset::new(offset_of(first._tab)));
        for field in &run[1..] {
            let arguments = ipc::FieldArgs {
                name: Some(builder.create_string(field.name())),
                nullable: field.is_nullable(),
                type_type: first.type_type(),
                type_: first.type_().map(|table| WIPOffset::new(offset_of(table))),
                children: Some(builder.create_vector::<WIPOffset<ipc::Field>>(&[])),
                ..Default::default()
            };
            fields.push(ipc::Field::create(builder, &arguments));
        }
    }
    Ok(fields)
}
