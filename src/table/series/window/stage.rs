//! Gathering rows until their window functions can be evaluated.

use std::ops::Range;
use std::sync::Arc;

use arrow::buffer::BooleanBuffer;
use arrow::compute::partition;
use datafusion::error::Result;
use futures::stream::{self, BoxStream, Fuse};
use futures::{StreamExt, TryStreamExt};

use super::frame::NULL_PLACE;
use super::function::{Carry, Function, Gathered};
use crate::array::column::kind::{Kind, to_keys};
use crate::array::plain::runs::{Runs, Values, ranges, reverse};
use crate::table::scan::formula::Formula;

/// A partition that has gathered this many rows is evaluated as far as its frames allow.
const LONG_PARTITION: usize = 1 << 15;

/// The rows gain a column for each function.
#[derive(Debug)]
pub(in crate::table::series) struct Window {
    pub functions: Vec<Function>,
    /// Keys that cut each series further. They never return to an earlier value.
    pub periods: Vec<Formula>,
    /// The order within a partition, in which the rows ascend with nulls last.
    pub time: Option<Formula>,
    /// The window's order is the reverse of that.
    pub is_backwards: bool,
}

struct Gatherer {
    window: Arc<Window>,
    input: Fuse<BoxStream<'static, Result<Runs>>>,
    /// They start a partition, or what the carries have left of one.
    pending: Vec<Runs>,
    /// How many of the first pending rows have been given already, and are kept as context.
    given: usize,
    carries: Vec<Carry>,
    /// The pending rows at which to try evaluating a partition that has not ended.
    threshold: usize,
}

impl Window {
    pub fn run(
        self: Arc<Self>,
        input: BoxStream<'static, Result<Runs>>,
    ) -> BoxStream<'static, Result<Runs>> {
        let carries = vec![Carry::default(); self.functions.len()];
        let gatherer = Gatherer {
            window: self,
            input: input.fuse(),
            pending: Vec::new(),
            given: 0,
            carries,
            threshold: LONG_PARTITION,
        };
        let step = async |mut gatherer: Gatherer| {
            Ok(gatherer.next_runs().await?.map(|runs| (runs, gatherer)))
        };
        stream::try_unfold(gatherer, step).boxed()
    }

    fn partitions(&self, rows: &Runs) -> Result<Vec<Range<usize>>> {
        let is_last = |&run: &usize| rows.series.get(run + 1) != Some(&rows.series[run]);
        let mut ends =
            Vec::from_iter((0..rows.ends.len()).filter(is_last).map(|run| rows.ends[run]));
        for period in &self.periods {
            let values = period.evaluate(rows)?.rows(&rows.ends)?;
            ends.extend(partition(&[values])?.ranges().iter().map(|rows| rows.end));
        }
        ends.sort_unstable();
        ends.dedup();
        Ok(ranges(&ends).collect())
    }

    /// Numbers that ascend in the window's order, and are as far apart as the times.
    fn places(&self, rows: &Runs) -> Result<Vec<i128>> {
        let is_needed = self.functions.iter().any(|function| function.frame.is_by_time);
        let Some(time) = self.time.as_ref().filter(|_| is_needed) else { return Ok(Vec::new()) };
        let times = time.evaluate(rows)?.rows(&rows.ends)?;
        let Some(number_type) = Kind::of(times.data_type()).number_type() else {
            return Ok(Vec::new());
        };
        let sign = if self.is_backwards { -1 } else { 1 };
        let mut places = Vec::from_iter(
            to_keys(&times, number_type).into_iter().map(|key| sign * i128::from(key)),
        );
        if let Some(nulls) = times.nulls() {
            (!nulls.inner()).set_indices().for_each(|row| places[row] = sign * NULL_PLACE);
        }
        Ok(places)
    }
}

impl Gatherer {
    async fn next_runs(&mut self) -> Result<Option<Runs>> {
        loop {
            let Some(runs) = self.input.try_next().await? else { return self.finish() };
            // Whatever is not of the last series has ended.
            let last = runs.series[runs.series.len() - 1];
            let ended = runs.start(runs.series.partition_point(|&series| series < last));
            let is_continued = self.pending.first().is_none_or(|first| first.series[0] == last);
            let ready = if ended > 0 || !is_continued {
                self.pending.extend((ended > 0).then(|| runs.slice(0..ended)).transpose()?);
                let ready = self.finish()?;
                self.pending.push(runs.slice(ended..runs.len())?);
                ready
            } else {
                self.pending.push(runs);
                self.advance()?
            };
            if ready.is_some() {
                return Ok(ready);
            }
        }
    }

    fn evaluate(&mut self, gathered: &Gathered, forgotten: usize) -> Result<Vec<Values>> {
        let evaluate = |(function, carry): (&Function, &mut Carry)| {
            let results = function.evaluate(gathered, carry, forgotten)?;
            Ok(Values::PerRow(if self.window.is_backwards { reverse(&results)? } else { results }))
        };
        self.window.functions.iter().zip(&mut self.carries).map(evaluate).collect()
    }

    /// Evaluates all the pending rows, whose partitions have ended.
    fn finish(&mut self) -> Result<Option<Runs>> {
        if self.pending.is_empty() {
            return Ok(None);
        }
        let mut rows = Runs::concat(std::mem::take(&mut self.pending))?;
        let reversed = self.window.is_backwards.then(|| rows.reversed()).transpose()?;
        let in_order = reversed.as_ref().unwrap_or(&rows);
        let (partitions, places) =
            (self.window.partitions(in_order)?, self.window.places(in_order)?);
        let results = self
            .evaluate(&Gathered { rows: in_order, partitions: &partitions, places: &places }, 0)?;
        rows.columns.extend(results);
        self.carries.fill(Carry::default());
        self.threshold = LONG_PARTITION;
        Ok(Some(rows.slice(std::mem::take(&mut self.given)..rows.len())?))
    }

    /// Evaluates what it can of a long series that goes on, and keeps only the rows still needed.
    fn advance(&mut self) -> Result<Option<Runs>> {
        let len: usize = self.pending.iter().map(Runs::len).sum();
        let needs_ends = self.window.functions.iter().any(|function| function.frame.end.is_none());
        if len < self.threshold
            || self.window.periods.is_empty() && (needs_ends || self.window.is_backwards)
        {
            return Ok(None);
        }
        let mut rows = Runs::concat(std::mem::take(&mut self.pending))?;
        if let [_, .., open] = &self.window.partitions(&rows)?[..] {
            self.pending.push(rows.slice(0..open.start)?);
            let ready = self.finish()?;
            self.pending.push(rows.slice(open.clone())?);
            return Ok(ready);
        }
        let (whole, places) = (0..len, self.window.places(&rows)?);
        let frames = || self.window.functions.iter().map(|function| function.frame);
        let is_complete =
            |row: usize| frames().all(|frame| frame.at(row, &whole, &places).end < len);
        let (mut ready, mut waiting) =
            (self.given, if self.window.is_backwards { self.given } else { len });
        while ready < waiting {
            let middle = ready.midpoint(waiting);
            if is_complete(middle) { ready = middle + 1 } else { waiting = middle }
        }
        // One row always waits, and the frames that look back from it must stay whole.
        let mut ready = ready.min(len - 1);
        let fillers = Vec::from_iter(self.window.functions.iter().filter_map(Function::filler));
        let mut valued = Vec::new();
        for filler in &fillers {
            valued.push(filler.valued_rows(&rows)?);
        }
        // A gap is filled from the values around it, whose peers must all have come.
        let last_value =
            |valued: &BooleanBuffer, end: usize| (0..end).rfind(|&row| valued.value(row));
        let ahead = || fillers.iter().zip(&valued).filter(|own| own.0.looks_ahead).map(|own| own.1);
        while let Some(last) = ahead().filter_map(|valued| last_value(valued, ready)).min()
            && last + 1 < ready
        {
            ready = last + 1;
        }
        let first_needed = frames().map(|frame| match frame.at(ready, &whole, &places) {
            needed if frame.start.is_some() => needed.start,
            needed => needed.end,
        });
        let last_values = valued.iter().filter_map(|valued| last_value(valued, ready));
        let mut kept = first_needed.chain(last_values).fold(ready, usize::min);
        if let Some(first) = places.get(kept) {
            kept = places.partition_point(|place| place < first);
        }
        if ready <= self.given || kept < len / 2 {
            (self.pending, self.threshold) = (vec![rows], 2 * len);
            return Ok(None);
        }
        let partitions = std::slice::from_ref(&whole);
        let results =
            self.evaluate(&Gathered { rows: &rows, partitions, places: &places }, kept)?;
        self.pending.push(rows.slice(kept..len)?);
        rows.columns.extend(results);
        Ok(Some(rows.slice(std::mem::replace(&mut self.given, ready - kept)..ready)?))
    }
}
