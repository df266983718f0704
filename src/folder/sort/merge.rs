//! Merging piles, a stretch of rows from each at a time.
//!
//! Each step takes from every pile the rows up to one bound, and arranges them as new rows would be.
//! Where the piles follow each other in time, that only lays each series' stretches end to end.

use std::cmp::Ordering;
use std::sync::Arc;

use arrow::row::Rows;

use super::order::{Order, arrange, compare_times, rank_series};
use super::partition::gather;
use super::pile::Pile;
use crate::array::plain::repeat::fill;
use crate::array::plain::runs::Runs;
use crate::error::contain_panic;
use crate::{Error, Result};

/// A step takes at most one part in so many of each block, so that its rows stay in the cache.
const STEPS_PER_BLOCK: usize = 8;

struct Cursor {
    pile: Pile,
    block: Runs,
    /// The series of each run of the block.
    series: Rows,
    /// The first row that is not yet taken.
    next: usize,
}

impl Cursor {
    /// At the pile's next block, if it has one.
    async fn open(mut pile: Pile, order: &Order) -> Result<Option<Self>> {
        let Some(block) = pile.next().await? else { return Ok(None) };
        let series = order.comparable(|key| block.columns[key].array())?;
        Ok(Some(Self { pile, block, series, next: 0 }))
    }

    /// The row before which a step must end.
    fn reach(&self) -> usize {
        self.block.len().min(self.next + self.block.len().div_ceil(STEPS_PER_BLOCK))
    }

    fn series_at(&self, row: usize) -> &[u8] {
        self.series.row(self.block.ends.partition_point(|&end| end <= row)).data()
    }
}

/// A cursor's position among the others, and a row of its block.
type Place = (usize, usize);

pub(super) struct Merge {
    order: Arc<Order>,
    cursors: Vec<Cursor>,
}

impl Merge {
    /// Of equal rows, those of an earlier pile come first.
    pub async fn open(order: Arc<Order>, piles: Vec<Pile>) -> Result<Self> {
        let mut cursors = Vec::new();
        for pile in piles {
            cursors.extend(Cursor::open(pile, &order).await?);
        }
        Ok(Self { order, cursors })
    }

    /// The next rows: a block's worth or a few.
    pub async fn next(&mut self) -> Result<Option<Runs>> {
        let (mut parts, mut blocks) = (Vec::new(), 0.0);
        while blocks < 1.0 && !self.cursors.is_empty() {
            let ends = self.step_ends()?;
            for (mut cursor, end) in std::mem::take(&mut self.cursors).into_iter().zip(ends) {
                if end > cursor.next {
                    parts.push(cursor.block.slice(cursor.next..end)?);
                    blocks += (end - cursor.next) as f64 / cursor.block.len() as f64;
                    cursor.next = end;
                }
                match end < cursor.block.len() {
                    true => self.cursors.push(cursor),
                    false => self.cursors.extend(Cursor::open(cursor.pile, &self.order).await?),
                }
            }
        }
        let interleave = || contain_panic(|| self.interleave(parts), Error::invalid);
        (blocks > 0.0).then(interleave).transpose()
    }

    /// For each cursor, the end of its rows that no unseen row of another can come before.
    fn step_ends(&self) -> Result<Vec<usize>> {
        let mut bound = (0, self.cursors[0].reach() - 1);
        for (index, cursor) in self.cursors.iter().enumerate().skip(1) {
            if self.compare((index, cursor.reach() - 1), bound)?.is_lt() {
                bound = (index, cursor.reach() - 1);
            }
        }
        let end = |(index, cursor): (usize, &Cursor)| {
            let (mut low, mut high) = (cursor.next, cursor.reach());
            while low < high {
                let middle = (low + high) / 2;
                match self.compare((index, middle), bound)? {
                    Ordering::Greater => high = middle,
                    _ => low = middle + 1,
                }
            }
            Ok(low)
        };
        self.cursors.iter().enumerate().map(end).collect()
    }

    fn compare(&self, a: Place, b: Place) -> Result<Ordering> {
        let series = |(cursor, row): Place| self.cursors[cursor].series_at(row);
        let mut ordering = series(a).cmp(series(b));
        if let Some(time) = self.order.time.filter(|_| ordering.is_eq()) {
            let time =
                |(cursor, row): Place| (self.cursors[cursor].block.columns[time].array(), row);
            ordering = compare_times(time(a), time(b))?;
        }
        Ok(ordering.then(a.cmp(&b)))
    }

    fn interleave(&self, parts: Vec<Runs>) -> Result<Runs> {
        let Runs { ends, columns, .. } = Runs::concat(parts)?;
        let ranks = rank_series(&self.order.comparable(|key| columns[key].array())?);
        let times = self.order.time.map(|time| columns[time].array());
        let rows = arrange(&fill(ranks, &ends), ends.len(), times)?.rows;

        // The runs of one series stay apart, because their tags may differ.
        let run_of = fill(0u32.., &ends);
        let (mut runs, mut new_ends) = (Vec::new(), Vec::new());
        for run in rows.values().chunk_by(|&a, &b| run_of[a as usize] == run_of[b as usize]) {
            runs.push(run_of[run[0] as usize]);
            new_ends.push(new_ends.last().unwrap_or(&0) + run.len());
        }
        gather(columns, &rows, &runs.into(), new_ends)
    }
}
