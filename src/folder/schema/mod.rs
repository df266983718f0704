//! The schema of a table, from the schemas of its files.

pub(crate) mod conform;
pub(crate) mod shape;
mod widening;

use std::sync::Arc;

use arrow::compute::can_cast_types;
use arrow::datatypes::{Field, FieldRef, Schema, SchemaRef};
use hashbrown::{HashMap, HashSet};
use timepack_codecs::PAGE_LEN;

use self::widening::{Stored, common_type};
use crate::array::column::kind::Kind;
use crate::array::plain::key_width::wide_field;
use crate::file::index::sketch::Sketch;
use crate::file::pandas::{LABELS_KEY, metadata_for, without_range_index};
use crate::{Error, Result};

/// A file's schema as SQL sees it: the second column called `x` becomes `x:1`.
pub(crate) fn sql_schema(schema: &SchemaRef) -> SchemaRef {
    let names: HashSet<&String> = schema.fields().iter().map(|field| field.name()).collect();
    if names.len() == schema.fields().len() {
        return schema.clone();
    }
    let mut taken: HashSet<String> = names.into_iter().cloned().collect();
    let mut seen = HashSet::new();
    let rename = |field: &Arc<Field>| {
        let mut numbered = (1..).map(|number| format!("{}:{number}", field.name()));
        let name = if seen.insert(field.name().clone()) {
            None
        } else {
            numbered.find(|name| taken.insert(name.clone()))
        };
        name.map_or_else(|| field.as_ref().clone(), |name| field.as_ref().clone().with_name(name))
    };
    Arc::new(Schema::new_with_metadata(
        schema.fields().iter().map(rename).collect::<Vec<_>>(),
        schema.metadata().clone(),
    ))
}

/// The schema under which the rows of `files` may be sorted, filtered and put together at will.
pub(crate) fn merge(files: &[&Sketch]) -> Result<SchemaRef> {
    let stored = without_range_index(unite(files)?);
    let chunks: usize = files.iter().map(|file| file.chunks).sum();
    let rows: u64 = files.iter().map(|file| file.rows).sum();
    // Text has a dictionary in each chunk, and other types have one in each page.
    let widen = |field: &FieldRef| {
        let (own, wide) = (field.data_type(), wide_field(field));
        let has_one = chunks <= 1 && (Kind::of(own) == Kind::Text || rows <= PAGE_LEN as u64);
        if has_one || !can_cast_types(own, wide.data_type()) { field.clone() } else { wide.into() }
    };
    let fields: Vec<FieldRef> = stored.fields().iter().map(widen).collect();
    Ok(Arc::new(Schema::new_with_metadata(fields, stored.metadata().clone())))
}

/// Every column of `files`, matched by name, in a type that holds any one of its chunks. A column
/// that some file lacks is null there.
pub(crate) fn unite(files: &[&Sketch]) -> Result<SchemaRef> {
    let Some(own) = files.first().map(|file| &file.form.schema) else {
        return Ok(Arc::new(Schema::empty()));
    };
    let first = sql_schema(own);
    let first = if files.len() == 1 { first } else { without_range_index(first) };
    let is_alike = |other: &SchemaRef| Arc::ptr_eq(other, own) || other.fields() == own.fields();
    if files.iter().all(|file| is_alike(&file.form.schema)) {
        return Ok(first);
    }
    let schemas = Vec::from_iter(files.iter().map(|file| sql_schema(&file.form.schema)));
    let (mut columns, mut positions) = (Vec::<Vec<Occurrence>>::new(), HashMap::new());
    for (schema, file) in schemas.iter().zip(files) {
        for (field, stats) in schema.fields().iter().zip(&file.stats) {
            let position = *positions.entry(field.name()).or_insert_with(|| {
                columns.push(Vec::new());
                columns.len() - 1
            });
            let stored = Stored { data_type: field.data_type(), stats };
            columns[position].push(Occurrence { file, field, stored });
        }
    }
    // The slices of one frame have labels from the second on, and are one table without them.
    let is_labels = |one: &Occurrence| one.field.metadata().contains_key(LABELS_KEY);
    columns.retain(|column| column.len() == files.len() || !column.iter().all(is_labels));
    let fields = columns.iter().map(|column| merge_column(column, files.len()));
    let fields: Vec<Field> = fields.collect::<Result<_>>()?;
    let metadata = metadata_for(&first, &fields);
    Ok(Arc::new(Schema::new_with_metadata(fields, metadata)))
}

struct Occurrence<'a> {
    file: &'a Sketch,
    field: &'a Field,
    stored: Stored<'a>,
}

fn merge_column(column: &[Occurrence], files: usize) -> Result<Field> {
    let first = column.iter().find(|one| one.stored.has_values()).unwrap_or(&column[0]);
    let Some(data_type) = common_type(&column.iter().map(|one| one.stored).collect::<Vec<_>>())
    else {
        let clashes = |one: &&Occurrence| common_type(&[first.stored, one.stored]).is_none();
        let differs = |one: &&Occurrence| one.stored.data_type != first.stored.data_type;
        let other = column.iter().find(clashes).or(column.iter().find(differs)).unwrap_or(first);
        return Err(Error::invalid(format_args!(
            "column {:?} holds {} in {} but {} in {}; declare its type in CREATE EXTERNAL TABLE",
            first.field.name(),
            first.stored.data_type,
            first.file.name,
            other.stored.data_type,
            other.file.name
        )));
    };
    let is_nullable = column.len() < files || column.iter().any(|one| one.field.is_nullable());
    Ok(first.field.clone().with_data_type(data_type).with_nullable(is_nullable))
}

/// Refuses a file, added since `table` was inferred, whose values a cast to it could change.
pub(crate) fn check_fits(file: &Sketch, table: &Schema) -> Result<()> {
    if file.form.schema.fields() == table.fields() {
        return Ok(());
    }
    let schema = sql_schema(&file.form.schema);
    let targets: HashMap<_, _> = table.fields().iter().map(|field| (field.name(), field)).collect();
    for (field, stats) in schema.fields().iter().zip(&file.stats) {
        let stored = Stored { data_type: field.data_type(), stats };
        if let Some(target) =
            targets.get(field.name()).filter(|target| !stored.fits(target.data_type()))
        {
            return Err(Error::invalid(format_args!(
                "column {:?} holds {} in {}, but the table was opened with {}; open it again",
                field.name(),
                stored.data_type,
                file.name,
                target.data_type()
            )));
        }
    }
    Ok(())
}
