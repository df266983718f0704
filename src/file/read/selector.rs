//! Finding the rows that pass a condition: by the statistics of the file, its stripes, chunks and
//! pages, and only then by looking inside the pages that are still in doubt.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use hashbrown::HashMap;

use super::candidate::{Candidate, Want, load};
use super::lead::Lead;
use crate::array::column::selection::PageRows;
use crate::array::column::stats::Stats;
use crate::array::filter::condition::Condition;
use crate::array::filter::evaluation::{Chunks, Doubts};
use crate::file::container::source::Source;
use crate::file::index::open_file::OpenFile;
use crate::{Result, ScanCounts};

/// Chunks are fetched in windows that start at one chunk, for queries that stop early, and double
/// up to these limits, so that an object store sees few, large requests.
const MOST_WINDOW_CHUNKS: usize = 64;
const REMOTE_WINDOW_BYTES: usize = 4 << 20;
/// A store fetches the gaps between nearby ranges too, so a stripe that two windows share may be sent
/// twice. A window therefore runs on to the end of its stripe, up to this size.
const REMOTE_STRIPE_BYTES: usize = 16 << 20;
/// Where a read costs little, it is better that a window stays in the CPU's cache.
const LOCAL_WINDOW_BYTES: usize = 512 << 10;
/// Up to this many selectors side by side each get a whole window.
#[cfg(feature = "datafusion")]
const FULL_WINDOWS: usize = 8;

/// A query that reads no more than this is over too soon to be worth a change of task.
const MOST_UNYIELDING_CHUNKS: usize = 4;

pub(crate) struct Selector {
    pub file: OpenFile,
    /// Every column that may be tested or read, ascending.
    columns: Vec<usize>,
    condition: Condition,
    /// Ascending and disjoint.
    rows: Vec<Range<u64>>,
    stripes: VecDeque<usize>,
    queue: VecDeque<Candidate>,
    window: usize,
    pub lead: Option<Lead>,
    has_probed: bool,
    yields: bool,
    /// The selectors that share the memory for windows.
    sharing: usize,
    pub counts: ScanCounts,
}

/// The parts of the ascending `ranges` that lie in `within`, counted from its start.
fn overlap(ranges: &[Range<u64>], within: &Range<u64>) -> impl Iterator<Item = Range<usize>> {
    let first = ranges.partition_point(|range| range.end <= within.start);
    let offset = |row: u64| (row.clamp(within.start, within.end) - within.start) as usize;
    ranges[first..]
        .iter()
        .take_while(|range| range.start < within.end)
        .map(move |range| offset(range.start)..offset(range.end))
}

impl Selector {
    /// Selects among `rows`. `columns` are those that the caller will load.
    pub fn new(
        file: OpenFile,
        columns: &[usize],
        condition: Condition,
        mut rows: Vec<Range<u64>>,
    ) -> Self {
        rows.retain(|range| !range.is_empty());
        let stripes = &file.root().stripes;
        let stripes = (0..stripes.len())
            .filter(|&stripe| overlap(&rows, &stripes[stripe].rows).next().is_some())
            .collect();
        let mut columns = [columns, &condition.columns()].concat();
        columns.sort_unstable();
        columns.dedup();
        let mut selector = Self {
            file,
            columns,
            condition: Condition::Always(true),
            rows,
            stripes,
            queue: VecDeque::new(),
            window: 1,
            lead: None,
            has_probed: false,
            yields: false,
            sharing: 1,
            counts: ScanCounts::default(),
        };
        selector.set_condition(&condition);
        // Of the partitions that share a file, the first one counts it.
        let is_first = selector.rows.first().is_some_and(|rows| rows.start == 0);
        selector.counts.files_skipped =
            (is_first && selector.condition == Condition::Always(false)).into();
        selector
    }

    pub(super) fn overlaps(&self, rows: &Range<u64>) -> bool {
        overlap(&self.rows, rows).next().is_some()
    }

    /// A new selector, for those of this one's rows that lie `within`.
    pub(super) fn piece(&self, within: &Range<u64>, columns: &[usize]) -> Self {
        let in_file =
            |rows: Range<usize>| within.start + rows.start as u64..within.start + rows.end as u64;
        Self::new(
            self.file.clone(),
            columns,
            self.condition.clone(),
            overlap(&self.rows, within).map(in_file).collect(),
        )
    }

    /// Replaces the condition for the chunks to come. Tests on columns that were not known from
    /// the start are taken to pass.
    pub fn set_condition(&mut self, condition: &Condition) {
        let known = condition
            .settle(|column, _| self.columns.binary_search(&column).is_err().then_some(true));
        self.condition = self.settle(&known, |column| &self.file.index.stats[column]);
    }

    /// For a caller that never stops early: windows start at their full size.
    #[cfg(feature = "datafusion")]
    pub fn reading_everything(self) -> Self {
        Self { window: MOST_WINDOW_CHUNKS, ..self }
    }

    /// Gives way to other tasks between windows. A local file never waits, so a long
    /// search could otherwise not be cancelled.
    #[cfg(feature = "datafusion")]
    pub fn cancellable(self) -> Self {
        Self { yields: true, ..self }
    }

    /// For one of so many `selectors` that are read side by side: windows are smaller.
    #[cfg(feature = "datafusion")]
    pub fn sharing_memory(self, selectors: usize) -> Self {
        Self { sharing: selectors.div_ceil(FULL_WINDOWS), ..self }
    }

    /// Visits the rows that `lead` ranks best first, so that a top-k filter tightens early.
    #[cfg(feature = "datafusion")]
    pub fn led_by(mut self, lead: Lead) -> Self {
        let stripes = &self.file.index.root.stripes;
        self.stripes
            .make_contiguous()
            .sort_by_key(|&stripe| lead.rank(&stripes[stripe].columns[lead.column].stats));
        Self { lead: Some(lead), ..self }
    }

    fn settle<'a>(&self, condition: &Condition, stats: impl Fn(usize) -> &'a Stats) -> Condition {
        self.file.index.settle(condition, |column| Some(stats(column)))
    }

    /// The next chunks that have selected rows, in order unless there is a lead; none once the file is exhausted.
    pub async fn next_window(&mut self) -> Result<Vec<Candidate>> {
        loop {
            let (mut window, conditions) = self.fill_window().await?;
            if window.is_empty() {
                return Ok(window);
            }
            match self.lead {
                Some(lead) if !self.has_probed => {
                    self.keep_best_page(&mut window[..1], lead).await?
                }
                _ => self.window = MOST_WINDOW_CHUNKS.min(2 * self.window),
            }
            let selected = self.select(window, conditions).await?;
            if self.yields && self.window > MOST_UNYIELDING_CHUNKS {
                tokio::task::yield_now().await;
            }
            if !selected.is_empty() {
                return Ok(selected);
            }
        }
    }

    /// Narrows the first chunk to one page, which often sets a threshold that rules out its others.
    async fn keep_best_page(&mut self, first: &mut [Candidate], lead: Lead) -> Result<()> {
        self.has_probed = true;
        load(first, &[Want { candidate: 0, column: lead.column, pages: 0 }], &mut self.counts)
            .await?;
        let candidate = &mut first[0];
        let mut pages = candidate.take_selection();
        let stats = &candidate.chunk(lead.column)?.directory.stats;
        let best = (0..pages.len()).min_by_key(|&index| lead.rank(&stats[pages[index].page]));
        candidate.selection = Some(best.map(|best| pages.remove(best)).into_iter().collect());
        if !pages.is_empty() {
            let Candidate { file, stripe, chunk, rows, entries, .. } = candidate;
            let (file, rows, entries) = (file.clone(), rows.clone(), entries.clone());
            self.queue.push_front(Candidate {
                file,
                stripe: *stripe,
                chunk: *chunk,
                rows,
                entries,
                selection: Some(pages),
                opened: HashMap::new(),
            });
        }
        Ok(())
    }

    /// Chunks that their statistics do not rule out, and what is left of the condition for each.
    async fn fill_window(&mut self) -> Result<(Vec<Candidate>, Vec<Condition>)> {
        let (mut window, mut conditions, mut bytes) = (Vec::new(), Vec::new(), 0);
        let is_remote = matches!(*self.file.source, Source::Store(..));
        let budget = if is_remote { REMOTE_WINDOW_BYTES } else { LOCAL_WINDOW_BYTES };
        while window.len() < self.window {
            let next_stripe = self.queue.front().map(|next| next.stripe);
            let goes_on =
                is_remote && window.last().map(|last: &Candidate| last.stripe) == next_stripe;
            if bytes >= if goes_on { REMOTE_STRIPE_BYTES } else { budget } / self.sharing {
                break;
            }
            let Some(candidate) = self.queue.pop_front() else {
                if self.stripes.is_empty() {
                    break;
                }
                self.queue_stripes().await?;
                continue;
            };
            let rest = self.settle(&self.condition, |column| &candidate.entry(column).stats);
            if rest == Condition::Always(false) {
                self.counts.chunks_skipped += 1;
                continue;
            }
            bytes +=
                self.columns.iter().map(|&column| candidate.entry(column).len()).sum::<usize>();
            window.push(candidate);
            conditions.push(rest);
        }
        Ok((window, conditions))
    }

    /// Queues the chunks of the next stripes that their statistics do not rule out.
    async fn queue_stripes(&mut self) -> Result<()> {
        let (index, mut stripes) = (self.file.index.clone(), Vec::new());
        let chunks_of = |stripe: usize| index.root.stripes[stripe].chunks().enumerate();
        while stripes.len() < self.window
            && let Some(stripe) = self.stripes.pop_front()
        {
            match self
                .settle(&self.condition, |column| &index.root.stripes[stripe].columns[column].stats)
            {
                Condition::Always(false) => {
                    let wanted = chunks_of(stripe)
                        .filter(|(_, rows)| overlap(&self.rows, rows).next().is_some());
                    self.counts.chunks_skipped += wanted.count() as u64;
                }
                _ => stripes.push(stripe),
            }
        }

        let entries = Arc::new(self.file.entries(&stripes, &self.columns, &mut self.counts).await?);
        for stripe in stripes {
            for (chunk, rows) in chunks_of(stripe) {
                let selection = match overlap(&self.rows, &rows).next() {
                    None => continue,
                    Some(first) if first.len() as u64 == rows.end - rows.start => None,
                    Some(_) => Some(PageRows::of_ranges(overlap(&self.rows, &rows))),
                };
                let (file, entries) = (self.file.clone(), entries.clone());
                self.queue.push_back(Candidate {
                    file,
                    stripe,
                    chunk,
                    rows,
                    entries,
                    selection,
                    opened: HashMap::new(),
                });
            }
        }
        if let Some(lead) = self.lead {
            self.queue
                .make_contiguous()
                .sort_by_key(|candidate| lead.rank(&candidate.entry(lead.column).stats));
        }
        Ok(())
    }

    /// Narrows each candidate to the rows that pass its condition, and drops those left with none.
    async fn select(
        &mut self,
        mut window: Vec<Candidate>,
        conditions: Vec<Condition>,
    ) -> Result<Vec<Candidate>> {
        let tested = |(candidate, condition): (usize, &Condition)| {
            condition.columns().into_iter().map(move |column| Want { candidate, column, pages: 0 })
        };
        let mut wants: Vec<Want> = conditions.iter().enumerate().flat_map(tested).collect();
        load(&mut window, &wants, &mut self.counts).await?;

        let mut doubts = Vec::with_capacity(window.len());
        for (candidate, condition) in window.iter_mut().zip(&conditions) {
            doubts.push((*condition != Condition::Always(true)).then(|| {
                let selection = candidate.take_selection();
                let pages = selection.len();
                let doubts = Doubts::new(condition, selection, candidate);
                self.counts.pages_skipped += (pages - doubts.pages()) as u64;
                doubts
            }));
        }
        for want in &mut wants {
            want.pages =
                doubts[want.candidate].as_ref().map_or(0, |doubts| doubts.pages_of(want.column));
        }
        load(&mut window, &wants, &mut self.counts).await?;

        for (candidate, doubts) in window.iter_mut().zip(doubts) {
            if let Some(doubts) = doubts {
                let selection =
                    self.counts.counting(|workspace| doubts.resolve(candidate, workspace))?;
                let is_whole =
                    selection.iter().map(|page| page.count).sum::<usize>() == candidate.len();
                candidate.selection = (!is_whole).then_some(selection);
            }
        }
        window.retain(|candidate| candidate.pages() != 0);
        Ok(window)
    }
}
