//! The values of a table's partition columns, and the files that filters rule out by them.

use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{FieldRef, Fields, Schema};
use datafusion::catalog::Session;
use datafusion::common::{DFSchema, ScalarValue, exec_datafusion_err};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::error::Result;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;

use crate::folder::listing::files::Listed;
use crate::folder::partitions::values::from_text;

/// A file with the values that its folders give to the partition `columns`.
pub(crate) fn partitioned_file(columns: &Fields, listed: Listed) -> Result<PartitionedFile> {
    let value = |field: &FieldRef| {
        let (_, text) =
            listed.partition.iter().find(|(name, _)| name == field.name()).ok_or_else(|| {
                exec_datafusion_err!(
                    "{} is in no folder called {}=...; move it into one",
                    listed.object.location,
                    field.name()
                )
            })?;
        let value = from_text(text.as_deref(), field.data_type());
        ScalarValue::try_from_array(
            &value.map_err(|error| error.within(&listed.object.location))?,
            0,
        )
    };
    let values = columns.iter().map(value).collect::<Result<_>>()?;
    Ok(PartitionedFile::new_from_meta(listed.object).with_partition_values(values))
}

/// Drops files that `filters` rule out by their folders alone, so that they are never opened.
pub(crate) fn prune_partitions(
    columns: &Fields,
    session: &dyn Session,
    files: &mut Vec<PartitionedFile>,
    filters: &[Expr],
) -> Result<()> {
    let schema = Arc::new(Schema::new(columns.clone()));
    for filter in filters {
        let used = filter.column_refs();
        if files.is_empty()
            || used.is_empty()
            || filter.is_volatile()
            || used.iter().any(|column| schema.index_of(&column.name).is_err())
        {
            continue;
        }
        let column = |index: usize| {
            ScalarValue::iter_to_array(
                files.iter().map(|file| file.partition_values[index].clone()),
            )
        };
        let values = RecordBatch::try_new(
            schema.clone(),
            (0..schema.fields().len()).map(column).collect::<Result<_>>()?,
        )?;
        let filter = session.create_physical_expr(
            unnormalize_col(filter.clone()),
            &DFSchema::try_from(schema.clone())?,
        );
        // The filter runs again on the rows, where a failure is the query's to report.
        if let Ok(passed) =
            filter.and_then(|filter| filter.evaluate(&values)?.into_array(files.len()))
            && let Some(passed) = passed.as_boolean_opt()
        {
            let mut passed = passed.iter();
            files.retain(|_| passed.next() == Some(Some(true)));
        }
    }
    Ok(())
}
