//! The chains whose rows are the result: as they come, in time order, or thinned for a ranking.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::physical_expr::window::WindowExpr;
use datafusion::physical_expr::{EquivalenceProperties, split_conjunction};
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::windows::BoundedWindowAggExec;

use super::chain::{Chain, Origin, highest_rank};
use crate::array::column::kind::Kind;
use crate::table::scan::statistics::ascending;
use crate::table::series::best::Best;
use crate::table::series::exec::Stage;
use crate::table::series::order::{column_index, pinned_columns};
use crate::table::series::step::Step;
use crate::table::series::time_order::TimeOrderExec;
use crate::table::series::usual::Plan;
use crate::table::series::window::counts_earlier_rows;

/// Without a window or a join by time, DataFusion's own operators give rows as fast, and take its
/// run-time filters.
pub(super) fn rows(node: &Plan, config: &ConfigOptions) -> Option<Plan> {
    let chain = Chain::of(node)?;
    let has_stage = |is_kind: fn(&Stage) -> bool| chain.stages.iter().any(is_kind);
    has_stage(|stage| matches!(stage, Stage::Window(_) | Stage::Join(..))).then_some(())?;
    let position = |column: &usize| {
        let is_column = |origin: &Origin| matches!(origin, Origin::Table(own) if column_index(own) == Some(*column));
        chain.origins.iter().position(is_column)
    };
    let order =
        chain.order.iter().filter(|_| !has_stage(|stage| matches!(stage, Stage::Lookup(_))));
    let sorted = order.flat_map(|order| {
        order.keys.iter().chain(order.time.iter().filter(|&&time| chain.claims_order_of(time)))
    });
    let sorted = ascending(&node.schema(), &Vec::from_iter(sorted.map_while(position)));
    let (known, wanted) = (
        EquivalenceProperties::new_with_orderings(node.schema(), [sorted]),
        chain.scanned_columns(),
    );
    chain.build(wanted, None, known, node.clone(), config)
}

/// A sort by the time, and perhaps then by the series.
pub(super) fn by_time(node: &Plan, config: &ConfigOptions) -> Option<Plan> {
    let sort = node.downcast_ref::<SortExec>().filter(|sort| !sort.preserve_partitioning())?;
    let mut chain = Chain::of(sort.input())
        .filter(|chain| node.fetch().is_none() && chain.small_tables.is_empty())?;
    let (first, pinned) = (sort.expr().first(), pinned_columns(chain.scan));
    let time = chain.stored_column(&first.expr)?;
    let series = &chain.verified[..chain.verified.iter().position(|&column| column == time)?];
    let order = chain.possible_order(series, Some(time)).filter(|order| !order.keys.is_empty())?;
    let mut keys = order.keys.iter();
    for key in &sort.expr()[1..] {
        let column = chain.stored_column(&key.expr)?;
        let ascends = !key.options.descending && !key.options.nulls_first;
        (pinned.contains(&column) || ascends && keys.next() == Some(&column)).then_some(())?;
    }
    let time_type = Kind::of(&first.expr.data_type(&chain.schema).ok()?).number_type()?;
    chain.order = Some(order);
    let (known, wanted) = (EquivalenceProperties::new(node.schema()), chain.scanned_columns());
    let series = chain.build(wanted, None, known, sort.input().clone(), config)?;
    Some(Arc::new(TimeOrderExec::new(series, sort.expr().clone(), time_type, sort.input().clone())))
}

/// A filter that keeps the first few ranks of a window, in an order other than the time's.
pub(super) fn best(node: &Plan, config: &ConfigOptions) -> Option<Plan> {
    let filter = node.downcast_ref::<FilterExec>()?;
    let window = filter.input().downcast_ref::<BoundedWindowAggExec>()?;
    let (calls, width) = (window.window_expr(), window.input().schema().fields().len());
    let (first, order) = (calls.first()?, calls.first()?.order_by().first()?);
    let is_alike = |call: &Arc<dyn WindowExpr>| {
        counts_earlier_rows(call.as_ref())
            && (call.partition_by(), call.order_by()) == (first.partition_by(), first.order_by())
    };
    calls.iter().all(is_alike).then_some(())?;
    let ranks = split_conjunction(filter.predicate()).into_iter().filter_map(highest_rank);
    let count = ranks.filter(|rank| rank.0 >= width).map(|rank| rank.1).min()?.max(1);
    let mut chain = Chain::of(window.input())?;
    let own = order.expr.data_type(&chain.schema).ok().filter(|own| !own.is_decimal())?;
    let best = Best {
        keys: first.partition_by().iter().map(|key| chain.formula(key)).collect::<Option<_>>()?,
        value: chain.formula(&order.expr)?,
        number_type: Kind::of(&own).number_type()?,
        options: order.options,
        count,
    };
    chain.stages.push(Stage::Step(Arc::new(Step::Best(best))));
    chain.descriptions.push(format!("best: {count} by {order}"));
    let (known, wanted) =
        (EquivalenceProperties::new(window.input().schema()), chain.scanned_columns());
    let rows = chain.build(wanted, None, known, window.input().clone(), config)?;
    let window = replace_children_if_necessary(filter.input().clone(), vec![rows]).ok()?;
    replace_children_if_necessary(node.clone(), vec![window]).ok()
}
