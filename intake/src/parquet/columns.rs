//! Changing what a Parquet schema says of its columns.

use std::sync::Arc;

use parquet::errors::Result;
use parquet::schema::types::{PrimitiveTypeBuilder, SchemaDescriptor, Type, TypePtr};

/// Given a column's number and a builder of that column without its annotation, what is to replace it.
type Annotate<'a> = &'a mut dyn FnMut(usize, PrimitiveTypeBuilder) -> Option<PrimitiveTypeBuilder>;

/// `schema` with other annotations on some columns, however deeply they are nested.
pub fn annotate(schema: &SchemaDescriptor, change: Annotate) -> Result<SchemaDescriptor> {
    rebuild(&schema.root_schema_ptr(), &mut 0, change).map(SchemaDescriptor::new)
}

fn rebuild(node: &TypePtr, columns: &mut usize, change: Annotate) -> Result<TypePtr> {
    let info = node.get_basic_info();
    let id = info.has_id().then(|| info.id());
    match node.as_ref() {
        Type::PrimitiveType { physical_type, type_length, .. } => {
            let bare = Type::primitive_type_builder(info.name(), *physical_type)
                .with_repetition(info.repetition())
                .with_length(*type_length)
                .with_id(id);
            *columns += 1;
            change(*columns - 1, bare).map_or(Ok(node.clone()), |new| new.build().map(Arc::new))
        }
        Type::GroupType { fields, .. } => {
            let fields = fields.iter().map(|field| rebuild(field, columns, change));
            let mut group = Type::group_type_builder(info.name())
                .with_fields(fields.collect::<Result<_>>()?)
                .with_converted_type(info.converted_type())
                .with_logical_type(info.logical_type_ref().cloned())
                .with_id(id);
            if info.has_repetition() {
                group = group.with_repetition(info.repetition());
            }
            group.build().map(Arc::new)
        }
    }
}
