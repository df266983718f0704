//! Rolling up the selected rows of one page: cutting them into runs by key, and reducing each run.

use std::cell::LazyCell;

use timepack_codecs::{PAGE_LEN, Workspace};

use super::cutter::Cutter;
use super::decoded::{Decoded, PageColumns};
use super::{Input, Rollup};
use crate::array::column::kind::from_numbers;
use crate::array::column::selection::PageRows;
use crate::array::column::stats::Stats;
use crate::array::filter::evaluation::Chunks;
use crate::array::reduce::reducer::{Reduction, Run};
use crate::file::read::candidate::Candidate;
use crate::{Error, Result};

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
        for (input, reducer) in &self.reducers {
            needs.push(match input {
                Input::Rows => false,
                Input::Computed(..) => true,
                Input::Column(column) => {
                    let stats = stats_of(*column)?;
                    let is_summarised = is_one_group
                        && selected.count as u64 == stats.rows
                        && reducer.accepts(stats);
                    let counts_rows = stats.nulls == 0 && reducer.reduction == Reduction::Count;
                    !(is_summarised || counts_rows || stats.values() == 0)
                }
            });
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
        let mut columns = PageColumns::new(candidate, selected, self.needed(needs), workspace);
        let (key_needs, reducer_needs) = needs.split_at(self.keys.len());

        let mut runs = vec![Run { group: 0, values: 0..selected.count }];
        for (index, key) in self.keys.iter().enumerate() {
            let chunk = candidate.chunk(key.column)?;
            let (dictionary, stats) = (chunk.dictionary(), &chunk.directory.stats[selected.page]);
            let mut cutter = Cutter { groups: &mut self.groups, index, key, dictionary, stats };
            let values = key_needs[index].then(|| columns.take(key.column)).transpose()?;
            runs = cutter.refine(runs, values.as_ref())?;
        }

        let first_row = candidate.rows.start + (selected.page * PAGE_LEN) as u64;
        let positions = LazyCell::new(|| selected.rows.positions().collect::<Vec<_>>());
        let span = selected.rows.span();
        let row_of = |index: usize| {
            first_row
                + if span.len() == selected.count { span.start + index } else { positions[index] }
                    as u64
        };
        for ((input, reducer), &is_needed) in self.reducers.iter_mut().zip(reducer_needs) {
            match input {
                Input::Rows => reducer.count_rows(&runs),
                Input::Column(column) => {
                    let chunk = candidate.chunk(*column)?;
                    let (dictionary, stats) =
                        (chunk.dictionary(), &chunk.directory.stats[selected.page]);
                    match is_needed.then(|| columns.take(*column)).transpose()? {
                        Some(page) => reducer.add_runs(
                            &page.values,
                            page.number_type,
                            &page.valid(&runs),
                            stats,
                            &row_of,
                            dictionary,
                        ),
                        None if stats.nulls == 0 && reducer.reduction == Reduction::Count => {
                            reducer.count_rows(&runs)
                        }
                        None => reducer.add_stats(runs[0].group, stats, first_row, dictionary),
                    }
                }
                Input::Computed(inputs, compute) => {
                    let to_array = |&column: &usize| {
                        let Decoded { values, nulls, .. } = columns.take(column)?;
                        let data_type = candidate.file.root().schema.field(column).data_type();
                        from_numbers(data_type, values, selected.count, nulls)
                    };
                    let arrays = inputs.iter().map(to_array).collect::<Result<_>>()?;
                    let page = Decoded::of_array(&compute(arrays)?)?;
                    let stats = Stats {
                        positive_nan: matches!(reducer.reduction, Reduction::Extreme { .. })
                            && page.has_nan(),
                        ..Stats::default()
                    };
                    reducer.add_runs(
                        &page.values,
                        page.number_type,
                        &page.valid(&runs),
                        &stats,
                        &row_of,
                        None,
                    );
                }
            }
        }
        Ok(())
    }
}
