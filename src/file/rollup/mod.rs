//! Grouped aggregates on a file, answered from statistics wherever a chunk or a page is one group.

pub(crate) mod grid;
pub(crate) mod groups;
mod page;

use arrow::array::ArrayRef;
use timepack_codecs::Number;

use super::candidate::{Candidate, Want, load};
use super::open_file::OpenFile;
use crate::array::reducer::{Reduced, Reducer, Reduction};
use crate::array::stats::{Bounds, Stats};
use crate::array::text::Dictionary;
use crate::{Result, ScanCounts};
use grid::Grid;
use groups::Groups;

/// A column to group by: by its values, or for a time by the cells of a grid.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Key {
    pub column: usize,
    pub grid: Option<Grid>,
}

impl Key {
    /// The first and last key that are grouped with `key`. The first stands for them all.
    fn cell(&self, key: u64) -> (u64, u64) {
        let cell = self.grid.map(|grid| grid.cell(i64::from_key(key)));
        cell.map_or((key, key), |cell| (cell.start().to_key(), cell.end().to_key()))
    }

    fn is_constant(&self, stats: &Stats) -> bool {
        stats.values() == 0
            || stats.nulls == 0
                && match &stats.bounds {
                    Bounds::Keys(least, greatest) => *greatest <= self.cell(*least).1,
                    Bounds::Text(text) => text.exact && text.least == text.greatest,
                    _ => false,
                }
    }

    /// The value of a key that [is constant](Key::is_constant).
    fn constant(
        &self,
        stats: &Stats,
        dictionary: Option<&Dictionary>,
        groups: &mut Groups,
    ) -> Result<Option<u64>> {
        match &stats.bounds {
            Bounds::Keys(least, _) => groups.number(self.cell(*least).0, dictionary).map(Some),
            Bounds::Text(text) => Ok(Some(groups.number_text(&text.least))),
            _ => Ok(None),
        }
    }
}

/// Keys and reduced columns must have known bounds, and keys cannot be floats.
pub(crate) struct Rollup {
    keys: Vec<Key>,
    /// Each with its column; none for a count of rows.
    reducers: Vec<(Option<usize>, Reducer)>,
    groups: Groups,
    has_rows: bool,
}

/// The groups so far. Keys on a grid hold a time from the group's cell.
pub(crate) struct Rolled {
    pub len: usize,
    pub keys: Vec<ArrayRef>,
    pub reduced: Vec<Vec<Reduced>>,
}

impl Rollup {
    pub fn new(
        keys: Vec<Key>,
        reductions: impl IntoIterator<Item = (Option<usize>, Reduction)>,
    ) -> Self {
        let reducers = reductions
            .into_iter()
            .map(|(column, reduction)| (column, Reducer::new(reduction)))
            .collect();
        Self { groups: Groups::new(keys.len()), keys, reducers, has_rows: false }
    }

    /// The column of each key and then of each reducer.
    pub fn columns(&self) -> impl Iterator<Item = Option<usize>> + use<> {
        let keys = self.keys.iter().map(|key| Some(key.column));
        keys.chain(self.reducers.iter().map(|(column, _)| *column)).collect::<Vec<_>>().into_iter()
    }

    pub fn len(&self) -> usize {
        if self.has_rows { self.groups.len() } else { 0 }
    }

    /// Adds the selected rows of `window`, loading only what statistics cannot answer for.
    pub async fn add(&mut self, window: Vec<Candidate>, counts: &mut ScanCounts) -> Result<()> {
        self.has_rows |= !window.is_empty();
        let mut open = Vec::new();
        for candidate in window {
            if !self.try_add_chunk(&candidate)? {
                open.push(candidate);
            }
        }

        let mut columns: Vec<usize> = self.columns().flatten().collect();
        columns.sort_unstable();
        columns.dedup();
        let directories = |candidate: usize| {
            columns.iter().map(move |&column| Want { candidate, column, pages: 0 })
        };
        let mut wants: Vec<Want> = (0..open.len()).flat_map(directories).collect();
        load(&mut open, &wants, counts).await?;

        let mut pages = Vec::new();
        for (index, candidate) in open.iter_mut().enumerate() {
            let wants = &mut wants[index * columns.len()..][..columns.len()];
            for selected in candidate.take_selection() {
                let needs = self.needs(candidate, &selected)?;
                for (column, _) in self.columns().zip(&needs).filter(|(_, needed)| **needed) {
                    wants
                        .iter_mut()
                        .filter(|want| Some(want.column) == column)
                        .for_each(|want| want.pages |= 1 << selected.page);
                }
                pages.push((index, selected, needs));
            }
        }
        load(&mut open, &wants, counts).await?;
        counts.counting(|workspace| {
            pages.iter().try_for_each(|(index, selected, needs)| {
                self.add_page(&open[*index], selected, needs, workspace)
            })
        })
    }

    /// Adds a whole chunk from its index entries, if they are enough.
    fn try_add_chunk(&mut self, candidate: &Candidate) -> Result<bool> {
        let rows = Stats { rows: candidate.len() as u64, ..Stats::default() };
        let stats_of =
            |column: Option<usize>| column.map_or(&rows, |column| &candidate.entry(column).stats);
        let is_enough = candidate.selection.is_none()
            && self.keys.iter().all(|key| key.is_constant(stats_of(Some(key.column))))
            && self.reducers.iter().all(|(column, reducer)| reducer.accepts(stats_of(*column)));
        if is_enough {
            let mut group = 0;
            for (index, key) in self.keys.iter().enumerate() {
                let value = key.constant(stats_of(Some(key.column)), None, &mut self.groups)?;
                group = self.groups.refine(index, group, value);
            }
            for (column, reducer) in &mut self.reducers {
                reducer.add_stats(group, stats_of(*column), candidate.rows.start, None);
            }
        }
        Ok(is_enough)
    }

    /// Hands over the groups so far, and starts afresh.
    pub fn take(&mut self, file: &OpenFile) -> Result<Rolled> {
        let (len, groups) =
            (self.len(), std::mem::replace(&mut self.groups, Groups::new(self.keys.len())));
        self.has_rows = false;
        let types: Vec<_> =
            self.keys.iter().map(|key| file.root().schema.field(key.column).data_type()).collect();
        let take_reduced = |(_, reducer): &mut (_, Reducer)| {
            reducer.groups.resize_with(len, Reduced::default);
            std::mem::take(&mut reducer.groups)
        };
        Ok(Rolled {
            len,
            keys: groups.to_arrays(&types)?,
            reduced: self.reducers.iter_mut().map(take_reduced).collect(),
        })
    }
}
