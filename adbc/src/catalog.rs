//! What a connection says of itself and of its tables, in ADBC's own schemas.

use std::collections::HashSet;
use std::sync::Arc;

use adbc_core::error::{Result, Status};
use adbc_core::options::{InfoCode, ObjectDepth};
use adbc_core::schemas::{GET_INFO_SCHEMA, GET_OBJECTS_SCHEMA, GET_TABLE_TYPES_SCHEMA};
use arrow::array::{ArrayRef, RecordBatch, StringArray, UInt32Array, UnionArray, new_empty_array};
use arrow::compute::kernels::comparison::like;
use arrow::datatypes::{DataType, FieldRef};
use arrow::json::ReaderBuilder;
use datafusion::catalog::TableProvider;
use datafusion::common::TableReference;
use datafusion::datasource::TableType;
use serde_json::{Value, json};

use crate::errors::{convert, error};
use crate::session::Session;

const TABLE_TYPES: [&str; 2] = ["table", "view"];

pub fn table_types() -> Result<RecordBatch> {
    let types = Arc::new(StringArray::from(TABLE_TYPES.to_vec()));
    RecordBatch::try_new(GET_TABLE_TYPES_SCHEMA.clone(), vec![types]).map_err(convert)
}

pub fn info(wanted: Option<HashSet<InfoCode>>) -> Result<RecordBatch> {
    let mut facts = vec![
        (InfoCode::VendorName, "timepack"),
        (InfoCode::VendorVersion, env!("CARGO_PKG_VERSION")),
        (InfoCode::DriverName, "timepack-adbc"),
        (InfoCode::DriverVersion, env!("CARGO_PKG_VERSION")),
        (InfoCode::DriverArrowVersion, arrow::ARROW_VERSION),
    ];
    facts.retain(|fact| wanted.as_ref().is_none_or(|wanted| wanted.contains(&fact.0)));
    let DataType::Union(kinds, _) = GET_INFO_SCHEMA.field(1).data_type() else {
        return Err(error(Status::Internal, "ADBC's facts are no union"));
    };
    // Text is the first kind.
    let mut values =
        Vec::from_iter(kinds.iter().map(|(_, kind)| new_empty_array(kind.data_type())));
    values[0] = Arc::new(StringArray::from_iter_values(facts.iter().map(|fact| fact.1)));
    let (ids, places) = (vec![0; facts.len()].into(), (0..facts.len() as i32).collect());
    let values: ArrayRef =
        Arc::new(UnionArray::try_new(kinds.clone(), ids, Some(places), values).map_err(convert)?);
    let codes =
        Arc::new(UInt32Array::from_iter_values(facts.iter().map(|fact| u32::from(&fact.0))));
    RecordBatch::try_new(GET_INFO_SCHEMA.clone(), vec![codes, values]).map_err(convert)
}

fn fits(pattern: Option<&str>, name: &str) -> bool {
    let is_like = |pattern| like(&StringArray::new_scalar(name), &StringArray::new_scalar(pattern));
    pattern
        .is_none_or(|pattern| pattern == name || is_like(pattern).is_ok_and(|found| found.value(0)))
}

/// Each name is a pattern for `LIKE`.
pub struct Search<'a> {
    pub session: &'a Session,
    pub depth: ObjectDepth,
    pub catalog: Option<&'a str>,
    pub schema: Option<&'a str>,
    pub table: Option<&'a str>,
    pub table_types: Option<Vec<&'a str>>,
    pub column: Option<&'a str>,
}

impl Search<'_> {
    pub async fn objects(&self) -> Result<RecordBatch> {
        let (context, mut catalogs) = (&self.session.context, Vec::new());
        for name in context.catalog_names().into_iter().filter(|name| fits(self.catalog, name)) {
            let Some(catalog) = context.catalog(&name) else { continue };
            let mut schemas = Vec::new();
            for schema in catalog.schema_names().into_iter().filter(|name| fits(self.schema, name))
            {
                let names =
                    catalog.schema(&schema).map(|own| own.table_names()).unwrap_or_default();
                let tables = match self.depth {
                    ObjectDepth::Catalogs | ObjectDepth::Schemas => None,
                    _ => Some(self.tables(&name, &schema, names).await?),
                };
                schemas.push(json!({"db_schema_name": schema, "db_schema_tables": tables}));
            }
            let schemas = (!matches!(self.depth, ObjectDepth::Catalogs)).then_some(schemas);
            catalogs.push(json!({"catalog_name": name, "catalog_db_schemas": schemas}));
        }
        let mut decoder =
            ReaderBuilder::new(GET_OBJECTS_SCHEMA.clone()).build_decoder().map_err(convert)?;
        decoder.serialize(&catalogs).map_err(convert)?;
        Ok(decoder
            .flush()
            .map_err(convert)?
            .unwrap_or_else(|| RecordBatch::new_empty(GET_OBJECTS_SCHEMA.clone())))
    }

    /// Paths cannot be listed, but one that is asked for by name is found.
    async fn tables(
        &self,
        catalog: &str,
        schema: &str,
        mut names: Vec<String>,
    ) -> Result<Vec<Value>> {
        names.retain(|name| fits(self.table, name));
        names.extend(self.table.map(Into::into));
        names.sort();
        names.dedup();
        let mut tables = Vec::new();
        for name in names {
            if let Some(table) = self
                .session
                .find_table(TableReference::full(catalog, schema, name.as_str()))
                .await?
            {
                tables.extend(self.describe(&name, table.as_ref()));
            }
        }
        Ok(tables)
    }

    fn describe(&self, name: &str, table: &dyn TableProvider) -> Option<Value> {
        let kind = TABLE_TYPES[usize::from(table.table_type() == TableType::View)];
        let is_wanted =
            |wanted: &Vec<&str>| wanted.iter().any(|own| own.eq_ignore_ascii_case(kind));
        self.table_types.as_ref().is_none_or(is_wanted).then_some(())?;
        let column = |(field, position): (&FieldRef, i32)| {
            json!({
                "column_name": field.name(),
                "ordinal_position": position,
                "xdbc_type_name": field.data_type().to_string(),
                "xdbc_nullable": i16::from(field.is_nullable()),
                "xdbc_is_nullable": if field.is_nullable() { "YES" } else { "NO" },
            })
        };
        let (schema, has_columns) = (table.schema(), !matches!(self.depth, ObjectDepth::Tables));
        let columns =
            schema.fields().iter().zip(1..).filter(|(field, _)| fits(self.column, field.name()));
        let columns = has_columns.then(|| Vec::from_iter(columns.map(column)));
        let constraints = has_columns.then(Vec::<Value>::new);
        Some(
            json!({"table_name": name, "table_type": kind, "table_columns": columns, "table_constraints": constraints}),
        )
    }
}
