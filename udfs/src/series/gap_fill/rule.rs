//! Rewriting an aggregation by `time_bucket_gapfill`.

use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNodeRecursion};
use datafusion::common::{ScalarValue, TableReference, UnnestOptions, plan_err};
use datafusion::error::Result;
use datafusion::functions_aggregate::min_max::{max_udaf, min_udaf};
use datafusion::functions_window::lead_lag::{lag_udwf, lead_udwf};
use datafusion::logical_expr::expr::{ScalarFunction, WindowFunction};
use datafusion::logical_expr::{
    Aggregate, Expr, ExprFunctionExt, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Operator,
    ScalarUDF, WindowFrame, binary_expr, ident, lit, when,
};
use datafusion::optimizer::AnalyzerRule;
use timepack::BucketFunction;

use super::bounds::{Bound, bounds, uncast};
use super::buckets::Buckets;
use crate::series::points::ticks_per_second;
use crate::series::time_bucket::{GAP_FILL, TimeBucket, misplaced_gap_fill};

/// It must come after types are matched, and before filters are pushed down.
#[derive(Debug)]
pub(crate) struct FillGaps;

impl FillGaps {
    pub const NAME: &str = "timepack_fill_gaps";

    pub fn applies_to(expression: &Expr) -> bool {
        as_gap_fill(expression).is_some()
    }
}

fn as_gap_fill(key: &Expr) -> Option<&ScalarFunction> {
    match key {
        Expr::Alias(alias) => as_gap_fill(&alias.expr),
        Expr::ScalarFunction(call) => call.func.inner().downcast_ref::<TimeBucket>().map(|_| call),
        _ => None,
    }
}

impl AnalyzerRule for FillGaps {
    fn name(&self) -> &str {
        Self::NAME
    }

    fn analyze(&self, plan: LogicalPlan, _config: &ConfigOptions) -> Result<LogicalPlan> {
        let mut has_filled = false;
        let rewrite = |node: LogicalPlan| {
            // Aggregates that could not be null now can.
            let node = if has_filled { node.recompute_schema()? } else { node };
            if let LogicalPlan::Aggregate(aggregate) = &node {
                let calls = aggregate.group_expr.iter().enumerate();
                let mut calls = calls.filter_map(|(place, key)| Some((place, as_gap_fill(key)?)));
                match (calls.next(), calls.next()) {
                    (Some((place, call)), None) => {
                        has_filled = true;
                        return fill(aggregate, place, &call.args).map(Transformed::yes);
                    }
                    (_, Some(_)) => return plan_err!("GROUP BY takes only one {GAP_FILL}"),
                    _ => {}
                }
            }
            Ok(Transformed::new(node, has_filled, TreeNodeRecursion::Continue))
        };
        plan.transform_up_with_subqueries(rewrite).data()
    }
}

/// The name that an aggregation's column has while gaps are filled.
fn name(place: usize) -> String {
    format!("__gap_{place}")
}

/// The aggregation by plain buckets, with its columns numbered.
fn bucketed(aggregate: &Aggregate, place: usize, arguments: &[Expr]) -> Result<LogicalPlanBuilder> {
    if aggregate.group_expr.iter().any(|key| matches!(key, Expr::GroupingSet(_))) {
        return Err(misplaced_gap_fill());
    }
    let mut keys = aggregate.group_expr.clone();
    keys[place] = TimeBucket::new().into_udf().call(arguments.to_vec()).alias(name(place));
    let plan = Aggregate::try_new(aggregate.input.clone(), keys, aggregate.aggr_expr.clone())?;
    let columns = plan.schema.columns().into_iter().enumerate();
    let columns =
        Vec::from_iter(columns.map(|(place, column)| Expr::Column(column).alias(name(place))));
    LogicalPlanBuilder::from(LogicalPlan::Aggregate(plan)).project(columns)
}

/// `rows` with each end of the data's own range that `bounds` lacks, which is added to those.
fn with_own_range(
    rows: LogicalPlanBuilder,
    bucket: &Expr,
    bounds: &mut Vec<Bound>,
) -> Result<LogicalPlanBuilder> {
    let mut ends = Vec::new();
    let sides =
        [(Operator::GtEq, Operator::Gt, min_udaf()), (Operator::LtEq, Operator::Lt, max_udaf())];
    for (operator, strict, function) in sides {
        if !bounds.iter().any(|bound| bound.0 == operator || bound.0 == strict) {
            let name = format!("__gap_{}", function.name());
            ends.push(Expr::from(WindowFunction::new(function, vec![bucket.clone()])).alias(&name));
            bounds.push((operator, ident(name)));
        }
    }
    if ends.is_empty() { Ok(rows) } else { rows.window(ends) }
}

/// `arguments` are those of the key at `place`.
fn fill(aggregate: &Aggregate, place: usize, arguments: &[Expr]) -> Result<LogicalPlan> {
    let (input, time, keys) = (&aggregate.input, &arguments[1], aggregate.group_expr.len());
    if arguments.iter().step_by(2).any(Expr::any_column_refs) {
        return plan_err!("{GAP_FILL}: the interval and zone must be constants");
    }
    let (mut rows, mut bounds, bucket) =
        (bucketed(aggregate, place, arguments)?, bounds(input, time), ident(name(place)));
    let (given, fields) = (bounds.len(), aggregate.schema.fields());
    // A bound rules out null times, so a null bucket can stand for a table that has no rows.
    if keys == 1 && given > 0 {
        let null = |(place, field): (usize, &FieldRef)| {
            ScalarValue::try_from(field.data_type()).map(|null| lit(null).alias(name(place)))
        };
        let nulls: Vec<Expr> =
            rows.schema().fields().iter().enumerate().map(null).collect::<Result<_>>()?;
        rows = rows.union(LogicalPlanBuilder::empty(true).project(nulls)?.build()?)?;
    }
    let rows = with_own_range(rows, &bucket, &mut bounds)?;

    let neighbour = |function, alias: &str| {
        let others = (0..keys).filter(|&key| key != place).map(|key| ident(name(key)));
        let call = Expr::from(WindowFunction::new(function, vec![bucket.clone()]));
        let call =
            call.partition_by(others.collect()).order_by(vec![bucket.clone().sort(true, false)]);
        call.window_frame(WindowFrame::new(Some(true))).build().map(|call| call.alias(alias))
    };
    let rows = rows
        .window([neighbour(lag_udwf(), "__gap_before")?, neighbour(lead_udwf(), "__gap_after")?])?;

    let grain = match uncast(time, input.schema()).get_type(input.schema())? {
        // A bucket of dates need not start at midnight, so the data's own range is finer.
        DataType::Date32 | DataType::Date64 if bounds.len() == given => 86_400_000_000_000,
        DataType::Date32 | DataType::Date64 => 1_000_000,
        other => 1_000_000_000 / ticks_per_second(&other),
    };
    let zone = arguments.get(2).cloned().unwrap_or(lit(ScalarValue::Utf8(None)));
    let mut listed = vec![bucket.clone(), ident("__gap_before"), ident("__gap_after")];
    listed.extend([arguments[0].clone(), zone, lit(grain), lit(given == 0)]);
    listed
        .extend(bounds.into_iter().flat_map(|(operator, time)| [lit(operator.to_string()), time]));
    let listed = ScalarUDF::from(Buckets::new()).call(listed).alias("__gap_filled");
    let rows = rows.project((0..fields.len()).map(|place| ident(name(place))).chain([listed]))?;
    let rows = rows.unnest_column_with_options(
        "__gap_filled",
        UnnestOptions::new().with_preserve_nulls(false),
    )?;

    let is_own = binary_expr(ident("__gap_filled"), Operator::IsNotDistinctFrom, bucket);
    let column = |(own, (table, field)): (usize, (Option<&TableReference>, &FieldRef))| {
        let value = match own {
            _ if own == place => ident("__gap_filled"),
            _ if own < keys => ident(name(own)),
            _ => when(is_own.clone(), ident(name(own))).end()?,
        };
        Ok(value.alias_qualified(table.cloned(), field.name()))
    };
    let columns: Vec<Expr> =
        aggregate.schema.iter().enumerate().map(column).collect::<Result<_>>()?;
    rows.project(columns)?.build()
}
