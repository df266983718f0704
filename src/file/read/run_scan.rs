//! Decoding selected rows into [`Runs`], in which a tag is read once for each stretch that it lasts.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{BooleanArray, BooleanBufferBuilder};
use timepack_codecs::Workspace;
use timepack_codecs::internal::Mask;

use super::candidate::Candidate;
use super::scan::Scan;
use super::selector::Selector;
use crate::array::chunk::open::Chunk;
use crate::array::column::kind::keys_of;
use crate::array::column::selection::PageRows;
use crate::array::column::stats::Bounds;
use crate::array::filter::condition::Condition;
use crate::array::filter::evaluation::{Chunks, Doubts};
use crate::array::plain::repeat::run_ends;
use crate::array::plain::runs::{Runs, SHORT_RUN, Values};
use crate::{Error, Result};

/// Enough to spread the cost of each step of a query, and little enough for the CPU's cache.
pub(crate) const RUN_BATCH_ROWS: usize = 1 << 15;

/// How a column is to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Once a row.
    Value,
    /// Once a run, where it changes seldom.
    Tag,
    /// Once a run, always. It must be stored as numbers or text.
    Key,
}

/// Rows, and where in the file they are.
pub(crate) struct PlacedRuns {
    /// No run crosses from one page into the next.
    pub runs: Runs,
    /// The first row of their chunk.
    pub chunk_start: u64,
    pub pages: Vec<PageRows>,
    /// One for each run, if they were asked for.
    pub spans: Vec<Span>,
}

/// How far a run reaches, in rows and in a column that ascends within it and has no nulls there.
pub(crate) struct Span {
    pub page: usize,
    /// From its first row in the page to its last.
    pub rows: Range<usize>,
    /// The keys of the column's first and last value.
    pub keys: [u64; 2],
}

pub(crate) struct RunScan {
    pub scan: Scan,
    columns: Vec<(usize, Role)>,
    masks: Vec<Condition>,
    spans_of: Option<usize>,
}

impl RunScan {
    /// Gives `columns`, and then for each of `masks` whether a row passes it. `selector` must have
    /// been told of the columns of both, and of the one to give the `spans_of`.
    pub fn new(
        selector: Selector,
        columns: Vec<(usize, Role)>,
        masks: Vec<Condition>,
        spans_of: Option<usize>,
    ) -> Result<Self> {
        let mut loaded: Vec<usize> = columns.iter().map(|column| column.0).collect();
        loaded.extend(masks.iter().flat_map(Condition::columns).chain(spans_of));
        loaded.sort_unstable();
        loaded.dedup();
        Ok(Self { scan: Scan::new(selector, loaded, RUN_BATCH_ROWS)?, columns, masks, spans_of })
    }

    pub async fn next_runs(&mut self) -> Result<Option<PlacedRuns>> {
        let (columns, masks, spans_of) = (&self.columns, &self.masks, self.spans_of);
        let read = |candidate: &Candidate, pages: Vec<PageRows>, workspace: &mut Workspace| {
            let mut runs = read_runs(candidate, columns, &pages, workspace)?;
            for mask in masks {
                let passing =
                    Doubts::new(mask, pages.clone(), candidate).resolve(candidate, workspace)?;
                runs.columns.push(Values::PerRow(Arc::new(among(&passing, &pages))));
            }
            let spans = spans_of.map(|column| {
                spans(candidate.chunk(column)?, &runs.ends, &pages, workspace)
                    .map_err(|error| candidate.locate(column, error))
            });
            let spans = spans.transpose()?.unwrap_or_default();
            Ok(PlacedRuns { runs, chunk_start: candidate.rows.start, pages, spans })
        };
        self.scan.next_pages(read).await
    }
}

fn read_runs(
    candidate: &Candidate,
    columns: &[(usize, Role)],
    pages: &[PageRows],
    workspace: &mut Workspace,
) -> Result<Runs> {
    // For each page, which of its selected rows start a run.
    let mut starts = vec![Mask::of_range(0..1); pages.len()];
    let mut is_per_run = Vec::with_capacity(columns.len());
    for &(column, role) in columns {
        let changes = changes(candidate.chunk(column)?, role, pages, workspace)
            .map_err(|error| candidate.locate(column, error))?;
        is_per_run.push(changes.is_some());
        changes.into_iter().flatten().for_each(|(page, row)| starts[page].set(row, true));
    }
    let (mut ends, mut firsts, mut offset) = (Vec::new(), Vec::new(), 0);
    for (starts, selected) in starts.iter().zip(pages) {
        ends.extend(starts.positions().skip(1).chain([selected.count]).map(|end| offset + end));
        offset += selected.count;
        if is_per_run.contains(&true) {
            let is_whole = selected.rows.span() == (0..selected.count);
            let rows = if is_whole { starts.clone() } else { starts.spread(&selected.rows) };
            firsts.extend(PageRows::new(selected.page, rows));
        }
    }
    let read = |(&(column, _), is_per_run): (&(usize, Role), bool)| {
        let chunk = candidate.chunk(column)?;
        match is_per_run {
            true => chunk.read(&firsts, workspace).map(Values::PerRun),
            false => chunk.read(pages, workspace).map(Values::PerRow),
        }
        .map_err(|error| candidate.locate(column, error))
    };
    let columns = columns.iter().zip(is_per_run).map(read).collect::<Result<_>>()?;
    Ok(Runs { series: vec![0; ends.len()], ends, columns })
}

/// The spans of the runs that end at `ends`. A page that is one run is not read.
fn spans(
    chunk: &Chunk,
    ends: &[usize],
    pages: &[PageRows],
    workspace: &mut Workspace,
) -> Result<Vec<Span>> {
    let number_type = chunk.directory.layout.page_number_type();
    let number_type =
        number_type.ok_or_else(|| Error::damaged("the index misdescribes a chunk"))?;
    let (mut spans, mut offset) = (Vec::with_capacity(ends.len()), 0);
    for selected in pages {
        let (page, stats) = (selected.page, &chunk.directory.stats[selected.page]);
        let own = &ends[spans.len()..ends.partition_point(|&end| end <= offset + selected.count)];
        match (own, &stats.bounds) {
            ([_], &Bounds::Keys(first, last)) if selected.count as u64 == stats.rows => {
                spans.push(Span { page, rows: 0..selected.count, keys: [first, last] })
            }
            _ => {
                let (mut among, mut start) = (Mask::EMPTY, 0);
                for end in own.iter().map(|end| end - offset) {
                    [std::mem::replace(&mut start, end), end - 1]
                        .into_iter()
                        .for_each(|row| among.set(row, true));
                }
                let edges = PageRows::new(page, among.spread(&selected.rows));
                let keys =
                    keys_of(&chunk.read_numbers(edges.as_slice(), workspace)?.0, number_type);
                let rows = Vec::from_iter(edges.iter().flat_map(|edges| edges.rows.positions()));
                start = 0;
                for end in own.iter().map(|end| end - offset) {
                    let [first, last] =
                        [std::mem::replace(&mut start, end), end - 1].map(|row| among.rank(row));
                    spans.push(Span {
                        page,
                        rows: rows[first]..rows[last] + 1,
                        keys: [keys[first], keys[last]],
                    });
                }
            }
        }
        offset += selected.count;
    }
    Ok(spans)
}

/// Where a column changes, as an index into `pages` and one among that page's selected rows. `None`
/// if it is better read for each row.
fn changes(
    chunk: &Chunk,
    role: Role,
    pages: &[PageRows],
    workspace: &mut Workspace,
) -> Result<Option<Vec<(usize, usize)>>> {
    let Some(number_type) =
        chunk.directory.layout.page_number_type().filter(|_| role != Role::Value)
    else {
        return Ok(None);
    };
    let mut changes = Vec::new();
    for (index, selected) in pages.iter().enumerate() {
        let stats = &chunk.directory.stats[selected.page];
        if stats.values() == 0 || stats.nulls == 0 && stats.constant().is_some() {
            continue;
        }
        let (values, nulls) = chunk.read_numbers(std::slice::from_ref(selected), workspace)?;
        let most = if role == Role::Key { usize::MAX } else { 4 + selected.count / SHORT_RUN };
        let ends = match number_type.size() {
            1 => run_ends(values.typed_data::<u8>(), most),
            2 => run_ends(values.typed_data::<u16>(), most),
            4 => run_ends(values.typed_data::<u32>(), most),
            _ => run_ends(values.typed_data::<u64>(), most),
        };
        let Some(mut ends) = ends else { return Ok(None) };
        ends.extend(
            nulls.iter().flat_map(|nulls| nulls.valid_slices()).flat_map(<[usize; 2]>::from),
        );
        changes
            .extend(ends.into_iter().filter(|&end| end < selected.count).map(|end| (index, end)));
    }
    Ok(Some(changes))
}

/// For each row of `pages`, whether it is in `passing`.
fn among(passing: &[PageRows], pages: &[PageRows]) -> BooleanArray {
    let mut bits = BooleanBufferBuilder::new(pages.iter().map(|selected| selected.count).sum());
    for selected in pages {
        match passing.iter().find(|passed| passed.page == selected.page) {
            Some(passed) if passed.count < selected.count => {
                let is_whole = selected.rows.span() == (0..selected.count);
                let rows = if is_whole {
                    passed.rows.clone()
                } else {
                    passed.rows.squeeze(&selected.rows)
                };
                bits.append_packed_range(0..selected.count, rows.bytes(selected.count));
            }
            all_or_none => bits.append_n(selected.count, all_or_none.is_some()),
        }
    }
    BooleanArray::new(bits.finish(), None)
}
