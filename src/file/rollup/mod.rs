//! Grouped aggregates on a file, answered from statistics wherever a chunk or a page is one group.

mod cutter;
mod decoded;
pub(crate) mod grid;
pub(crate) mod groups;
mod page;

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::ArrayRef;
use timepack_codecs::Number;

use super::index::open_file::OpenFile;
use super::read::candidate::{Candidate, Want, load};
use crate::array::column::stats::{Bounds, Stats};
use crate::array::column::text::Dictionary;
use crate::array::reduce::reducer::{Reduced, Reducer, Reduction};
use crate::{Result, ScanCounts};
pub(crate) use decoded::reduce_runs;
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

type Compute = Box<dyn Fn(Vec<ArrayRef>) -> Result<ArrayRef> + Send + Sync>;

/// What a reducer is fed.
pub(crate) enum Input {
    Rows,
    Column(usize),
    /// A number for each row, from the values of these number columns.
    Computed(Vec<usize>, Compute),
}

impl Input {
    fn columns(&self) -> &[usize] {
        match self {
            Self::Rows => &[],
            Self::Column(column) => std::slice::from_ref(column),
            Self::Computed(columns, _) => columns,
        }
    }
}

/// Keys and reduced columns must have known bounds, and keys cannot be floats.
pub(crate) struct Rollup {
    keys: Vec<Key>,
    reducers: Vec<(Input, Reducer)>,
    /// The reducer of each reduction that was asked for. The last values of many columns share one.
    places: Vec<usize>,
    groups: Groups,
    has_rows: bool,
}

/// The groups so far. Keys on a grid hold a time from the group's cell.
pub(crate) struct Rolled {
    pub len: usize,
    pub keys: Vec<ArrayRef>,
    pub reduced: Vec<Arc<Vec<Reduced>>>,
}

impl Rollup {
    pub fn new(keys: Vec<Key>, reductions: Vec<(Input, Reduction)>) -> Self {
        let (mut reducers, mut places) = (Vec::<(Input, Reducer)>::new(), Vec::new());
        for (input, reduction) in reductions {
            let is_same = |(known, reducer): &(Input, Reducer)| {
                reducer.reduction == reduction
                    && matches!((known, &input), (Input::Column(a), Input::Column(b)) if a == b)
            };
            places.push(reducers.iter().position(is_same).unwrap_or_else(|| {
                reducers.push((input, Reducer::new(reduction)));
                reducers.len() - 1
            }));
        }
        Self { groups: Groups::new(keys.len()), keys, reducers, places, has_rows: false }
    }

    /// The columns of each key and then of each reducer.
    fn inputs(&self) -> impl Iterator<Item = &[usize]> {
        let keys = self.keys.iter().map(|key| std::slice::from_ref(&key.column));
        keys.chain(self.reducers.iter().map(|(input, _)| input.columns()))
    }

    /// The columns that are read for those `inputs` that `needs` marks, some perhaps twice.
    fn needed<'a>(&'a self, needs: &'a [bool]) -> impl Iterator<Item = usize> {
        self.inputs()
            .zip(needs)
            .filter(|(_, needed)| **needed)
            .flat_map(|(columns, _)| columns)
            .copied()
    }

    /// Every column that may be read, ascending.
    pub fn columns(&self) -> Vec<usize> {
        self.inputs().flatten().copied().collect::<BTreeSet<_>>().into_iter().collect()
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

        let columns = self.columns();
        // Computed inputs are sure to need their pages, which can then come with the directories.
        let computed =
            self.reducers.iter().filter(|(input, _)| matches!(input, Input::Computed(..)));
        let computed: BTreeSet<&usize> = computed.flat_map(|(input, _)| input.columns()).collect();
        let mut wants = Vec::new();
        for (index, candidate) in open.iter().enumerate() {
            wants.extend(columns.iter().map(|&column| {
                let pages = if computed.contains(&column) { candidate.pages() } else { 0 };
                Want { candidate: index, column, pages }
            }));
        }
        load(&mut open, &wants, counts).await?;

        let mut pages = Vec::new();
        for (index, candidate) in open.iter_mut().enumerate() {
            let wants = &mut wants[index * columns.len()..][..columns.len()];
            for selected in candidate.take_selection() {
                let needs = self.needs(candidate, &selected)?;
                for column in self.needed(&needs) {
                    wants[columns.partition_point(|&other| other < column)].pages |=
                        1 << selected.page;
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
        let key_stats = |key: &Key| &candidate.entry(key.column).stats;
        let stats_of = |input: &Input| match input {
            Input::Rows => Some(&rows),
            Input::Column(column) => Some(&candidate.entry(*column).stats),
            Input::Computed(..) => None,
        };
        let is_enough = candidate.selection.is_none()
            && self.keys.iter().all(|key| key.is_constant(key_stats(key)))
            && self.reducers.iter().all(|(input, reducer)| {
                stats_of(input).is_some_and(|stats| reducer.accepts(stats))
            });
        if is_enough {
            let mut group = 0;
            for (index, key) in self.keys.iter().enumerate() {
                let value = key.constant(key_stats(key), None, &mut self.groups)?;
                group = self.groups.refine(index, group, value);
            }
            for (input, reducer) in &mut self.reducers {
                reducer.add_stats(
                    group,
                    stats_of(input).unwrap_or(&rows),
                    candidate.rows.start,
                    None,
                );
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
            Arc::new(std::mem::take(&mut reducer.groups))
        };
        let reduced = Vec::from_iter(self.reducers.iter_mut().map(take_reduced));
        Ok(Rolled {
            len,
            keys: groups.to_arrays(&types)?,
            reduced: self.places.iter().map(|&place| reduced[place].clone()).collect(),
        })
    }
}
