//! A scan and the stages above it, with what is known of their columns and order.

use std::any::Any;
use std::sync::Arc;

use arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, CastExpr, Column};
use datafusion::physical_expr::{ScalarFunctionExpr, split_conjunction};

use crate::array::column::kind::Kind;
use crate::file::index::open_file::OpenFile;
use crate::table::pushdown::cast::OrderedCast;
use crate::table::pushdown::translate::{Expression, constant};
use crate::table::scan::file_plan::columns_of;
use crate::table::scan::file_runs::Wanted;
use crate::table::scan::formula::Formula;
use crate::table::scan::request::TimepackSource;
use crate::table::scan::shares::live_rows;
use crate::table::scan::statistics::{any_has_far_times, verified_order};
use crate::table::series::ends::Ends;
use crate::table::series::exec::Stage;
use crate::table::series::order::{SeriesOrder, column_index};
use crate::table::series::source::{WholeSeries, plan_file};
use crate::table::series::step::Step;
use crate::table::series::usual::Plan;

/// Reading more files than this side by side would take too much memory.
const MOST_MERGED_FILES: usize = 1024;

/// Where a column's values come from.
#[derive(Clone, Debug)]
pub(super) enum Origin {
    /// This expression of the table's columns.
    Table(Expression),
    /// A small table, and so once a run.
    Lookup,
    /// The rows of each series, counted in a window whose functions all do just that.
    RowNumber {
        is_backwards: bool,
    },
    Other,
}

/// A scan and the stages above it.
pub(super) struct Chain<'a> {
    pub config: &'a FileScanConfig,
    pub scan: &'a TimepackSource,
    pub files: Vec<OpenFile>,
    /// The columns that every file ascends by.
    pub verified: Vec<usize>,
    /// Which of the table's columns are tags.
    pub tags: Vec<bool>,
    pub stages: Vec<Stage>,
    pub descriptions: Vec<String>,
    pub small_tables: Vec<Plan>,
    /// What the stages need.
    pub order: Option<SeriesOrder>,
    pub ends: Option<Ends>,
    pub schema: SchemaRef,
    pub origins: Vec<Origin>,
}

/// `expression` with each column replaced, if each can be.
pub(super) fn substitute(
    expression: &Expression,
    replace: impl Fn(usize) -> Option<Expression>,
) -> Option<Expression> {
    columns_of([expression]).into_iter().all(|column| replace(column).is_some()).then_some(())?;
    let swap = |node: Expression| {
        Ok(column_index(&node).and_then(&replace).map_or(Transformed::no(node), Transformed::yes))
    };
    Some(expression.clone().transform_up(swap).ok()?.data)
}

/// The column of ranks that `test` bounds, and the highest that can pass.
pub(super) fn highest_rank(test: &Expression) -> Option<(usize, usize)> {
    let test = test.downcast_ref::<BinaryExpr>()?;
    let rank = match (test.op(), constant(test.right())?) {
        (Operator::Eq | Operator::LtEq, ScalarValue::UInt64(Some(rank))) => rank,
        (Operator::Lt, ScalarValue::UInt64(Some(beyond))) => beyond.saturating_sub(1),
        _ => return None,
    };
    Some((column_index(test.left())?, rank.try_into().ok()?))
}

impl<'a> Chain<'a> {
    pub fn of_scan(config: &'a FileScanConfig, schema: SchemaRef) -> Option<Self> {
        let scan = (config.file_source().as_ref() as &dyn Any).downcast_ref::<TimepackSource>()?;
        let parts = config.file_groups.iter().flat_map(|group| group.iter());
        let files = parts
            .map(|part| part.extension::<OpenFile>().filter(|_| part.range.is_none()).cloned());
        let files: Vec<OpenFile> = files.collect::<Option<_>>()?;
        let names_file = |node: &Expression| {
            Ok(node
                .downcast_ref::<ScalarFunctionExpr>()
                .is_some_and(|call| call.name() == "input_file_name"))
        };
        let is_plain =
            |one: &Expression| Formula::suits(one) && matches!(one.exists(names_file), Ok(false));
        (config.expr_adapter_factory.is_none()
            && scan.projection.expr_iter().all(|one| is_plain(&one)))
        .then_some(())?;
        let (table, stored) = (scan.schema.table_schema(), scan.schema.file_schema());
        let verified = verified_order(&files, stored);
        let is_series = |name: &String| {
            let has = |file: &OpenFile| {
                file.root().series.iter().any(|&key| file.root().schema.field(key).name() == name)
            };
            files.iter().all(has)
        };
        let is_tag = |(column, field): (usize, &Arc<arrow::datatypes::Field>)| {
            column >= stored.fields().len()
                || Kind::of(field.data_type()) == Kind::Text
                || is_series(field.name())
        };
        Some(Self {
            config,
            scan,
            tags: table.fields().iter().enumerate().map(is_tag).collect(),
            verified: if files.len() <= MOST_MERGED_FILES { verified } else { Vec::new() },
            files,
            stages: Vec::new(),
            descriptions: Vec::new(),
            small_tables: Vec::new(),
            order: None,
            ends: None,
            schema,
            origins: scan.projection.expr_iter().map(Origin::Table).collect(),
        })
    }

    /// Which of the columns are likely to come once a run.
    pub fn is_tag(&self) -> Vec<bool> {
        let is_tag = |origin: &Origin| match origin {
            Origin::Table(expression) => self.reads_only_tags(expression),
            other => matches!(other, Origin::Lookup),
        };
        self.origins.iter().map(is_tag).collect()
    }

    /// Whether every bucket of `time` ascends with it.
    pub fn claims_order_of(&self, time: usize) -> bool {
        !any_has_far_times(&self.files, self.scan.schema.table_schema().field(time))
    }

    fn reads_only_tags(&self, on_table: &Expression) -> bool {
        columns_of([on_table]).into_iter().all(|column| self.tags[column])
    }

    /// `expression` on the table's columns, if it reads nothing else.
    pub fn on_table(&self, expression: &Expression) -> Option<Expression> {
        substitute(expression, |column| match &self.origins[column] {
            Origin::Table(origin) => Some(origin.clone()),
            _ => None,
        })
    }

    /// The table's column that `expression` is, perhaps cast in a way that keeps order and merges no values.
    pub fn stored_column(&self, expression: &Expression) -> Option<usize> {
        let (mut on_table, table) = (&self.on_table(expression)?, self.scan.schema.table_schema());
        while let Some(cast) =
            on_table.downcast_ref::<CastExpr>().filter(|cast| !cast.cast_options().safe)
        {
            let from = cast.expr().data_type(table).ok()?;
            let is_exact = match OrderedCast::between(&from, cast.cast_type())? {
                OrderedCast::Same | OrderedCast::UnsignedToSigned(_) => true,
                OrderedCast::Multiply(..) => matches!(cast.cast_type(), DataType::Timestamp(..)),
                _ => false,
            };
            on_table = is_exact.then(|| cast.expr())?;
        }
        column_index(on_table)
    }

    /// The order in which rows with the same `keys` lie together and ascend by `time`, if the files
    /// can give it, and the stages so far keep it.
    pub fn possible_order(&self, keys: &[usize], time: Option<usize>) -> Option<SeriesOrder> {
        // A look-up may repeat rows out of their order.
        self.stages.iter().all(|stage| !matches!(stage, Stage::Lookup(_))).then_some(())?;
        let mut needed = SeriesOrder::of(self.scan, &self.verified, keys, time)?;
        if let Some(earlier) = &self.order {
            (earlier.keys == needed.keys).then_some(())?;
            needed.time = needed.time.or(earlier.time);
        }
        Some(needed)
    }

    pub fn whole_series(&self, order: SeriesOrder, partitions: usize) -> Option<WholeSeries> {
        let parts = self.config.file_groups.iter().flat_map(|group| group.iter().cloned());
        WholeSeries::new(self.scan, parts.collect(), order, partitions).ok()
    }

    /// The scan gives no more rows than this.
    pub fn most_rows(&self) -> u64 {
        let parts = self.config.file_groups.iter().flat_map(|group| group.iter());
        let rows =
            parts.map(|part| plan_file(self.scan, part).map_or(u64::MAX, |plan| live_rows(&plan)));
        rows.fold(0, u64::saturating_add)
    }

    /// The columns that the first stage expects.
    pub fn scanned_columns(&self) -> Wanted {
        Wanted { columns: self.scan.projection.expr_iter().collect(), ..Wanted::default() }
    }

    pub fn formula(&self, expression: &Expression) -> Option<Formula> {
        Formula::new(expression, &self.schema, &self.is_tag()).ok()
    }

    pub fn project(&mut self, expressions: &[Expression]) -> Option<()> {
        let is_tag = self.is_tag();
        let origin =
            |expression: &Expression| match (column_index(expression), self.on_table(expression)) {
                (Some(column), _) => self.origins[column].clone(),
                (_, Some(on_table)) => Origin::Table(on_table),
                _ if columns_of([expression]).into_iter().all(|column| is_tag[column]) => {
                    Origin::Lookup
                }
                _ => Origin::Other,
            };
        let formula = |one: &Expression| Formula::new(one, &self.schema, &is_tag).ok();
        let formulas = expressions.iter().map(formula).collect::<Option<_>>()?;
        self.origins = expressions.iter().map(origin).collect();
        self.stages.push(Stage::Step(Arc::new(Step::Project(formulas))));
        Some(())
    }

    pub fn keep(&mut self, columns: impl Iterator<Item = usize>) -> Option<()> {
        let column =
            |index| Arc::new(Column::new(self.schema.field(index).name(), index)) as Expression;
        self.project(&Vec::from_iter(columns.map(column)))
    }

    pub fn filter(&mut self, predicate: &Expression) -> Option<()> {
        let ends = |test: &Expression| {
            let (column, rows) = highest_rank(test)?;
            let Origin::RowNumber { is_backwards } = self.origins[column] else { return None };
            Some(Ends { rows, are_last: is_backwards })
        };
        self.ends = self.ends.or(split_conjunction(predicate).into_iter().find_map(ends));
        self.stages.push(Stage::Step(Arc::new(Step::Filter(self.formula(predicate)?))));
        self.descriptions.push(format!("filter: {predicate}"));
        Some(())
    }
}
