//! Some right rows in the order of keys and time, and the matches that left rows have among them.

use std::cmp::Ordering;
use std::ops::Range;

use arrow::array::{DynComparator, UInt32Array, make_comparator};
use arrow::buffer::NullBuffer;
use arrow::compute::{SortOptions, take};
use arrow::row::{Row, Rows};
use datafusion::error::Result;

use super::terms::{Match, Placed, TimeJoin};
use crate::array::plain::repeat::{fill, run_ends};
use crate::array::plain::runs::{Runs, SHORT_RUN, Values, ranges};

/// Stands for the right row of a left row that has no match.
pub(super) const NO_ROW: u32 = u32::MAX;

/// Rows are compared one by one this far before a binary search takes over.
const NEAR_ROWS: usize = 3;

/// At least one row, none of them with a null key or time.
pub(super) struct Piece {
    runs: Runs,
    keys: Rows,
    /// For each distinct key, where it is among `keys`, and its rows.
    groups: Vec<(usize, Range<usize>)>,
    places: Vec<i128>,
    /// Some rows share a key and a time.
    pub has_ties: bool,
    /// For each row, the one that is taken among those of its key and time. Empty if all are.
    chosen: Vec<u32>,
    /// The run of each row, if there are several.
    run_of: Vec<u32>,
}

/// How many of the ascending `places` are at most `edge`. `near` is a guess.
#[inline]
fn count_through(places: &[i128], edge: i128, near: usize) -> usize {
    if near > 0 && places[near - 1] > edge {
        return places[..near].partition_point(|&place| place <= edge);
    }
    // Counting takes no branch that jittery times would make unpredictable.
    if let Some(next) = places[near..].first_chunk::<NEAR_ROWS>() {
        let passed = next.iter().map(|&place| usize::from(place <= edge)).sum::<usize>();
        if passed < NEAR_ROWS {
            return near + passed;
        }
    }
    near + places[near..].partition_point(|&place| place <= edge)
}

impl Piece {
    /// The rows of `runs` that can match, which are in order.
    pub fn of_sorted(join: &TimeJoin, runs: Runs) -> Result<Option<Self>> {
        let placed = join.place_right(&runs)?;
        match &placed.valid {
            None => Self::new(join, runs, placed).map(Some),
            Some(valid) => match runs.filter(valid.inner().clone())? {
                Some(runs) => Self::of_sorted(join, runs),
                None => Ok(None),
            },
        }
    }

    /// The same for rows in any order.
    pub fn of_any(join: &TimeJoin, runs: Runs) -> Result<Option<Self>> {
        let placed = join.place_right(&runs)?;
        let mut groups = Vec::from_iter(ranges(&placed.ends).enumerate());
        groups.sort_by_key(|group| placed.keys.row(group.0));
        let mut order: Vec<u32> = Vec::with_capacity(runs.len());
        for alike in groups.chunk_by(|a, b| placed.keys.row(a.0) == placed.keys.row(b.0)) {
            let start = order.len();
            order.extend(alike.iter().flat_map(|group| group.1.clone()).map(|row| row as u32));
            order[start..].sort_by_key(|&row| placed.places[row as usize]);
        }
        if order.is_sorted() && placed.valid.is_none() {
            return Self::new(join, runs, placed).map(Some);
        }
        let (len, order) = (order.len(), UInt32Array::from(order));
        let column = |column| Ok(take(&runs.rows_of(column)?, &order, None)?);
        let columns = (0..runs.columns.len()).map(column).collect::<Result<_>>()?;
        Self::of_sorted(join, Runs::of_rows(len, columns))
    }

    fn new(join: &TimeJoin, runs: Runs, placed: Placed) -> Result<Self> {
        let Placed { ends, keys, places, .. } = placed;
        let mut groups = Vec::from_iter(ranges(&ends).enumerate());
        groups.dedup_by(|next, kept| {
            let is_same = keys.row(next.0) == keys.row(kept.0);
            kept.1.end = if is_same { next.1.end } else { kept.1.end };
            is_same
        });
        let has_tags = runs.columns.iter().any(Values::is_per_run);
        let run_of =
            if has_tags && runs.ends.len() > 1 { fill(0.., &runs.ends) } else { Vec::new() };
        let has_ties = groups.iter().any(|(_, rows)| {
            places[rows.clone()].windows(2).fold(false, |any, pair| any | (pair[0] == pair[1]))
        });
        let mut piece = Self { runs, keys, groups, places, has_ties, chosen: Vec::new(), run_of };
        if has_ties && !matches!(join.terms.matching, Match::Equal { .. }) {
            piece.chosen = piece.choose_among_ties()?;
        }
        Ok(piece)
    }

    /// Ties go to the greatest values, so that the order in which rows come never matters.
    fn choose_among_ties(&self) -> Result<Vec<u32>> {
        let mut comparators: Vec<DynComparator> = Vec::new();
        for column in 0..self.runs.columns.len() {
            let values = self.runs.rows_of(column)?;
            comparators.extend(make_comparator(&values, &values, SortOptions::default()).ok());
        }
        let compare = |&a: &usize, &b: &usize| {
            let mut orders = comparators.iter().map(|compare| compare(a, b));
            orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
        };
        let mut chosen = Vec::with_capacity(self.places.len());
        for (_, rows) in &self.groups {
            for tied in self.places[rows.clone()].chunk_by(PartialEq::eq) {
                let tied = chosen.len()..chosen.len() + tied.len();
                chosen.resize(tied.end, tied.max_by(compare).unwrap_or(0) as u32);
            }
        }
        Ok(chosen)
    }

    /// The key and place of the first row.
    pub fn first(&self) -> (Row<'_>, i128) {
        (self.keys.row(self.groups[0].0), self.places[0])
    }

    pub fn last(&self) -> (Row<'_>, i128) {
        let (key, rows) = &self.groups[self.groups.len() - 1];
        (self.keys.row(*key), self.places[rows.end - 1])
    }

    /// Moves the rows that tie with the first of `next` into that. Gives what is left, and the new `next`.
    pub fn hand_on_ties(mut self, join: &TimeJoin, next: Self) -> Result<(Option<Self>, Self)> {
        if self.last() != next.first() {
            return Ok((Some(self), next));
        }
        let (key, rows) = self.groups.remove(self.groups.len() - 1);
        let start =
            rows.start + self.places[rows.clone()].partition_point(|&place| place < next.places[0]);
        let moved =
            self.chosen.get(start).map_or(start..rows.end, |&row| row as usize..row as usize + 1);
        let joined = Runs::concat(vec![self.runs.slice(moved)?, next.runs])?;
        let placed = join.place_right(&joined)?;
        self.groups.extend((start > rows.start).then_some((key, rows.start..start)));
        Ok(((start > 0).then_some(self), Self::new(join, joined, placed)?))
    }

    /// For each of the `rows` of `left`, the first row that matches it, or [`NO_ROW`].
    pub fn find(&self, matching: Match, left: &Placed, rows: Range<usize>) -> Vec<u32> {
        let (mut found, mut near, mut earlier) = (Vec::with_capacity(rows.len()), 0, None);
        let first = left.ends.partition_point(|&end| end <= rows.start);
        for (group, &end) in left.ends.iter().enumerate().skip(first) {
            let edges = &left.places[rows.start + found.len()..end.min(rows.end)];
            if edges.is_empty() {
                break;
            }
            let own = self
                .groups
                .binary_search_by(|own| self.keys.row(own.0).cmp(&left.keys.row(group)))
                .ok();
            near = if std::mem::replace(&mut earlier, own) == own { near } else { 0 };
            let own = own.map_or(0..0, |own| self.groups[own].1.clone());
            let (start, places) = (own.start as u32, &self.places[own]);
            let mut count = |edge: i128| {
                near = count_through(places, edge, near);
                near
            };
            let row =
                |is_match: bool, among: usize| if is_match { start + among as u32 } else { NO_ROW };
            match matching {
                Match::Latest { .. } => found.extend(edges.iter().map(|&edge| {
                    let count = count(edge);
                    row(count > 0, count.saturating_sub(1))
                })),
                Match::Earliest { .. } => found.extend(edges.iter().map(|&edge| {
                    let count = count(edge.saturating_sub(1));
                    row(count < places.len(), count)
                })),
                Match::Equal { .. } => found.extend(edges.iter().map(|&edge| {
                    let count = count(edge.saturating_sub(1));
                    row(places.get(count) == Some(&edge), count)
                })),
            }
        }
        if let Some(valid) = &left.valid {
            (!&valid.inner().slice(rows.start, rows.len()))
                .set_indices()
                .for_each(|row| found[row] = NO_ROW);
        }
        found
    }

    /// The rows that have the key and time of `first`, and follow it.
    pub fn tied_with(&self, first: u32) -> Range<u32> {
        let row = first as usize;
        let Some((_, rows)) =
            self.groups.get(self.groups.partition_point(|group| group.1.end <= row))
        else {
            return 0..0;
        };
        first..count_through(&self.places[..rows.end], self.places[row], row + 1) as u32
    }

    /// `left`, with the columns of one of these `rows`, or [`NO_ROW`], after each of its own.
    pub fn attach(&self, mut left: Runs, mut rows: Vec<u32>) -> Result<Runs> {
        if !self.chosen.is_empty() {
            rows.iter_mut()
                .for_each(|row| *row = self.chosen.get(*row as usize).copied().unwrap_or(NO_ROW));
        }
        let mut tags = None;
        if self.runs.columns.iter().any(Values::is_per_run) {
            let run = |&row: &u32| match row {
                NO_ROW => NO_ROW,
                _ => self.run_of.get(row as usize).copied().unwrap_or(0),
            };
            let runs = Vec::from_iter(rows.iter().map(run));
            tags = Some(match run_ends(&runs, 2 + runs.len() / SHORT_RUN) {
                Some(ends) => {
                    left = left.cut_at(&ends)?;
                    (indexes(left.ends.iter().map(|end| runs[end - 1]).collect()), true)
                }
                None => (indexes(runs), false),
            });
        }
        let rows = indexes(rows);
        for column in &self.runs.columns {
            left.columns.push(match (column, &tags) {
                (Values::PerRun(values), Some((runs, true))) => {
                    Values::PerRun(take(values, runs, None)?)
                }
                (Values::PerRun(values), Some((runs, false))) => {
                    Values::PerRow(take(values, runs, None)?)
                }
                _ => Values::PerRow(take(column.array(), &rows, None)?),
            });
        }
        Ok(left)
    }
}

/// With a null for each [`NO_ROW`].
fn indexes(mut rows: Vec<u32>) -> UInt32Array {
    let is_whole = rows.iter().fold(true, |is_whole, &row| is_whole & (row != NO_ROW));
    let valid = (!is_whole).then(|| NullBuffer::from_iter(rows.iter().map(|&row| row != NO_ROW)));
    if valid.is_some() {
        rows.iter_mut().filter(|row| **row == NO_ROW).for_each(|row| *row = 0);
    }
    UInt32Array::new(rows.into(), valid)
}
