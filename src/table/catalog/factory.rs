//! Tables that SQL names: by `CREATE EXTERNAL TABLE`, and by a quoted path.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider, TableProviderFactory, UrlTableFactory};
use datafusion::common::plan_err;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::logical_expr::CreateExternalTable;

use super::format::apply_options;
use super::provider::{Declared, TimepackTable};
use crate::array::options::sort_columns;
use crate::container::is_parquet_name;
use crate::folder::listing::files::{not_found, settle_glob};
use crate::folder::listing::scope::has_extension;
use crate::folder::location::Location;
use crate::folder::partitions::columns::undeclared;
use crate::table::scan::stores::{locate, store_of};
use crate::{Error, ErrorKind};

#[derive(Debug)]
pub(crate) struct ExternalTables;

#[async_trait]
impl TableProviderFactory for ExternalTables {
    async fn create(
        &self,
        session: &dyn Session,
        command: &CreateExternalTable,
    ) -> Result<Arc<dyn TableProvider>> {
        let mut locations = Vec::new();
        for location in &command.locations {
            locations.push(locate(session.runtime_env(), location).await?);
        }
        let fields = command.schema.fields();
        let partition_field = |name: &String| {
            fields.find(name).map_or_else(|| undeclared(name), |(_, field)| field.clone())
        };
        // `PARTITIONED BY (day DATE)` alone declares the folders' types, not the files' columns.
        let declares_files =
            fields.iter().any(|field| !command.table_partition_cols.contains(field.name()));
        let declared = Declared {
            schema: declares_files.then(|| command.schema.inner().clone()),
            partition_fields: command.table_partition_cols.iter().map(partition_field).collect(),
        };
        let Some(mut table) =
            TimepackTable::find(session.runtime_env(), locations, declared).await?
        else {
            return plan_err!(
                "no timepack file is at {}; to start an empty table, declare its columns",
                command.locations.join(", ")
            );
        };
        // `WITH ORDER` is not trusted: a scan claims only the order that a writer verified.
        table.write_options =
            apply_options(std::mem::take(&mut table.write_options), &command.options)?;
        // An upsert finds the folder's series itself, and then keeps them within each partition.
        if table.write_options.upserts && !command.options.keys().any(|key| key.ends_with("series"))
        {
            table.write_options = table.write_options.without_series();
        }
        sort_columns(&table.write_options, table.schema().fields())?;
        table.definition = command.definition.clone();
        table.column_defaults = command.column_defaults.clone();
        Ok(Arc::new(table))
    }
}

#[derive(Debug)]
pub(crate) struct PathTables(pub Arc<RuntimeEnv>);

#[async_trait]
impl UrlTableFactory for PathTables {
    async fn try_new(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        let is_ours = has_extension(name);
        let location = match Location::parse(name) {
            Err(error) if is_ours => return Err(error.within(name).into()),
            Err(_) => return Ok(None),
            Ok(location) => location,
        };
        // The Parquet container is known by its metadata, whatever its name.
        let may_be_ours = location.is_folder()
            || location.is_glob()
            || is_parquet_name(name)
            || Location::is_url(name.as_ref()) && location.key().extension().is_none();
        if !is_ours && (!may_be_ours || store_of(&self.0, &location).is_err()) {
            return Ok(None);
        }
        let location = settle_glob(store_of(&self.0, &location)?.as_ref(), location).await?;
        let may_be_plain = !is_ours && !location.is_folder() && !location.is_glob();
        match TimepackTable::find(&self.0, vec![location], Declared::default()).await {
            Ok(Some(table)) => Ok(Some(Arc::new(table))),
            Ok(None) if is_ours => Err(not_found(name).into()),
            Ok(None) => Ok(None),
            Err(error) if may_be_plain && is_other_format(&error) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

fn is_other_format(error: &DataFusionError) -> bool {
    let DataFusionError::External(cause) = error else { return false };
    cause.downcast_ref::<Error>().is_some_and(|cause| cause.kind() == ErrorKind::NotTimepack)
}
