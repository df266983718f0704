//! Giving rows from another program the types of the table that they join, which keeps it readable.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::{Field, FieldRef, Fields, Schema, SchemaRef};

use super::shape::convert;
use crate::array::plain::dictionaries::child_types;
use crate::array::plain::key_width::wide_type;
use crate::array::plain::leaves::cast_strictly;
use crate::{Error, Result};

/// The columns of `rows`, each in the type that it has among those of the `table`, if it is there.
pub fn conformed_schema(rows: &Schema, table: &Fields) -> SchemaRef {
    let field = |own: &FieldRef| match table.find(own.name()) {
        Some((_, known)) => Field::clone(own).with_data_type(wide_type(known.data_type())),
        None => Field::clone(own),
    };
    let fields = Vec::from_iter(rows.fields().iter().map(field));
    Arc::new(Schema::new_with_metadata(fields, rows.metadata().clone()))
}

/// `batch` under its [`conformed_schema`], unless that would change a value.
pub fn conform(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let cast = |(column, field): (&ArrayRef, &FieldRef)| {
        cast_exactly(column, field).ok_or_else(|| {
            let (name, own, wanted) = (field.name(), column.data_type(), field.data_type());
            Error::invalid(format_args!(
                "column {name:?} has values of {own} that the table's {wanted} cannot hold"
            ))
        })
    };
    let columns = batch.columns().iter().zip(schema.fields()).map(cast).collect::<Result<_>>()?;
    Ok(RecordBatch::try_new(schema.clone(), columns)?)
}

fn cast_exactly(column: &ArrayRef, field: &Field) -> Option<ArrayRef> {
    let (own, cast) = (column.data_type(), convert(column, field).ok()?);
    let is_exact = own == field.data_type()
        || column.logical_null_count() == column.len()
        || means_the_same(own, field.data_type())
            && cast_strictly(&cast, own).is_ok_and(|back| &back == column);
    is_exact.then_some(cast)
}

#[derive(PartialEq)]
enum Family {
    Number,
    Text,
    Bytes,
    Moment,
    TimeOfDay,
    Length,
    List,
    Map,
}

fn family(data_type: &DataType) -> Option<Family> {
    Some(match data_type {
        _ if data_type.is_numeric() => Family::Number,
        _ if data_type.is_string() => Family::Text,
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Family::Bytes,
        Timestamp(..) | Date32 | Date64 => Family::Moment,
        Time32(_) | Time64(_) => Family::TimeOfDay,
        Duration(_) | Interval(_) => Family::Length,
        List(_) | LargeList(_) | ListView(_) | LargeListView(_) | FixedSizeList(..) => Family::List,
        Map(..) => Family::Map,
        _ => return None,
    })
}

/// Coming back from a cast is no proof: a number would pass for a time, and one field for another.
fn means_the_same(own: &DataType, wanted: &DataType) -> bool {
    let all_children = |own, wanted| {
        child_types(own).into_iter().zip(child_types(wanted)).all(|(a, b)| means_the_same(a, b))
    };
    match (own, wanted) {
        _ if own == wanted => true,
        (Dictionary(_, own), _) => means_the_same(own, wanted),
        (_, Dictionary(_, wanted)) => means_the_same(own, wanted),
        (Struct(a), Struct(b)) => {
            a.iter().map(|field| field.name()).eq(b.iter().map(|field| field.name()))
                && all_children(own, wanted)
        }
        // Programs differ in what they call a map's keys and values.
        (Map(own, _), Map(wanted, _)) => all_children(own.data_type(), wanted.data_type()),
        // Another program's partitions are text, and only these have one spelling.
        (Boolean | Date32, _) if wanted.is_string() => true,
        _ if own.is_integer() && wanted.is_string() => true,
        _ => family(own).is_some() && family(own) == family(wanted) && all_children(own, wanted),
    }
}
