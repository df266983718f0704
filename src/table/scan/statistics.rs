//! What the roots of a table's files tell the planner: statistics and order.

use std::sync::Arc;

use arrow::array::BinaryArray;
use arrow::compute::{SortOptions, cast};
use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::stats::Precision;
use datafusion::common::{ColumnStatistics, ScalarValue, Statistics};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use timepack_codecs::Number;

use crate::array::column::kind::{Kind, from_keys};
use crate::array::column::stats::{Bounds, Stats};
use crate::array::plain::key_width::wide_type;
use crate::file::index::open_file::OpenFile;
use crate::file::rollup::grid::{SAFE_NANOS, SECOND};
use crate::folder::schema::sql_schema;
use crate::table::pushdown::cast::ticks_per_second;

/// Statistics for the `wanted` columns of `schema`; the rest are unknown.
pub(crate) fn statistics(
    files: &[OpenFile],
    schema: &Schema,
    wanted: impl Iterator<Item = usize>,
) -> Statistics {
    let mut statistics = Statistics::new_unknown(schema);
    let rows: u64 = files.iter().map(|file| file.root().rows()).sum();
    statistics.num_rows = Precision::Exact(rows as usize);
    let schemas: Vec<_> = files.iter().map(|file| sql_schema(&file.root().schema)).collect();
    for column in wanted {
        let field = schema.field(column);
        let of_file = |(file, own): (&OpenFile, &Arc<Schema>)| {
            let in_place = own
                .fields()
                .get(column)
                .filter(|own| own.name() == field.name())
                .map(|own| (column, own));
            match in_place.or_else(|| own.fields().find(field.name())) {
                Some((index, own)) => {
                    is_same_type(own, field).then(|| file.index.stats[index].clone())
                }
                None => Some(Stats {
                    rows: file.root().rows(),
                    nulls: file.root().rows(),
                    ..Stats::default()
                }),
            }
        };
        if let Some(parts) = files.iter().zip(&schemas).map(of_file).collect::<Option<Vec<Stats>>>()
        {
            statistics.column_statistics[column] = column_statistics(&Stats::concat(&parts), field);
        }
    }
    statistics
}

/// A table may have wider dictionary keys than its files, which changes no value and no order.
fn is_same_type(a: &Field, b: &Field) -> bool {
    a.data_type() == b.data_type() || wide_type(a.data_type()) == wide_type(b.data_type())
}

fn column_statistics(stats: &Stats, field: &Field) -> ColumnStatistics {
    let mut column = ColumnStatistics::new_unknown();
    column.null_count = Precision::Exact(stats.nulls as usize);
    if let Some([least, greatest]) = extremes(stats, field.data_type()) {
        // DataFusion carries exact bounds through casts that reorder, and then answers with them.
        // A rollup answers `min` and `max` from the index instead.
        (column.min_value, column.max_value) =
            (Precision::Inexact(least), Precision::Inexact(greatest));
    }
    column
}

/// The least and greatest value, if they are known exactly.
fn extremes(stats: &Stats, data_type: &DataType) -> Option<[ScalarValue; 2]> {
    let pair = match &stats.bounds {
        Bounds::Keys(least, greatest) if !stats.has_nan() => from_keys(
            data_type,
            Kind::of(data_type).number_type()?,
            &[Some(*least), Some(*greatest)],
        )
        .ok()?,
        Bounds::Text(text) if text.exact && !matches!(data_type, DataType::Dictionary(..)) => {
            cast(&BinaryArray::from_iter_values([&text.least, &text.greatest]), data_type).ok()?
        }
        _ => return None,
    };
    Some([ScalarValue::try_from_array(&pair, 0).ok()?, ScalarValue::try_from_array(&pair, 1).ok()?])
}

/// `date_bin` gives null for a time such as year 1, and DataFusion takes that for sorted.
pub(crate) fn has_far_times(stats: &Stats, data_type: &DataType) -> bool {
    let (DataType::Timestamp(unit, _), &Bounds::Keys(least, greatest)) = (data_type, &stats.bounds)
    else {
        return false;
    };
    let most_ticks = SAFE_NANOS / (SECOND / ticks_per_second(*unit));
    i64::from_key(least) < -most_ticks || i64::from_key(greatest) > most_ticks
}

/// The columns of `schema` that every one of `files` was verified to ascend by.
pub(crate) fn verified_order(files: &[OpenFile], schema: &Schema) -> Vec<usize> {
    let order_of = |file: &OpenFile| {
        let own = sql_schema(&file.root().schema);
        let in_table = |&key: &usize| {
            let (column, field) = schema.column_with_name(own.field(key).name())?;
            let are_strings =
                field.data_type().is_string() && own.field(key).data_type().is_string();
            (are_strings || is_same_type(field, own.field(key))).then_some(column)
        };
        file.root().order.iter().map_while(in_table).collect::<Vec<_>>()
    };
    let common = |a: Vec<usize>, b: Vec<usize>| {
        a.iter().zip(b).take_while(|(a, b)| *a == b).map(|(_, b)| b).collect()
    };
    files.iter().map(order_of).reduce(common).unwrap_or_default()
}

/// Whether any of `files` has [far times](has_far_times) in the column of `field`.
pub(crate) fn any_has_far_times(files: &[OpenFile], field: &Field) -> bool {
    files.iter().any(|file| {
        let own = sql_schema(&file.root().schema);
        let found = own.column_with_name(field.name());
        found.is_some_and(|(column, own)| has_far_times(&file.index.stats[column], own.data_type()))
    })
}

/// The part of the verified order that DataFusion can be trusted with.
pub(crate) fn shared_order(files: &[OpenFile], schema: &Schema) -> Option<LexOrdering> {
    let is_near = |&column: &usize| !any_has_far_times(files, schema.field(column));
    let mut columns = Vec::from_iter(verified_order(files, schema).into_iter().take_while(is_near));
    // A filter on zero matches two floats, and the later keys start over between them.
    if let Some(float) =
        columns.iter().position(|&column| schema.field(column).data_type().is_floating())
    {
        columns.truncate(float + 1);
    }
    LexOrdering::new(ascending(schema, &columns))
}

/// The order that files record: ascending, with nulls last.
pub(crate) fn ascending(schema: &Schema, columns: &[usize]) -> Vec<PhysicalSortExpr> {
    let options = SortOptions { descending: false, nulls_first: false };
    columns
        .iter()
        .map(|&column| {
            PhysicalSortExpr::new(
                Arc::new(Column::new(schema.field(column).name(), column)),
                options,
            )
        })
        .collect()
}
