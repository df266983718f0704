//! Following DataFusion's operators down to a scan, and restating each as a stage on runs.

use datafusion::common::JoinSide;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};

use super::chain::Chain;
use super::small_tables::is_small;
use super::time_joins::{Merged, equal_times};
use crate::table::aggregate::scan_config;
use crate::table::series::join::TimeJoinExec;
use crate::table::series::usual::Plan;

/// A right side of up to this many rows is held in memory, so that the left needs no order.
const MOST_HELD_ROWS: u64 = 1 << 20;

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
            return Self::of_hash_join(join);
        }
        if let Some(join) =
            node.downcast_ref::<TimeJoinExec>().filter(|join| join.children().len() == 2)
        {
            return Self::of_as_of(join);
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

    /// The chain of a right side that can be read by a join: it has only steps.
    pub fn of_steps(node: &'a Plan) -> Option<Self> {
        let mut below = node;
        while below.is::<ProjectionExec>() || below.is::<FilterExec>() {
            below = below.children().first()?;
        }
        scan_config(below.as_ref()).and_then(|_| Self::of(node))
    }

    fn of_hash_join(join: &'a HashJoinExec) -> Option<Self> {
        let mut sides = [
            (JoinSide::Right, join.right(), join.left()),
            (JoinSide::Left, join.left(), join.right()),
        ]
        .map(|(side, own, other)| (side, Self::of(own), other));
        // The smaller side leads, for it may let the other skip pages.
        if let [(_, Some(right), _), (_, Some(left), _)] = &sides
            && left.most_rows() < right.most_rows()
        {
            sides.reverse();
        }
        let merged = |(side, own, other): &(JoinSide, Option<Self>, &'a Plan)| {
            let (own, other) = (own.as_ref()?, Self::of_steps(other)?);
            let terms = equal_times(join, *side, &other)?;
            Some((Merged::of(own, &other, &terms)?, other))
        };
        if let Some((index, (merged, other))) =
            (0..2).find_map(|index| Some((index, merged(&sides[index])?)))
        {
            let (side, own, added) = (sides[index].0, sides[index].1.take()?, other.origins.len());
            return own.merge(merged, other)?.finish_join(join, side, added);
        }
        // The larger side is the one to scan.
        sides.into_iter().rev().find_map(|(side, own, _)| own?.look_up(join, side))
    }

    fn of_as_of(join: &'a TimeJoinExec) -> Option<Self> {
        let [left, right] = &join.sides;
        let (left, scanned) = (Self::of(left)?, Self::of_steps(right));
        let chain = match scanned.map(|right| (Merged::of(&left, &right, join.terms()), right)) {
            Some((Some(merged), right)) => left.merge(merged, right),
            Some((None, scanned)) if scanned.most_rows() > MOST_HELD_ROWS => None,
            None if !is_small(right) => None,
            _ => left.join_held(join.terms(), right),
        };
        Some(Self { schema: join.schema(), ..chain? })
    }
}
