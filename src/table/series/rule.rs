//! The optimizer rule that puts a [`RunsExec`] in the place of the longest chain that it can.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::physical_plan::FileSource;
use datafusion::error::Result;
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_expr::expressions::{CaseExpr, Column};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;

use super::chain::{Chain, Origin, Plan, Stage, substitute};
use super::exec::{Pipeline, RunsExec};
use super::order::column_index;
use super::source::{Shares, Source, WholeSeries};
use crate::table::aggregate::runs::{Aggregation, Rewritten};
use crate::table::pushdown::translate::{Expression, Translator};
use crate::table::scan::file_plan::columns_of;
use crate::table::scan::file_runs::Wanted;
use crate::table::scan::statistics::ascending;

/// It must run after rollups have been placed, and before plans are partitioned.
#[derive(Debug)]
pub(in crate::table) struct UseSeries;

impl PhysicalOptimizerRule for UseSeries {
    fn name(&self) -> &str {
        "timepack_use_series"
    }

    fn schema_check(&self) -> bool {
        true
    }

    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let replace = |node: Plan| {
            let replaced = aggregate(&node, config).or_else(|| windowed_rows(&node, config));
            Ok(replaced.map_or(Transformed::no(node), Transformed::yes))
        };
        plan.transform_down(replace).data()
    }
}

fn aggregate(node: &Plan, config: &ConfigOptions) -> Option<Plan> {
    let rewritten = Rewritten::new(node.downcast_ref::<AggregateExec>()?)?;
    let partial = &rewritten.partial;
    let mut chain = Chain::of(partial.input())?;
    let expressions = Aggregation::expressions(partial);
    let (aggregation, wanted) =
        if chain.stages.iter().all(|stage| matches!(stage, Stage::Project(_))) {
            chain.stages.clear();
            on_scan(partial, &expressions, &chain)?
        } else {
            (
                Aggregation::new(partial, &expressions, &chain.schema, &chain.is_tag())?,
                projected(&chain),
            )
        };
    let known = EquivalenceProperties::new(partial.schema());
    rewritten.merge(build(chain, wanted, Some(aggregation), known, partial.clone(), config)?)
}

/// An aggregation straight on the table's columns. The scan answers the conditions of its `FILTER`s
/// and `CASE`s, from statistics where it can.
fn on_scan(
    partial: &AggregateExec,
    expressions: &[Expression],
    chain: &Chain,
) -> Option<(Aggregation, Wanted)> {
    let (table, mut masks) = (chain.scan.schema.table_schema(), Vec::<Expression>::new());
    let width = table.fields().len();
    // Until the columns are known, masks are numbered after all of the table's.
    let mut mask = |condition: &Expression| {
        let is_worth_it =
            columns_of([condition]).into_iter().any(|column| !chain.table_tags()[column]);
        if !is_worth_it || !Translator::new(table).condition(condition).is_exact() {
            return condition.clone();
        }
        masks.extend((!masks.contains(condition)).then(|| condition.clone()));
        Arc::new(Column::new(
            "mask",
            width + masks.iter().take_while(|known| *known != condition).count(),
        ))
    };
    let filters = Vec::from_iter(partial.filter_expr().iter().flatten());
    let is_only_filter = |expression: &Expression| {
        let is_input = |input: &Expression| input == expression;
        filters.contains(&expression)
            && !partial.group_expr().input_exprs().iter().any(is_input)
            && !partial.aggr_expr().iter().any(|one| {
                one.expressions()
                    .iter()
                    .chain(one.order_bys().iter().map(|key| &key.expr))
                    .any(is_input)
            })
    };
    let mut masked = Vec::new();
    for expression in expressions {
        let on_table = chain.on_table(expression)?;
        masked.push(match on_table.downcast_ref::<CaseExpr>() {
            _ if is_only_filter(expression) => mask(&on_table),
            Some(case) if case.expr().is_none() => {
                let branches =
                    case.when_then_expr().iter().map(|(when, then)| (mask(when), then.clone()));
                Arc::new(
                    CaseExpr::try_new(None, branches.collect(), case.else_expr().cloned()).ok()?,
                )
            }
            _ => on_table,
        });
    }
    let used = columns_of(&masked);
    let field = |&column: &usize| {
        table
            .fields()
            .get(column)
            .cloned()
            .unwrap_or_else(|| Field::new("mask", DataType::Boolean, true).into())
    };
    let schema = Schema::new(Vec::from_iter(used.iter().map(field)));
    let renumber = |column: usize| {
        let position = used.binary_search(&column).ok()?;
        Some(Arc::new(Column::new(schema.field(position).name(), position)) as Expression)
    };
    let masked: Vec<Expression> =
        masked.iter().map(|one| substitute(one, renumber)).collect::<Option<_>>()?;
    let is_tag =
        Vec::from_iter(used.iter().map(|&column| chain.table_tags().get(column) == Some(&true)));
    let column = |&index: &usize| {
        Some(Arc::new(Column::new(table.fields().get(index)?.name(), index)) as Expression)
    };
    let wanted =
        Wanted { columns: used.iter().filter_map(column).collect(), masks, keys: Vec::new() };
    Some((Aggregation::new(partial, &masked, &schema, &is_tag)?, wanted))
}

fn projected(chain: &Chain) -> Wanted {
    Wanted { columns: chain.scan.projection.expr_iter().collect(), ..Wanted::default() }
}

/// Without a window, DataFusion's own operators give rows as fast, and take its run-time filters.
fn windowed_rows(node: &Plan, config: &ConfigOptions) -> Option<Plan> {
    let chain = Chain::of(node)?;
    let order = chain.order.as_ref()?;
    let position = |column: &usize| {
        let is_column = |origin: &Origin| matches!(origin, Origin::Table(own) if column_index(own) == Some(*column));
        chain.origins.iter().position(is_column)
    };
    let sorted =
        order.keys.iter().chain(order.time.iter().filter(|&&time| chain.claims_order_of(time)));
    let sorted =
        Vec::from_iter(sorted.map_while(position).take_while(|_| chain.small_tables.is_empty()));
    let known = EquivalenceProperties::new_with_orderings(
        node.schema(),
        [ascending(&node.schema(), &sorted)],
    );
    let wanted = projected(&chain);
    build(chain, wanted, None, known, node.clone(), config)
}

fn build(
    chain: Chain,
    wanted: Wanted,
    aggregation: Option<Aggregation>,
    known: EquivalenceProperties,
    replaced: Plan,
    config: &ConfigOptions,
) -> Option<Plan> {
    let Chain { config: files, scan, stages, mut descriptions, small_tables, order, ends, .. } =
        chain;
    let partitions = config.execution.target_partitions;
    let shares = match order {
        Some(order) => {
            let name = |&column: &usize| scan.schema.table_schema().field(column).name().as_str();
            let keys = Vec::from_iter(order.keys.iter().map(name)).join(", ");
            let end = ends.map(|ends| {
                format!("ends: {} {}", if ends.are_last { "last" } else { "first" }, ends.rows)
            });
            descriptions.splice(0..0, [format!("series: [{keys}]")].into_iter().chain(end));
            let parts = files.file_groups.iter().flat_map(|group| group.iter().cloned()).collect();
            let mut series = WholeSeries::new(scan, parts, order, partitions).ok()?;
            series.ends = ends;
            Shares::Series(series)
        }
        None => {
            let least_bytes = config.optimizer.repartition_file_min_size;
            let cut = config
                .optimizer
                .repartition_file_scans
                .then(|| scan.repartitioned(partitions, least_bytes, None, files));
            let cut = cut.transpose().ok()?.flatten();
            Shares::Bytes(cut.as_ref().unwrap_or(files).file_groups.clone())
        }
    };
    descriptions
        .extend(aggregation.iter().map(|aggregation| format!("runs: {}", aggregation.description)));
    let source = Source { scan: scan.clone(), wanted, shares };
    let pipeline =
        Pipeline { source, stages, aggregation: aggregation.map(Arc::new), descriptions };
    Some(Arc::new(RunsExec::new(pipeline, small_tables, known, replaced)))
}
