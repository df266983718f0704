//! Putting a partial aggregation on the runs of a chain.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::config::ConfigOptions;
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_expr::aggregate::{AggregateExprBuilder, AggregateFunctionExpr};
use datafusion::physical_expr::expressions::{CaseExpr, Column};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;

use super::chain::{Chain, substitute};
use crate::table::aggregate::runs::{Aggregation, Rewritten};
use crate::table::pushdown::translate::{Expression, Translator};
use crate::table::scan::file_plan::columns_of;
use crate::table::scan::file_runs::Wanted;
use crate::table::series::exec::Stage;
use crate::table::series::functions::OverTime;
use crate::table::series::usual::Plan;

pub(super) fn aggregate(node: &Plan, config: &ConfigOptions) -> Option<Plan> {
    let rewritten = Rewritten::new(node.downcast_ref::<AggregateExec>()?)?;
    let partial = &rewritten.partial;
    let mut chain = Chain::of(partial.input())?;
    let expressions = Aggregation::expressions(partial);
    let in_order = stream_functions(partial, &mut chain);
    let partial = in_order.as_ref().unwrap_or(partial);
    let (aggregation, wanted) = if chain.stages.iter().all(Stage::is_projection) {
        chain.stages.clear();
        on_scan(partial, &expressions, &chain)?
    } else {
        (
            Aggregation::new(partial, &expressions, &chain.schema, &chain.is_tag())?,
            chain.scanned_columns(),
        )
    };
    let known = EquivalenceProperties::new(partial.schema());
    rewritten.merge(chain.build(
        wanted,
        Some(aggregation),
        known,
        rewritten.partial.clone(),
        config,
    )?)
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
        let is_worth_it = columns_of([condition]).into_iter().any(|column| !chain.tags[column]);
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
    for (index, expression) in expressions.iter().enumerate() {
        let on_table = chain.on_table(expression)?;
        masked.push(match on_table.downcast_ref::<CaseExpr>() {
            // A key of one column is evaluated once a value.
            _ if index < partial.group_expr().expr().len()
                && columns_of([&on_table]).len() == 1 =>
            {
                on_table
            }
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
    let is_tag = Vec::from_iter(used.iter().map(|&column| chain.tags.get(column) == Some(&true)));
    let column = |&index: &usize| {
        Some(Arc::new(Column::new(table.fields().get(index)?.name(), index)) as Expression)
    };
    let wanted =
        Wanted { columns: used.iter().filter_map(column).collect(), masks, ..Wanted::default() };
    Some((Aggregation::new(partial, &masked, &schema, &is_tag)?, wanted))
}

/// `partial` with the forms of its functions that need rows in time order, if it has any and each
/// group is within one series. `chain` then gives that order.
fn stream_functions(partial: &AggregateExec, chain: &mut Chain) -> Option<Arc<AggregateExec>> {
    let over_time = |call: &AggregateFunctionExpr| {
        let function =
            call.fun().inner().downcast_ref::<OverTime>().filter(|_| !call.is_distinct())?;
        Some((function.in_order.clone(), chain.stored_column(call.expressions().get(1)?)?))
    };
    let (_, time) = partial.aggr_expr().iter().find_map(|call| over_time(call))?;
    let stored = chain.scan.schema.file_schema().fields().len();
    let series = &chain.verified[..chain.verified.iter().position(|&column| column == time)?];
    let keys = partial.group_expr().expr().iter().filter_map(|key| chain.stored_column(&key.0));
    let keys = Vec::from_iter(keys.filter(|key| series.contains(key) || *key >= stored));
    let order = chain.possible_order(&keys, Some(time))?;
    let replace = |call: &Arc<AggregateFunctionExpr>| match over_time(call) {
        Some((function, own)) if own == time => {
            let builder = AggregateExprBuilder::new(function.into(), call.expressions());
            builder.schema(partial.input_schema()).alias(call.name()).build().ok().map(Arc::new)
        }
        _ => Some(call.clone()),
    };
    let calls: Vec<_> = partial.aggr_expr().iter().map(replace).collect::<Option<_>>()?;
    chain.order = Some(order);
    Some(Arc::new(partial.with_new_aggr_exprs(calls)))
}
