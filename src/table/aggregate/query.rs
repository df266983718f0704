//! What a partial aggregation asks of a table, if a rollup can be proved to give the same.

use std::sync::Arc;

use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::aggregates::AggregateExec;

use super::buckets::{bucket_key, is_ascending_bucket};
use super::measure::{Measure, State, Unproject};
use crate::array::column::kind::Kind;
use crate::array::column::stats::Bounds;
use crate::array::plain::key_width::wide_type;
use crate::array::reduce::reducer::Reduction;
use crate::file::index::open_file::OpenFile;
use crate::file::rollup::Key;
use crate::folder::schema::sql_schema;
use crate::table::pushdown::translate::Expression;
use crate::table::scan::file_plan::columns_of;
use crate::table::scan::request::TimepackSource;

/// A number column that is not a series is grouped by only if it has no more values than this.
const MOST_KEY_VALUES: u64 = 1 << 16;

/// Columns are the table's.
#[derive(Debug)]
pub(in crate::table) struct Query {
    /// Grids come first, because their runs are the longest.
    pub keys: Vec<Key>,
    /// The group expressions, on `key_schema`: the keys and then the partition columns.
    pub groups: Vec<Expression>,
    pub key_schema: SchemaRef,
    /// For each group expression that ascends with a time column, that column.
    pub ascends_with: Vec<Option<usize>>,
    pub(super) measures: Vec<Measure>,
    pub description: String,
}

impl Query {
    pub(super) fn of(
        aggregation: &AggregateExec,
        scan: &TimepackSource,
        unproject: Unproject,
    ) -> Option<Self> {
        let group_by = aggregation.group_expr();
        if group_by.has_grouping_set() || aggregation.filter_expr().iter().any(Option::is_some) {
            return None;
        }
        let schema = scan.schema.table_schema();
        let stored = scan.schema.file_schema().fields().len();
        let groups: Vec<Expression> = group_by
            .expr()
            .iter()
            .map(|(group, _)| unproject(group).ok().filter(|group| !is_volatile(group)))
            .collect::<Option<_>>()?;
        let measures: Vec<Measure> = aggregation
            .aggr_expr()
            .iter()
            .map(|aggregate| Measure::of(aggregate, schema, unproject, &groups))
            .collect::<Option<_>>()?;

        let mut found: Vec<(Expression, Key)> = Vec::new();
        for group in &groups {
            let find = |node: &Expression| {
                let plain = node
                    .downcast_ref::<Column>()
                    .map(|column| Key { column: column.index(), grid: None });
                let Some(key) =
                    bucket_key(node, schema).or(plain).filter(|key| key.column < stored)
                else {
                    return Ok(TreeNodeRecursion::Continue);
                };
                found.extend(
                    found.iter().all(|known| &known.0 != node).then(|| (node.clone(), key)),
                );
                Ok(TreeNodeRecursion::Jump)
            };
            group.apply(find).ok()?;
        }
        found.sort_by_key(|(_, key)| key.grid.is_none());

        let position_of = |node: &Expression| found.iter().position(|known| &known.0 == node);
        let on_keys = |node: Expression| {
            let partition =
                node.downcast_ref::<Column>().and_then(|column| column.index().checked_sub(stored));
            let Some(position) =
                position_of(&node).or(partition.map(|partition| found.len() + partition))
            else {
                return Ok(Transformed::no(node));
            };
            let redirect = |leaf: Expression| {
                Ok(if leaf.is::<Column>() {
                    Transformed::yes(Arc::new(Column::new("", position)) as _)
                } else {
                    Transformed::no(leaf)
                })
            };
            Ok(Transformed::new(node.transform_up(redirect)?.data, true, TreeNodeRecursion::Jump))
        };
        let on_keys: Vec<Expression> = groups
            .iter()
            .map(|group| Some(group.clone().transform_down(on_keys).ok()?.data))
            .collect::<Option<_>>()?;
        let key_columns =
            found.iter().map(|(_, key)| key.column).chain(stored..schema.fields().len());
        let key_fields: Vec<Field> = key_columns
            .map(|column| schema.field(column).clone().with_name("").with_nullable(true))
            .collect();

        let names: Vec<&str> =
            aggregation.aggr_expr().iter().map(|aggregate| aggregate.name()).collect();
        let description = format!(
            "groups=[{}], aggregates=[{}]",
            groups.iter().map(ToString::to_string).collect::<Vec<_>>().join(", "),
            names.join(", ")
        );
        let query = Self {
            keys: found.into_iter().map(|(_, key)| key).collect(),
            groups: on_keys,
            ascends_with: groups.iter().map(|group| is_ascending_bucket(group, schema)).collect(),
            key_schema: Arc::new(Schema::new(key_fields)),
            measures,
            description,
        };
        let is_stored = query.measured_columns().all(|column| column < stored);
        is_stored.then_some(query)
    }

    fn measured_columns(&self) -> impl Iterator<Item = usize> {
        let value = |measure: &Measure| {
            if let State::ValueOf { column, .. } = measure.state { Some(column) } else { None }
        };
        self.measures
            .iter()
            .flat_map(move |measure| measure.argument.columns().into_iter().chain(value(measure)))
    }

    /// Whether `file` has every column that is used, of the table's type and with the statistics needed.
    pub fn suits(&self, scan: &TimepackSource, file: &OpenFile) -> bool {
        let (table, own) = (scan.schema.file_schema(), sql_schema(&file.root().schema));
        let in_file = |column: usize| {
            let (position, field) = own.fields().find(table.field(column).name())?;
            let types = [field.data_type(), table.field(column).data_type()];
            (wide_type(types[0]) == wide_type(types[1])
                || types.iter().all(|data_type| data_type.is_string()))
            .then_some((position, &file.index.stats[position]))
        };
        let key_suits = |key: &Key| {
            let (Some((position, stats)), data_type) =
                (in_file(key.column), table.field(key.column).data_type())
            else {
                return false;
            };
            match stats.bounds {
                _ if data_type.is_floating() || Kind::of(data_type) == Kind::Other => false,
                Bounds::Keys(least, greatest) => {
                    key.grid.is_some()
                        || greatest - least < MOST_KEY_VALUES
                        || file.root().series.contains(&position)
                }
                ref bounds => *bounds != Bounds::Unknown,
            }
        };
        let measure_suits = |measure: &Measure| {
            measure.argument.columns().into_iter().all(|column| {
                in_file(column).is_some_and(|(_, stats)| {
                    let has_order = stats.nulls == 0 && !stats.has_nan()
                        || !matches!(measure.reduction, Reduction::Locate { .. });
                    has_order && stats.bounds != Bounds::Unknown
                })
            })
        };
        let filtered = columns_of(&scan.filters.exact)
            .into_iter()
            .filter(|&column| column < table.fields().len());
        self.keys.iter().all(key_suits)
            && self.measures.iter().all(measure_suits)
            && filtered.chain(self.measured_columns()).all(|column| in_file(column).is_some())
    }
}
