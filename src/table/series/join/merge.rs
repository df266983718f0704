//! Joining left rows to the right rows that pass by, with two pieces of those in memory at most.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{RecordBatch, new_null_array};
use arrow::buffer::BooleanBuffer;
use datafusion::error::Result;
use futures::stream::{self, Fuse};
use futures::{StreamExt, TryStreamExt};

use super::piece::{NO_ROW, Piece};
use super::terms::{Match, Placed, TimeJoin};
use crate::array::plain::runs::{Runs, Values};
use crate::file::read::run_scan::RUN_BATCH_ROWS;
use crate::table::series::source::RunStream;

/// Left rows with the matches that they have yet to be given with.
struct Repeats {
    left: Runs,
    matches: VecDeque<Range<u32>>,
}

struct Merge {
    join: Arc<TimeJoin>,
    left: RunStream,
    right: Fuse<RunStream>,
    /// A batch of left rows, and how many of them have been joined.
    open: Option<(Runs, Placed, usize)>,
    repeats: Option<Repeats>,
    current: Option<Piece>,
    /// No row of it ties with one of the current piece.
    next: Option<Piece>,
}

/// Both sides ascend by the keys and the time, with nulls last.
pub(super) fn join_sorted(join: Arc<TimeJoin>, left: RunStream, right: RunStream) -> RunStream {
    Merge::new(join, left, right, None).into_stream()
}

/// Either side may be in any order.
pub(in crate::table::series) fn join_in_memory(
    join: Arc<TimeJoin>,
    left: RunStream,
    right: &RecordBatch,
) -> Result<RunStream> {
    let piece = Runs::of_batch(right).map(|runs| Piece::of_any(&join, runs)).transpose()?;
    Ok(Merge::new(join, left, stream::empty().boxed(), piece.flatten()).into_stream())
}

impl Merge {
    fn new(join: Arc<TimeJoin>, left: RunStream, right: RunStream, current: Option<Piece>) -> Self {
        Self { join, left, right: right.fuse(), open: None, repeats: None, current, next: None }
    }

    fn into_stream(self) -> RunStream {
        let step = async |mut merge: Self| Ok(merge.next_runs().await?.map(|runs| (runs, merge)));
        stream::try_unfold(self, step).boxed()
    }

    /// Reads on until there are two pieces, or no more rows.
    async fn fill(&mut self) -> Result<()> {
        while self.next.is_none()
            && let Some(runs) = self.right.try_next().await?
        {
            let Some(piece) = Piece::of_sorted(&self.join, runs)? else { continue };
            (self.current, self.next) = match self.current.take() {
                Some(current) => match current.hand_on_ties(&self.join, piece)? {
                    (None, only) => (Some(only), None),
                    (current, next) => (current, Some(next)),
                },
                None => (Some(piece), None),
            };
        }
        Ok(())
    }

    /// The end of the rows of `left`, from `start`, whose matches can only be in the current piece.
    fn covered(&self, left: &Placed, start: usize) -> usize {
        let (Some(current), Some(next)) = (&self.current, &self.next) else {
            return left.places.len();
        };
        let (key, beyond) = match self.join.terms.matching {
            Match::Earliest { .. } => (current.last().0, current.last().1 + 1),
            _ => next.first(),
        };
        let mut covered = start;
        for (group, &end) in
            left.ends.iter().enumerate().skip(left.ends.partition_point(|&end| end <= start))
        {
            covered = match left.keys.row(group) {
                own if own < key => end,
                own if own == key => {
                    covered + left.places[covered..end].partition_point(|&place| place < beyond)
                }
                _ => covered,
            };
            if covered < end {
                break;
            }
        }
        covered
    }

    async fn next_runs(&mut self) -> Result<Option<Runs>> {
        loop {
            if let Some(runs) = self.next_repeats()? {
                return Ok(Some(runs));
            }
            let (runs, placed, start) = match self.open.take() {
                Some(open) => open,
                None => {
                    let Some(runs) = self.left.try_next().await? else { return Ok(None) };
                    let placed = self.join.place_left(&runs)?;
                    (runs, placed, 0)
                }
            };
            self.fill().await?;
            let end = self.covered(&placed, start);
            let joined = if end > start {
                self.join_rows(runs.slice(start..end)?, &placed, start..end)?
            } else {
                self.current = self.next.take();
                None
            };
            self.open = (end < runs.len()).then_some((runs, placed, end));
            if joined.is_some() {
                return Ok(joined);
            }
        }
    }

    fn join_rows(
        &mut self,
        mut left: Runs,
        placed: &Placed,
        rows: Range<usize>,
    ) -> Result<Option<Runs>> {
        let matching = self.join.terms.matching;
        let Some(piece) = &self.current else {
            let fields = self.join.right_schema.fields().iter();
            let nulls = fields.map(|field| new_null_array(field.data_type(), left.ends.len()));
            left.columns.extend(nulls.map(Values::PerRun).collect::<Vec<_>>());
            return Ok((matching != Match::Equal { keeps_unmatched: false }).then_some(left));
        };
        let found = piece.find(matching, placed, rows);
        match matching {
            Match::Equal { .. } if piece.has_ties => {
                let matches = found.into_iter().map(|first| piece.tied_with(first)).collect();
                self.repeats = Some(Repeats { left, matches });
                Ok(None)
            }
            Match::Equal { keeps_unmatched: false } => {
                let is_matched =
                    BooleanBuffer::collect_bool(found.len(), |row| found[row] != NO_ROW);
                let found = is_matched.set_indices().map(|row| found[row]).collect();
                left.filter(is_matched)?.map(|left| piece.attach(left, found)).transpose()
            }
            _ => piece.attach(left, found).map(Some),
        }
    }

    /// A row may have any number of matches, so they are given a batch at a time.
    fn next_repeats(&mut self) -> Result<Option<Runs>> {
        let (Some(Repeats { left, matches }), Some(piece)) = (&mut self.repeats, &self.current)
        else {
            return Ok(None);
        };
        let keeps_unmatched = self.join.terms.matching == Match::Equal { keeps_unmatched: true };
        let (mut own, mut found) = (Vec::new(), Vec::new());
        while found.len() < RUN_BATCH_ROWS
            && let Some(mut rest) = matches.pop_front()
        {
            let row = (left.len() - matches.len() - 1) as u32;
            found.extend((rest.is_empty() && keeps_unmatched).then_some(NO_ROW));
            found.extend(rest.by_ref().take(RUN_BATCH_ROWS));
            own.resize(found.len(), row);
            if !rest.is_empty() {
                matches.push_front(rest);
            }
        }
        if found.is_empty() {
            self.repeats = None;
            return Ok(None);
        }
        piece.attach(left.take(own)?, found).map(Some)
    }
}
