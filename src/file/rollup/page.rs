//! Rolling up the selected rows of one page: cutting them into runs by key, and reducing each run.

use std::ops::Range;

use arrow::buffer::{Buffer, NullBuffer};
use arrow::datatypes::ArrowNativeType;
use timepack_codecs::{Number, NumberType, PAGE_LEN, Workspace};

use super::groups::Groups;
use super::{Key, Rollup};
use crate::array::chunk::Chunk;
use crate::array::evaluation::Chunks;
use crate::array::kind::with_number;
use crate::array::reducer::{Reduction, Run};
use crate::array::selection::PageRows;
use crate::array::stats::Stats;
use crate::array::text::Dictionary;
use crate::file::candidate::Candidate;
use crate::{Error, Result};

/// Interleaved series draw on few tags, whose groups this many slots remember without hashing.
const RECENT: usize = 64;

/// The selected rows of a page, as it stores them.
struct Decoded {
    values: Buffer,
    nulls: Option<NullBuffer>,
    number_type: NumberType,
}

impl Decoded {
    fn new(chunk: &Chunk, selected: &PageRows, workspace: &mut Workspace) -> Result<Self> {
        let number_type = chunk
            .directory
            .layout
            .page_number_type()
            .ok_or_else(|| Error::damaged("the index misdescribes a chunk"))?;
        let (values, nulls) = chunk.read_numbers(std::slice::from_ref(selected), workspace)?;
        Ok(Self { values, nulls, number_type })
    }

    /// `runs`, cut where nulls begin and end, each marked with whether it holds values.
    fn cut_at_nulls(&self, runs: &[Run]) -> Vec<(Run, bool)> {
        let Some(nulls) = &self.nulls else {
            return runs.iter().map(|run| (run.clone(), true)).collect();
        };
        let (mut cut, mut slices) = (Vec::new(), nulls.valid_slices().peekable());
        for run in runs {
            let mut start = run.values.start;
            while start < run.values.end {
                while slices.next_if(|slice| slice.1 <= start).is_some() {}
                let (end, is_valid) = match slices.peek() {
                    Some(&(first, end)) if first <= start => (end, true),
                    next => (next.map_or(usize::MAX, |slice| slice.0), false),
                };
                cut.push((
                    Run { group: run.group, values: start..end.min(run.values.end) },
                    is_valid,
                ));
                start = end.min(run.values.end);
            }
        }
        cut
    }
}

impl Rollup {
    /// Whether the values of `selected` must be read, for each key and then for each reducer.
    pub(super) fn needs(&self, candidate: &Candidate, selected: &PageRows) -> Result<Vec<bool>> {
        let stats_of = |column: usize| {
            Ok::<_, Error>(&candidate.chunk(column)?.directory.stats[selected.page])
        };
        let mut needs: Vec<bool> = self
            .keys
            .iter()
            .map(|key| Ok(!key.is_constant(stats_of(key.column)?)))
            .collect::<Result<_>>()?;
        let is_one_group = !needs.contains(&true);
        for (column, reducer) in &self.reducers {
            let stats = column.map(stats_of).transpose()?;
            needs.push(stats.is_some_and(|stats| {
                let is_summarised =
                    is_one_group && selected.count as u64 == stats.rows && reducer.accepts(stats);
                !(is_summarised
                    || stats.values() == 0
                    || stats.nulls == 0 && reducer.reduction == Reduction::Count)
            }));
        }
        Ok(needs)
    }

    /// Adds the `selected` rows, whose pages are loaded wherever `needs` says so.
    pub(super) fn add_page(
        &mut self,
        candidate: &Candidate,
        selected: &PageRows,
        needs: &[bool],
        workspace: &mut Workspace,
    ) -> Result<()> {
        let mut decoded: Vec<(usize, Decoded)> = Vec::new();
        for (column, _) in self.columns().zip(needs).filter(|(_, needed)| **needed) {
            if let Some(column) =
                column.filter(|column| decoded.iter().all(|known| known.0 != *column))
            {
                let values = Decoded::new(candidate.chunk(column)?, selected, workspace);
                decoded.push((column, values.map_err(|error| candidate.locate(column, error))?));
            }
        }
        let values_of = |index: usize, column: usize| {
            decoded.iter().find(|known| needs[index] && known.0 == column).map(|known| &known.1)
        };

        let mut runs = vec![Run { group: 0, values: 0..selected.count }];
        for (index, key) in self.keys.iter().enumerate() {
            let chunk = candidate.chunk(key.column)?;
            let mut cutter = Cutter {
                groups: &mut self.groups,
                index,
                key,
                dictionary: chunk.dictionary(),
                stats: &chunk.directory.stats[selected.page],
            };
            runs = cutter.refine(runs, values_of(index, key.column))?;
        }

        let first_row = candidate.rows.start + (selected.page * PAGE_LEN) as u64;
        let positions = std::cell::LazyCell::new(|| selected.rows.positions().collect::<Vec<_>>());
        let is_prefix = selected.rows.span() == (0..selected.count);
        let row_of =
            |index: usize| first_row + if is_prefix { index } else { positions[index] } as u64;
        for (index, (column, reducer)) in self.reducers.iter_mut().enumerate() {
            let chunk = column.map(|column| candidate.chunk(column)).transpose()?;
            let stats = chunk.map(|chunk| &chunk.directory.stats[selected.page]);
            let dictionary = chunk.and_then(Chunk::dictionary);
            match (stats, column.and_then(|column| values_of(self.keys.len() + index, column))) {
                (Some(stats), Some(decoded)) => {
                    let valid: Vec<Run>;
                    let runs = match decoded.nulls {
                        Some(_) => {
                            valid = decoded
                                .cut_at_nulls(&runs)
                                .into_iter()
                                .filter_map(|(run, is_valid)| is_valid.then_some(run))
                                .collect();
                            &valid
                        }
                        None => &runs,
                    };
                    reducer.add_runs(
                        &decoded.values,
                        decoded.number_type,
                        runs,
                        stats,
                        &row_of,
                        dictionary,
                    );
                }
                (Some(stats), None) if stats.nulls > 0 || reducer.reduction != Reduction::Count => {
                    reducer.add_stats(runs[0].group, stats, first_row, dictionary)
                }
                _ => runs
                    .iter()
                    .for_each(|run| reducer.group(run.group).count += run.values.len() as u64),
            }
        }
        Ok(())
    }
}

/// Cuts runs further by one key.
struct Cutter<'a> {
    groups: &'a mut Groups,
    index: usize,
    key: &'a Key,
    dictionary: Option<&'a Dictionary>,
    stats: &'a Stats,
}

impl Cutter<'_> {
    /// Without `decoded` values, the key is the same throughout the page.
    fn refine(&mut self, mut runs: Vec<Run>, decoded: Option<&Decoded>) -> Result<Vec<Run>> {
        let Some(decoded) = decoded else {
            let value = self.key.constant(self.stats, self.dictionary, self.groups)?;
            runs.iter_mut()
                .for_each(|run| run.group = self.groups.refine(self.index, run.group, value));
            return Ok(runs);
        };
        let mut refined = Vec::new();
        for (run, is_valid) in decoded.cut_at_nulls(&runs) {
            if is_valid {
                with_number!(decoded.number_type, |T| self.cut::<T>(
                    run,
                    decoded.values.typed_data(),
                    &mut refined
                ))?;
            } else {
                refined.push(Run { group: self.groups.refine(self.index, run.group, None), ..run });
            }
        }
        Ok(refined)
    }

    fn cut<T: Number + ArrowNativeType>(
        &mut self,
        run: Run,
        values: &[T],
        refined: &mut Vec<Run>,
    ) -> Result<()> {
        let Range { mut start, end } = run.values;
        let mut recent: Vec<Option<(u64, usize)>> = Vec::new();
        while start < end {
            let (first, last) = self.key.cell(values[start].to_key());
            let is_inside = |value: &T| (first..=last).contains(&value.to_key());
            let rest = &values[start + 1..end];
            let len = 1 + if self.stats.sorted {
                rest.partition_point(is_inside)
            } else {
                rest.iter().take_while(|value| is_inside(value)).count()
            };
            let slot = first as usize % RECENT;
            let group = match recent.get(slot) {
                Some(&Some((known, group))) if known == first => group,
                _ => {
                    let value = self.groups.number(first, self.dictionary)?;
                    let group = self.groups.refine(self.index, run.group, Some(value));
                    if end - start > len + RECENT {
                        recent.resize(RECENT, None);
                        recent[slot] = Some((first, group));
                    }
                    group
                }
            };
            refined.push(Run { group, values: start..start + len });
            start += len;
        }
        Ok(())
    }
}
