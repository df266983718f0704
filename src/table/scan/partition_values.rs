//! The values of a table's partition columns, and the files that filters rule out by them.

use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{FieldRef, Fields, Schema};
use datafusion::catalog::Session;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;

use crate::folder::listing::files::Listed;
use crate::folder::listing::snapshot::Slot;
use crate::folder::partitions::columns::value_of;

/// The values that the folders of a file give to the partition `columns`.
pub(crate) fn partition_values(columns: &Fields, file: &Listed) -> Result<Vec<ScalarValue>> {
    let value = |field: &FieldRef| {
        ScalarValue::try_from_array(&value_of(field, &file.object, &file.partition)?, 0)
    };
    columns.iter().map(value).collect()
}

/// The files that `filters` do not rule out by their folders alone.
pub(crate) fn prune_partitions(
    columns: &Fields,
    session: &dyn Session,
    slots: &[Arc<Slot>],
    filters: &[Expr],
) -> Result<Vec<Arc<Slot>>> {
    let with_values =
        |slot: &Arc<Slot>| Ok((slot.clone(), partition_values(columns, &slot.listed)?));
    let mut files: Vec<_> = slots.iter().map(with_values).collect::<Result<_>>()?;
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
            ScalarValue::iter_to_array(files.iter().map(|file| file.1[index].clone()))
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
    Ok(files.into_iter().map(|file| file.0).collect())
}
