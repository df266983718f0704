//! Which group each of some rows is in.

use std::borrow::Cow;

use crate::array::plain::repeat::fill;
use crate::array::plain::runs::{SHORT_RUN, ranges};
use crate::array::reduce::reducer::Run;

pub(super) enum Grouping {
    Runs(Vec<Run>),
    /// The group of each row.
    Rows(Vec<usize>),
    Counted(Counted),
}

/// Long runs, within each of which one key picks among a few values.
pub(super) struct Counted {
    pub ends: Vec<usize>,
    /// Each row's value.
    pub indexes: Vec<u32>,
    /// For each run and then each value, how many rows have it.
    pub counts: Vec<u32>,
    /// Likewise their group, where there are any.
    pub groups: Vec<usize>,
}

impl Counted {
    /// The groups are left to be filled in. There are `values` indexes.
    pub fn new(ends: Vec<usize>, indexes: Vec<u32>, values: usize) -> Self {
        // Neighbours mostly share a value, and one counter would make each wait for the last.
        const WAYS: usize = 4;
        let mut counts = Vec::with_capacity(ends.len() * values);
        for rows in ranges(&ends) {
            let (mut apart, (blocks, rest)) =
                (vec![[0u32; WAYS]; values], indexes[rows].as_chunks::<WAYS>());
            for block in blocks {
                block.iter().enumerate().for_each(|(way, &index)| apart[index as usize][way] += 1);
            }
            rest.iter().for_each(|&index| apart[index as usize][0] += 1);
            counts.extend(apart.iter().map(|ways| ways.iter().sum::<u32>()));
        }
        Self { groups: vec![0; counts.len()], ends, indexes, counts }
    }

    /// The places among the counts that have rows.
    pub fn filled(&self) -> impl Iterator<Item = usize> {
        (0..self.counts.len()).filter(|&place| self.counts[place] > 0)
    }
}

impl Grouping {
    /// The runs that end at `ends` have these `groups`.
    pub fn of_runs(groups: Vec<usize>, ends: &[usize]) -> Self {
        let mut runs: Vec<Run> = Vec::new();
        for (&group, rows) in groups.iter().zip(ranges(ends)) {
            match runs.last_mut() {
                Some(last) if last.group == group => last.values.end = rows.end,
                _ => runs.push(Run { group, values: rows }),
            }
        }
        match runs.len() * SHORT_RUN <= ends[ends.len() - 1] || runs.len() == 1 {
            true => Self::Runs(runs),
            false => Self::Rows(fill(groups, ends)),
        }
    }

    /// The group of each row.
    pub fn rows(&self) -> Cow<'_, [usize]> {
        match self {
            Self::Rows(groups) => groups.into(),
            Self::Runs(runs) => {
                let ends = Vec::from_iter(runs.iter().map(|run| run.values.end));
                fill(runs.iter().map(|run| run.group), &ends).into()
            }
            Self::Counted(Counted { ends, indexes, groups, .. }) => {
                let mut all = Vec::with_capacity(indexes.len());
                for (rows, groups) in ranges(ends).zip(groups.chunks(groups.len() / ends.len())) {
                    all.extend(indexes[rows].iter().map(|&index| groups[index as usize]));
                }
                all.into()
            }
        }
    }
}
