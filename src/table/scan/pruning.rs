//! Ruling out whole files by their sketches, so that they are never opened.

use std::sync::Arc;

use arrow::datatypes::{Schema, SchemaRef};
use datafusion::catalog::Session;
use datafusion::common::DFSchema;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;

use crate::array::filter::condition::Condition;
use crate::folder::listing::snapshot::Known;
use crate::folder::schema::shape::on_file;
use crate::table::pushdown::translate::{Expression, Translator};

/// Those of `filters` that a scan may rely on, on the columns of `schema`.
pub(crate) fn hints(
    session: &dyn Session,
    schema: &SchemaRef,
    filters: &[Expr],
) -> Vec<Expression> {
    let Ok(schema) = DFSchema::try_from(schema.clone()) else { return Vec::new() };
    let hint =
        |filter: &Expr| session.create_physical_expr(unnormalize_col(filter.clone()), &schema).ok();
    filters.iter().filter(|filter| !filter.is_volatile()).filter_map(hint).collect()
}

/// Drops the `files` that have no row for `filters`, which are on the columns of `table`. The first
/// `stored` of those are in the files.
pub(crate) fn prune_files(
    table: &Schema,
    stored: usize,
    filters: &[Expression],
    files: &mut Vec<Known>,
) {
    let condition = filters.iter().map(|filter| Translator::new(table).condition(filter).relax());
    let condition = Condition::and(condition).rewrite(&mut |column, test| match column < stored {
        true => Condition::Test(column, test.clone()),
        false => Condition::Always(true),
    });
    let mut last: Option<(SchemaRef, Condition)> = None;
    files.retain(|file| {
        let own = &file.sketch.form.schema;
        last.take_if(|last| !Arc::ptr_eq(&last.0, own) && last.0.fields() != own.fields());
        let (_, condition) =
            last.get_or_insert_with(|| (own.clone(), on_file(&condition, table, own)));
        file.sketch.verdict(condition) != Some(false)
    });
}
