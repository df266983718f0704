//! Finding the pages of the right side that hold the matches of some left rows. It goes by each
//! series' first and last time in each page, which for most pages the statistics give.

use std::ops::Range;

use arrow::row::OwnedRow;
use datafusion::error::Result;
use timepack_codecs::{Number, PAGE_LEN};

use super::terms::{Match, Placed, TimeJoin, place_of_key};
use crate::array::column::kind::{Kind, with_number};
use crate::array::plain::runs::ranges;
use crate::file::read::run_scan::PlacedRuns;
use crate::table::pushdown::translate::Expression;
use crate::table::scan::file_runs::{FileRuns, Wanted};
use crate::table::series::source::SeriesFiles;

/// The selected rows of one series in one page.
struct Stretch {
    file: usize,
    rows: Range<u64>,
    first: i128,
    last: i128,
}

struct Series {
    key: OwnedRow,
    /// Those of the left rows, ascending.
    places: Vec<i128>,
    stretches: Vec<Stretch>,
}

pub(super) struct Seeker<'a> {
    join: &'a TimeJoin,
    /// By their keys.
    series: Vec<Series>,
    /// More left rows follow those that are known.
    is_open_ended: bool,
}

impl Series {
    /// Which stretches hold a match, or a row that ties with one.
    fn wanted(&self, matching: Match, is_open_ended: bool) -> Vec<bool> {
        let all = &self.stretches;
        let mut wanted = vec![false; all.len()];
        let is_flat = |index: usize| all[index].first == all[index].last;
        let mut places = &self.places[..];
        while let Some(&place) = places.first() {
            let begun = all.partition_point(|stretch| stretch.first <= place);
            let ended = all.partition_point(|stretch| stretch.last < place);
            let is_alike = |&other: &i128| {
                all.get(begun).is_none_or(|next| other < next.first)
                    && all.get(ended).is_none_or(|next| other <= next.last)
            };
            places = &places[places.partition_point(is_alike)..];
            let mut found = match matching {
                Match::Latest { .. } => begun.saturating_sub(1)..begun,
                Match::Earliest { .. } => ended..all.len().min(ended + 1),
                Match::Equal { .. } => ended..begun,
            };
            let ties = |index: usize| index < all.len() && all[index - 1].last == all[index].first;
            while matches!(matching, Match::Latest { .. })
                && found.start > 0
                && ties(found.start)
                && (found.len() == 1 || is_flat(found.start))
            {
                found.start -= 1;
            }
            while matches!(matching, Match::Earliest { .. })
                && !found.is_empty()
                && ties(found.end)
                && (found.len() == 1 || is_flat(found.end - 1))
            {
                found.end += 1;
            }
            wanted[found].fill(true);
        }
        if is_open_ended && let Some(&last) = self.places.last() {
            wanted[all.partition_point(|stretch| stretch.last < last)..].fill(true);
        }
        wanted
    }
}

impl<'a> Seeker<'a> {
    /// For the first `left` rows, which are in order.
    pub fn new(join: &'a TimeJoin, left: &[Placed], is_open_ended: bool) -> Self {
        let mut series: Vec<Series> = Vec::new();
        for placed in left {
            for (rows, key) in ranges(&placed.ends).zip(&placed.keys) {
                if series.last().is_none_or(|last| last.key.row() != key) {
                    series.push(Series {
                        key: key.owned(),
                        places: Vec::new(),
                        stretches: Vec::new(),
                    });
                }
                if let Some(last) = series.last_mut() {
                    last.places.extend(
                        rows.filter(|&row| placed.is_valid(row)).map(|row| placed.places[row]),
                    );
                }
            }
        }
        Self { join, series, is_open_ended }
    }

    /// Narrows the rows of `files`, which have no null times. `keys` are the join's, on their table.
    pub async fn narrow(
        mut self,
        files: &mut SeriesFiles,
        keys: Vec<Expression>,
        time: &str,
    ) -> Result<()> {
        let only_keys = Wanted { keys, ..Wanted::default() };
        let mut later = Vec::new();
        for (index, plan) in
            files.plans.iter().enumerate().filter(|file| file.1.residual.is_empty())
        {
            let (time, rows) =
                (plan.schema.index_of(time)?, std::mem::take(&mut files.rows[index]));
            let number_type = Kind::of(plan.schema.field(time).data_type()).number_type();
            let zero_key =
                number_type.map_or(0, |own| with_number!(own, |T| T::default().to_key()));
            let wanted = Wanted { spans_of: Some(time), ..only_keys.clone() };
            let file = FileRuns::new(plan, &wanted, rows, 1, files.metrics.clone())?;
            let beyond = self.list_stretches(file, index, zero_key).await?;
            later.extend(
                beyond.filter(|_| self.is_open_ended).map(|start| (index, start..plan.rows.end)),
            );
            // Where files follow each other in time, one match among them all will do.
            if files.has_overlaps {
                self.keep_matches(&mut files.rows);
            }
        }
        self.keep_matches(&mut files.rows);
        later.into_iter().for_each(|(file, rows)| files.rows[file].push(rows));
        Ok(())
    }

    /// Gives the first row whose key comes after all that are known, if there is one.
    async fn list_stretches(
        &mut self,
        mut file: FileRuns,
        index: usize,
        zero_key: u64,
    ) -> Result<Option<u64>> {
        let mut next = 0;
        while let Some(PlacedRuns { mut runs, chunk_start, spans, .. }) = file.next_placed().await?
        {
            for (key, span) in self.join.key_rows.take(&mut runs)?.iter().zip(spans) {
                let start = chunk_start + (span.page * PAGE_LEN) as u64;
                let rows = start + span.rows.start as u64..start + span.rows.end as u64;
                next +=
                    self.series[next..].iter().take_while(|series| series.key.row() < key).count();
                let Some(series) = self.series.get_mut(next) else { return Ok(Some(rows.start)) };
                if series.key.row() == key {
                    let [first, last] = span.keys.map(|key| place_of_key(key, zero_key));
                    series.stretches.push(Stretch { file: index, rows, first, last });
                }
            }
        }
        Ok(None)
    }

    fn keep_matches(&mut self, rows: &mut [Vec<Range<u64>>]) {
        let last = self.series.len().saturating_sub(1);
        for (index, series) in self.series.iter_mut().enumerate() {
            let wanted =
                series.wanted(self.join.terms.matching, self.is_open_ended && index == last);
            for (stretch, _) in series.stretches.drain(..).zip(wanted).filter(|own| own.1) {
                match rows[stretch.file].last_mut() {
                    Some(kept) if kept.end == stretch.rows.start => kept.end = stretch.rows.end,
                    _ => rows[stretch.file].push(stretch.rows),
                }
            }
        }
    }
}
