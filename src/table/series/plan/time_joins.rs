//! Proving that the sides of a join by time are in its order, and adding it to a chain.

use std::sync::Arc;

use datafusion::common::{JoinSide, JoinType, NullEquality};
use datafusion::physical_plan::joins::HashJoinExec;

use super::chain::{Chain, Origin};
use super::small_tables::is_unique_by;
use crate::array::column::kind::Kind;
use crate::table::pushdown::translate::Expression;
use crate::table::series::exec::Stage;
use crate::table::series::join::{Match, Scanned, Terms, TimeJoin};
use crate::table::series::order::{SeriesOrder, column_index};
use crate::table::series::usual::Plan;

/// The terms of `join` if it is on the keys and time of `other`, which is not its input on `side`.
pub(super) fn equal_times(join: &HashJoinExec, side: JoinSide, other: &Chain) -> Option<Terms> {
    let is_left = side == JoinSide::Left;
    let pair = |(left, right): &(Expression, Expression)| {
        if is_left { [left.clone(), right.clone()] } else { [right.clone(), left.clone()] }
    };
    let mut keys = Vec::from_iter(join.on().iter().map(pair));
    let own_keys = Vec::from_iter(keys.iter().filter_map(|pair| column_index(&pair[0])));
    let keeps_unmatched = match if is_left { *join.join_type() } else { join.join_type().swap() } {
        JoinType::Inner => false,
        JoinType::Left if join.filter().is_none() => true,
        // Each row of the other side then has one match at most.
        JoinType::RightSemi
            if is_unique_by(if is_left { join.left() } else { join.right() }, &own_keys) =>
        {
            false
        }
        _ => return None,
    };
    (join.null_equality() == NullEquality::NullEqualsNothing).then_some(())?;
    let rank = |pair: &[Expression; 2]| {
        let column = other.stored_column(&pair[1])?;
        other.verified.iter().position(|&own| own == column).filter(|_| !other.tags[column])
    };
    let time = keys.remove((0..keys.len()).max_by_key(|&index| rank(&keys[index]))?);
    rank(&time)?;
    Some(Terms { matching: Match::Equal { keeps_unmatched }, keys, time })
}

impl Chain<'_> {
    /// The order of this chain by which its rows ascend by `side` of `terms`, whatever the order of the keys.
    pub fn order_by(&self, terms: &Terms, side: usize) -> Option<(SeriesOrder, Vec<usize>)> {
        let column = |key: &Expression| {
            let own = key.data_type(&self.schema).ok()?;
            self.stored_column(key).filter(|_| {
                !own.is_floating() && !own.is_decimal() && Kind::of(&own) != Kind::Other
            })
        };
        let mut columns: Vec<usize> = terms.of_side(side).map(column).collect::<Option<_>>()?;
        let time = columns.pop()?;
        Some((self.possible_order(&columns, Some(time))?, columns))
    }

    /// This chain, which has only steps, as the right side of `terms`, which are in its `order`.
    pub fn into_scanned(self, terms: &Terms, order: SeriesOrder) -> Option<Scanned> {
        // Seeking compares the stored times.
        let time = column_index(&self.on_table(&terms.time[1])?)?;
        let step =
            |stage: &Stage| if let Stage::Step(step) = stage { Some(step.clone()) } else { None };
        Some(Scanned {
            scan: self.scan.clone(),
            series: self.whole_series(order, 1)?,
            steps: self.stages.iter().map(step).collect::<Option<_>>()?,
            keys: terms.keys.iter().map(|pair| self.on_table(&pair[1])).collect::<Option<_>>()?,
            time,
            most_rows: self.most_rows(),
        })
    }

    pub fn merge(mut self, merged: Merged, right: Chain) -> Option<Self> {
        let Merged { terms, orders: [own, other] } = merged;
        let (schema, is_tag) = (right.schema.clone(), right.is_tag());
        let filters = right.scan.filters.exact.iter().map(|filter| format!(", where {filter}"));
        self.descriptions.push(format!("merge: {terms}{}", String::from_iter(filters)));
        let scanned = Arc::new(right.into_scanned(&terms, other)?);
        let join = TimeJoin::new(terms, &self.schema, schema.clone()).ok()?;
        self.stages.push(Stage::Join(Arc::new(join), Some(scanned)));
        self.order = Some(own);
        self.widen(
            &schema,
            is_tag.into_iter().map(|is_tag| if is_tag { Origin::Lookup } else { Origin::Other }),
        );
        Some(self)
    }

    /// Joins to `right`, which is held in memory.
    pub fn join_held(mut self, terms: &Terms, right: &Plan) -> Option<Self> {
        let join = TimeJoin::new(terms.clone(), &self.schema, right.schema()).ok()?;
        self.descriptions.push(format!("search: {terms}"));
        self.stages.push(Stage::Join(Arc::new(join), None));
        self.small_tables.push(right.clone());
        self.widen(&right.schema(), std::iter::repeat(Origin::Other));
        Some(self)
    }
}

/// `terms` with their keys, which are these `columns` of a table, in its `order`. Those that the
/// order lacks have one value, and come first. Also gives the new place's old one.
pub(super) fn in_order(
    terms: &Terms,
    order: &SeriesOrder,
    columns: &[usize],
) -> (Terms, Vec<usize>) {
    let mut places = Vec::from_iter(0..columns.len());
    places.sort_by_key(|&place| order.keys.iter().position(|&key| key == columns[place]));
    let keys = places.iter().map(|&place| terms.keys[place].clone()).collect();
    (Terms { keys, ..terms.clone() }, places)
}

/// Terms by which both sides ascend, when each is read in its order.
pub(super) struct Merged {
    terms: Terms,
    orders: [SeriesOrder; 2],
}

impl Merged {
    pub fn of(left: &Chain, right: &Chain, terms: &Terms) -> Option<Self> {
        column_index(&right.on_table(&terms.time[1])?)?;
        let sides = [left.order_by(terms, 0)?, right.order_by(terms, 1)?];
        let suits_both = |places: &[usize]| {
            sides.iter().all(|(order, columns)| {
                let rank =
                    |&place: &usize| order.keys.iter().position(|&key| key == columns[place]);
                places.iter().filter_map(rank).is_sorted()
            })
        };
        let mut arrangements = sides.iter().map(|(order, columns)| in_order(terms, order, columns));
        let (terms, _) = arrangements.find(|(_, places)| suits_both(places))?;
        Some(Self { terms, orders: sides.map(|side| side.0) })
    }
}
