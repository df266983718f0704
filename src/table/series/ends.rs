//! Finding the first or last rows of each series, from its tags and the scan's filter alone.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use arrow::row::OwnedRow;
use datafusion::error::Result;
use hashbrown::HashMap;
use timepack_codecs::PAGE_LEN;

use super::merge::KeyRows;
use crate::array::column::selection::PageRows;
use crate::array::plain::runs::ranges;
use crate::file::read::run_scan::PlacedRuns;
use crate::table::scan::file_runs::FileRuns;

#[derive(Clone, Copy, Debug)]
pub(super) struct Ends {
    /// Of each series.
    pub rows: usize,
    pub are_last: bool,
}

/// Some of the selected rows of a page.
struct Stretch {
    page_start: u64,
    selected: Arc<PageRows>,
    /// Counted among the selected rows.
    among: Range<usize>,
}

impl Stretch {
    fn add_rows(&self, rows: &mut Vec<Range<u64>>) {
        let mut passed = 0;
        for run in self.selected.rows.runs() {
            let row = |index: usize| {
                self.page_start
                    + (run.start + index.clamp(passed, passed + run.len()) - passed) as u64
            };
            rows.extend(
                Some(row(self.among.start)..row(self.among.end)).filter(|rows| !rows.is_empty()),
            );
            passed += run.len();
        }
    }
}

/// The rows found so far of one series in one file.
struct Found {
    key: OwnedRow,
    wanted: usize,
    count: usize,
    stretches: VecDeque<Stretch>,
}

impl Found {
    fn add(&mut self, stretch: Stretch, are_last: bool) {
        self.count += stretch.among.len();
        self.stretches.push_back(stretch);
        while self.count > self.wanted {
            let far = if are_last { self.stretches.front_mut() } else { self.stretches.back_mut() };
            let Some(Stretch { among, .. }) = far else { break };
            let cut = among.len().min(self.count - self.wanted);
            *among =
                if are_last { among.start + cut..among.end } else { among.start..among.end - cut };
            self.count -= cut;
            if among.start == among.end {
                _ = if are_last { self.stretches.pop_front() } else { self.stretches.pop_back() };
            }
        }
    }
}

impl Ends {
    /// The wanted rows of `file`, which gives only keys. `taken` counts the rows of each series in
    /// files whose times are all nearer to the wanted end, and gains those of this one.
    pub async fn find(
        self,
        mut file: FileRuns,
        keys: &KeyRows,
        taken: &mut HashMap<OwnedRow, usize>,
    ) -> Result<Vec<Range<u64>>> {
        let mut series: Vec<Found> = Vec::new();
        while let Some(PlacedRuns { mut runs, chunk_start, pages, .. }) = file.next_placed().await?
        {
            let keys = keys.take(&mut runs)?;
            let (mut runs, mut offset) = (ranges(&runs.ends).zip(&keys).peekable(), 0);
            for selected in pages.into_iter().map(Arc::new) {
                let page_start = chunk_start + (selected.page * PAGE_LEN) as u64;
                while let Some((rows, key)) =
                    runs.next_if(|(rows, _)| rows.start < offset + selected.count)
                {
                    if series.last().is_none_or(|last| last.key.row() != key) {
                        let key = key.owned();
                        let wanted = self.rows - taken.get(&key).unwrap_or(&0);
                        series.push(Found { key, wanted, count: 0, stretches: VecDeque::new() });
                    }
                    let among = rows.start - offset..rows.end - offset;
                    let stretch = Stretch { page_start, selected: selected.clone(), among };
                    if let Some(last) = series.last_mut() {
                        last.add(stretch, self.are_last);
                    }
                }
                offset += selected.count;
            }
        }
        let mut rows = Vec::new();
        for found in series {
            found.stretches.iter().for_each(|stretch| stretch.add_rows(&mut rows));
            *taken.entry(found.key).or_default() += found.count;
        }
        Ok(rows)
    }
}
