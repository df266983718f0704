//! Following DataFusion's operators down to a scan, and restating each as a stage on runs.

use std::any::Any;
use std::sync::Arc;

use arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{JoinSide, JoinType, NullEquality, ScalarValue};
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, Column};
use datafusion::physical_expr::split_conjunction;
use datafusion::physical_expr::window::WindowExpr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::joins::utils::build_join_schema;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};

use super::ends::Ends;
use super::lookup::{Lookup, Matching};
use super::order::{SeriesOrder, column_index, pinned_columns};
use super::small_tables::{is_small, is_unique_by};
use super::window::{Function, Window};
use crate::array::column::kind::Kind;
use crate::file::index::open_file::OpenFile;
use crate::table::aggregate::{is_ascending_bucket, scan_config};
use crate::table::pushdown::translate::{Expression, constant};
use crate::table::scan::file_plan::columns_of;
use crate::table::scan::formula::Formula;
use crate::table::scan::request::TimepackSource;
use crate::table::scan::statistics::{any_has_far_times, verified_order};

/// Reading more files than this side by side would take too much memory.
const MOST_MERGED_FILES: usize = 1024;

pub(super) type Plan = Arc<dyn ExecutionPlan>;

#[derive(Debug)]
pub(super) enum Stage {
    Project(Vec<Formula>),
    Filter(Formula),
    Window(Arc<Window>),
    /// In the next of the small tables.
    Lookup(Arc<Lookup>),
}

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
    files: Vec<OpenFile>,
    /// The columns that every file ascends by.
    verified: Vec<usize>,
    /// Which of the table's columns are tags.
    tags: Vec<bool>,
    pub stages: Vec<Stage>,
    pub descriptions: Vec<String>,
    pub small_tables: Vec<Plan>,
    /// What the windows need.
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

impl<'a> Chain<'a> {
    /// The chain that gives the rows of `node`.
    pub fn of(node: &'a Plan) -> Option<Self> {
        if node.fetch().is_some() {
            return None;
        }
        if let Some(config) = scan_config(node.as_ref()) {
            return Self::of_scan(config, node.schema());
        }
        if let Some(join) = node.downcast_ref::<HashJoinExec>() {
            return [JoinSide::Right, JoinSide::Left]
                .into_iter()
                .find_map(|side| Self::of_join(join, side));
        }
        let bounded =
            node.downcast_ref::<BoundedWindowAggExec>().map(BoundedWindowAggExec::window_expr);
        let functions =
            bounded.or(node.downcast_ref::<WindowAggExec>().map(WindowAggExec::window_expr));
        (functions.is_some() || node.is::<ProjectionExec>() || node.is::<FilterExec>())
            .then_some(())?;
        let mut chain = Self::of(node.children().first()?)?;
        if let Some(projection) = node.downcast_ref::<ProjectionExec>() {
            chain.project(&Vec::from_iter(projection.expr().iter().map(|one| one.expr.clone())))?;
        } else if let Some(filter) = node.downcast_ref::<FilterExec>() {
            chain.filter(filter.predicate())?;
            filter
                .projection()
                .as_deref()
                .map_or(Some(()), |kept| chain.keep(kept.iter().copied()))?;
        } else {
            chain.window(functions?)?;
        }
        Some(Self { schema: node.schema(), ..chain })
    }

    fn of_scan(config: &'a FileScanConfig, schema: SchemaRef) -> Option<Self> {
        let scan = (config.file_source().as_ref() as &dyn Any).downcast_ref::<TimepackSource>()?;
        let parts = config.file_groups.iter().flat_map(|group| group.iter());
        let files = parts
            .map(|part| part.extension::<OpenFile>().filter(|_| part.range.is_none()).cloned());
        let files: Vec<OpenFile> = files.collect::<Option<_>>()?;
        let is_plain =
            |one: &Expression| Formula::suits(one) && !one.to_string().contains("input_file_name");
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

    pub fn table_tags(&self) -> &[bool] {
        &self.tags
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

    fn formula(&self, expression: &Expression) -> Option<Formula> {
        Formula::suits(expression)
            .then(|| Formula::new(expression, &self.schema, &self.is_tag()).ok())?
    }

    fn project(&mut self, expressions: &[Expression]) -> Option<()> {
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
        let formula = |one: &Expression| {
            Formula::suits(one).then(|| Formula::new(one, &self.schema, &is_tag).ok())?
        };
        let formulas = expressions.iter().map(formula).collect::<Option<_>>()?;
        self.origins = expressions.iter().map(origin).collect();
        self.stages.push(Stage::Project(formulas));
        Some(())
    }

    fn keep(&mut self, columns: impl Iterator<Item = usize>) -> Option<()> {
        let column =
            |index| Arc::new(Column::new(self.schema.field(index).name(), index)) as Expression;
        self.project(&Vec::from_iter(columns.map(column)))
    }

    fn filter(&mut self, predicate: &Expression) -> Option<()> {
        let ends = |test: &Expression| {
            let test = test.downcast_ref::<BinaryExpr>()?;
            let Origin::RowNumber { is_backwards } = self.origins[column_index(test.left())?]
            else {
                return None;
            };
            let rows = match (test.op(), constant(test.right())?) {
                (Operator::Eq | Operator::LtEq, ScalarValue::UInt64(Some(rows))) => rows,
                (Operator::Lt, ScalarValue::UInt64(Some(beyond))) => beyond.saturating_sub(1),
                _ => return None,
            };
            Some(Ends { rows: rows.try_into().ok()?, are_last: is_backwards })
        };
        self.ends = self.ends.or(split_conjunction(predicate).into_iter().find_map(ends));
        self.stages.push(Stage::Filter(self.formula(predicate)?));
        self.descriptions.push(format!("filter: {predicate}"));
        Some(())
    }

    fn window(&mut self, expressions: &[Arc<dyn WindowExpr>]) -> Option<()> {
        let first = expressions.first()?;
        let is_alike = |other: &Arc<dyn WindowExpr>| {
            (other.partition_by(), other.order_by()) == (first.partition_by(), first.order_by())
                && other.expressions().iter().all(Formula::suits)
        };
        // A look-up may repeat rows out of their order.
        (self.small_tables.is_empty() && expressions.iter().all(is_alike)).then_some(())?;
        let table = self.scan.schema.table_schema();
        let (mut keys, mut periods, mut time) = (Vec::new(), Vec::new(), None);
        for key in first.partition_by() {
            let on_table = self.on_table(key)?;
            match column_index(&on_table) {
                Some(column) => keys.push(column),
                None => {
                    let column = is_ascending_bucket(&on_table, table)
                        .filter(|&time| self.claims_order_of(time))?;
                    (*time.get_or_insert(column) == column).then_some(())?;
                    periods.push(self.formula(key)?);
                }
            }
        }
        let (mut order, pinned) = (None, pinned_columns(self.scan));
        for key in first.order_by() {
            let column = column_index(&self.on_table(&key.expr)?)?;
            if order.is_some() || !keys.contains(&column) && !pinned.contains(&column) {
                (order.replace(key).is_none() && *time.get_or_insert(column) == column)
                    .then_some(())?;
            }
        }
        // Ranks and ranges need to tell the order's values apart.
        (order.is_some() || first.order_by().is_empty()).then_some(())?;
        if let Some(key) = order {
            Kind::of(&key.expr.data_type(&self.schema).ok()?).number_type()?;
            let has_nulls = key.expr.nullable(&self.schema).ok()?;
            (key.options.descending == key.options.nulls_first || !has_nulls).then_some(())?;
        }
        let mut needed = SeriesOrder::of(self.scan, &self.verified, &keys, time)?;
        if let Some(earlier) = &self.order {
            (earlier.keys == needed.keys).then_some(())?;
            needed.time = needed.time.or(earlier.time);
        }
        let is_tag = self.is_tag();
        let functions =
            Vec::from_iter(expressions.iter().map(|one| Function::new(one, &self.schema, &is_tag)));
        // DataFusion streams one sorted series, which its own functions would here hold whole.
        (!needed.keys.is_empty() || !periods.is_empty() || functions.iter().all(Function::is_own))
            .then_some(())?;

        let is_backwards = order.is_some_and(|key| key.options.descending);
        let is_first = self.stages.iter().all(|stage| matches!(stage, Stage::Project(_)));
        let counts_series =
            is_first && periods.is_empty() && functions.iter().all(Function::is_row_number);
        for origin in &mut self.origins {
            // This window must see every row that an earlier one gave.
            if matches!(origin, Origin::RowNumber { .. }) {
                *origin = Origin::Other;
            }
        }
        let origin = if counts_series { Origin::RowNumber { is_backwards } } else { Origin::Other };
        let time = order.map_or(Some(None), |key| self.formula(&key.expr).map(Some))?;
        self.origins.extend(std::iter::repeat_n(origin, functions.len()));
        self.stages.push(Stage::Window(Arc::new(Window {
            functions,
            periods,
            time,
            is_backwards,
        })));
        self.descriptions.push(format!(
            "window: [{}]",
            Vec::from_iter(expressions.iter().map(|one| one.name())).join(", ")
        ));
        self.order = Some(needed);
        Some(())
    }

    /// The chain in which the input on `side` is scanned, and the other is a small table.
    fn of_join(join: &'a HashJoinExec, side: JoinSide) -> Option<Self> {
        let is_left = side == JoinSide::Left;
        let (scanned, small) =
            if is_left { (join.left(), join.right()) } else { (join.right(), join.left()) };
        let pairs = join
            .on()
            .iter()
            .map(|(left, right)| if is_left { (left, right) } else { (right, left) });
        let (own, others): (Vec<&Expression>, Vec<&Expression>) = pairs.unzip();
        let small_keys = Vec::from_iter(others.iter().copied().filter_map(column_index));
        let matching = match (
            if is_left { *join.join_type() } else { join.join_type().swap() },
            join.filter(),
        ) {
            (JoinType::Inner, _) => Matching::Inner,
            (JoinType::Left, None) => Matching::Outer,
            (JoinType::LeftSemi, None) => Matching::Semi,
            // With one match at most, it makes no difference that a semi join gives a row once.
            (JoinType::LeftSemi, Some(_)) if is_unique_by(small, &small_keys) => Matching::Inner,
            (JoinType::LeftAnti, None) if !join.null_aware => Matching::Anti,
            _ => return None,
        };
        (join.null_equality() == NullEquality::NullEqualsNothing && is_small(small))
            .then_some(())?;
        let mut chain = Self::of(scanned)?;
        let is_tag = chain.is_tag();
        let is_key = |key: &&Expression| {
            columns_of([*key]).into_iter().all(|column| is_tag[column])
                && key
                    .data_type(&chain.schema)
                    .is_ok_and(|own| !own.is_floating() && Kind::of(&own) != Kind::Other)
        };
        own.iter().all(is_key).then_some(())?;
        // A window must see the rows that have no match, too.
        let may_prune =
            matches!(matching, Matching::Inner | Matching::Semi) && chain.order.is_none();
        chain.stages.push(Stage::Lookup(Arc::new(Lookup {
            matching,
            keys: own.iter().map(|key| chain.formula(key)).collect::<Option<_>>()?,
            small_keys: others.into_iter().cloned().collect(),
            scanned_keys: own.iter().map(|key| chain.on_table(key).filter(|_| may_prune)).collect(),
        })));
        let keys = Vec::from_iter(own.iter().map(ToString::to_string)).join(", ");
        chain.descriptions.push(format!("lookup: {matching:?} on [{keys}]"));
        chain.small_tables.push(small.clone());

        let width = chain.origins.len();
        let fields = chain
            .schema
            .fields()
            .iter()
            .chain(small.schema().fields())
            .cloned()
            .collect::<Vec<_>>();
        chain.origins.resize(fields.len(), Origin::Lookup);
        chain.schema = Arc::new(Schema::new(fields));
        let place = |own: JoinSide, index: usize| if own == side { index } else { width + index };
        if let Some(filter) = join.filter() {
            let column = |index: usize| {
                let from = filter.column_indices().get(index)?;
                let index = place(from.side, from.index);
                Some(Arc::new(Column::new(chain.schema.field(index).name(), index)) as Expression)
            };
            let predicate = substitute(filter.expression(), column)?;
            chain.filter(&predicate)?;
        }
        let (_, joined) =
            build_join_schema(&join.left().schema(), &join.right().schema(), join.join_type());
        let kept = join
            .projection
            .as_deref()
            .map_or_else(|| Vec::from_iter(0..joined.len()), <[usize]>::to_vec);
        chain.keep(kept.into_iter().map(|index| place(joined[index].side, joined[index].index)))?;
        Some(Self { schema: join.schema(), ..chain })
    }
}
