//! Rows in runs, within each of which some columns do not change. Such a column holds one value for
//! each run, so a tag costs nothing for each row.

use std::ops::Range;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, BooleanBufferBuilder, RecordBatch, UInt32Array,
};
use arrow::buffer::BooleanBuffer;
use arrow::compute::{FilterBuilder, cast, filter, take};
use arrow::datatypes::DataType;

use super::dictionaries::join;
use super::repeat::{fill, repeat};
use crate::Result;

/// Runs that are shorter than this on average cost more than their rows would one by one.
pub(crate) const SHORT_RUN: usize = 32;

#[derive(Clone, Debug)]
pub(crate) enum Values {
    PerRun(ArrayRef),
    PerRow(ArrayRef),
}

impl Values {
    pub fn array(&self) -> &ArrayRef {
        let (Self::PerRun(array) | Self::PerRow(array)) = self;
        array
    }

    pub fn is_per_run(&self) -> bool {
        matches!(self, Self::PerRun(_))
    }

    /// A value for each row of the runs that end at `ends`.
    pub fn rows(&self, ends: &[usize]) -> Result<ArrayRef> {
        match self {
            Self::PerRun(array) if ends.last() != Some(&ends.len()) => repeat(array, ends),
            _ => Ok(self.array().clone()),
        }
    }
}

/// Which of `values` are true, and so not null.
pub(crate) fn truths_of(values: &dyn Array) -> Result<BooleanBuffer> {
    let values = cast(values, &DataType::Boolean)?;
    let values = values.as_boolean();
    Ok(values
        .nulls()
        .map_or_else(|| values.values().clone(), |valid| valid.inner() & values.values()))
}

/// At least one run, and none empty.
#[derive(Clone, Debug)]
pub(crate) struct Runs {
    /// The row before which each run ends.
    pub ends: Vec<usize>,
    /// The number of each run's series, where the rows are in series order.
    pub series: Vec<u64>,
    pub columns: Vec<Values>,
}

/// The rows of each of the runs that end at `ends`.
pub(crate) fn ranges(ends: &[usize]) -> impl Iterator<Item = Range<usize>> {
    ends.iter().scan(0, |start, &end| Some(std::mem::replace(start, end)..end))
}

impl Runs {
    /// One run of `len` rows, at least one, with a value in each of `columns` for each.
    pub fn of_rows(len: usize, columns: Vec<ArrayRef>) -> Self {
        Self {
            ends: vec![len],
            series: vec![0],
            columns: columns.into_iter().map(Values::PerRow).collect(),
        }
    }

    /// `None` if `batch` is empty.
    pub fn of_batch(batch: &RecordBatch) -> Option<Self> {
        (batch.num_rows() > 0).then(|| Self::of_rows(batch.num_rows(), batch.columns().to_vec()))
    }

    pub fn len(&self) -> usize {
        self.ends.last().copied().unwrap_or(0)
    }

    /// The first row of `run`.
    pub fn start(&self, run: usize) -> usize {
        run.checked_sub(1).map_or(0, |before| self.ends[before])
    }

    pub fn rows_of(&self, column: usize) -> Result<ArrayRef> {
        self.columns[column].rows(&self.ends)
    }

    fn map(
        &self,
        per_run: impl Fn(&ArrayRef) -> Result<ArrayRef>,
        per_row: impl Fn(&ArrayRef) -> Result<ArrayRef>,
    ) -> Result<Vec<Values>> {
        let change = |column: &Values| match column {
            Values::PerRun(array) => per_run(array).map(Values::PerRun),
            Values::PerRow(array) => per_row(array).map(Values::PerRow),
        };
        self.columns.iter().map(change).collect()
    }

    /// Some `rows`, which must not be none.
    pub fn slice(&self, rows: Range<usize>) -> Result<Self> {
        let first = self.ends.partition_point(|&end| end <= rows.start);
        let runs = first..self.ends.partition_point(|&end| end < rows.end) + 1;
        Ok(Self {
            ends: self.ends[runs.clone()]
                .iter()
                .map(|&end| end.min(rows.end) - rows.start)
                .collect(),
            columns: self.map(
                |array| Ok(array.slice(runs.start, runs.len())),
                |array| Ok(array.slice(rows.start, rows.len())),
            )?,
            series: self.series[runs].to_vec(),
        })
    }

    /// The same rows, with runs that end at the ascending `cuts` too.
    pub fn cut_at(self, cuts: &[usize]) -> Result<Self> {
        let mut ends = [&self.ends, cuts].concat();
        ends.sort();
        ends.dedup();
        if ends.len() == self.ends.len() {
            return Ok(self);
        }
        let runs =
            ends.iter().map(|end| self.ends.partition_point(|own| own < end) as u32).collect();
        self.of_runs(runs, ends, |array| Ok(array.clone()))
    }

    /// Some `rows`, which ascend, may repeat, and are at least one.
    pub fn take(&self, rows: Vec<u32>) -> Result<Self> {
        let (mut ends, mut runs) = (Vec::new(), Vec::new());
        for (run, &end) in self.ends.iter().enumerate() {
            let taken = rows.partition_point(|&row| (row as usize) < end);
            if taken > ends.last().copied().unwrap_or(0) {
                ends.push(taken);
                runs.push(run as u32);
            }
        }
        let rows = UInt32Array::from(rows);
        self.of_runs(runs, ends, |array| Ok(take(array, &rows, None)?))
    }

    /// Runs that end at `ends`, each a part of one of these `runs`.
    fn of_runs(
        &self,
        runs: Vec<u32>,
        ends: Vec<usize>,
        per_row: impl Fn(&ArrayRef) -> Result<ArrayRef>,
    ) -> Result<Self> {
        let series = runs.iter().map(|&run| self.series[run as usize]).collect();
        let runs = UInt32Array::from(runs);
        Ok(Self {
            ends,
            series,
            columns: self.map(|array| Ok(take(array, &runs, None)?), per_row)?,
        })
    }

    /// `parts`, of which there is at least one, end to end.
    pub fn concat(mut parts: Vec<Self>) -> Result<Self> {
        if parts.len() == 1 {
            return Ok(parts.remove(0));
        }
        let (mut ends, mut series) = (Vec::new(), Vec::new());
        for part in &parts {
            let start = ends.last().copied().unwrap_or(0);
            ends.extend(part.ends.iter().map(|end| start + end));
            series.extend(&part.series);
        }
        let column = |column: usize| {
            if parts.iter().all(|part| part.columns[column].is_per_run()) {
                let arrays = parts.iter().map(|part| part.columns[column].array().clone());
                return join(&arrays.collect::<Vec<_>>()).map(Values::PerRun);
            }
            let arrays = parts.iter().map(|part| part.rows_of(column));
            join(&arrays.collect::<Result<Vec<_>>>()?).map(Values::PerRow)
        };
        let columns = (0..parts[0].columns.len()).map(column).collect::<Result<_>>()?;
        Ok(Self { ends, series, columns })
    }

    /// The rows that are `wanted`, if there are any.
    pub fn filter(self, wanted: BooleanBuffer) -> Result<Option<Self>> {
        let (mut ends, mut series, mut is_kept) = (Vec::new(), Vec::new(), Vec::new());
        for (rows, number) in ranges(&self.ends).zip(&self.series) {
            let count =
                wanted.inner().count_set_bits_offset(wanted.offset() + rows.start, rows.len());
            is_kept.push(count > 0);
            if count > 0 {
                ends.push(ends.last().unwrap_or(&0) + count);
                series.push(*number);
            }
        }
        if ends.is_empty() || ends == self.ends {
            return Ok((!ends.is_empty()).then_some(self));
        }
        let mut rows = FilterBuilder::new(&BooleanArray::new(wanted, None));
        if self.columns.iter().filter(|column| !column.is_per_run()).count() > 1 {
            rows = rows.optimize();
        }
        let (rows, runs) = (rows.build(), BooleanArray::from(is_kept));
        let columns =
            self.map(|array| Ok(filter(array, &runs)?), |array| Ok(rows.filter(array)?))?;
        Ok(Some(Self { ends, series, columns }))
    }

    /// The runs that are `wanted`, if there are any.
    pub fn filter_runs(self, wanted: &BooleanBuffer) -> Result<Option<Self>> {
        let mut rows = BooleanBufferBuilder::new(self.len());
        ranges(&self.ends)
            .zip(wanted)
            .for_each(|(run, is_wanted)| rows.append_n(run.len(), is_wanted));
        self.filter(rows.finish())
    }

    /// The same rows, each a run of its own.
    pub fn unrolled(&self) -> Result<Self> {
        let column = |column| self.rows_of(column).map(Values::PerRun);
        Ok(Self {
            ends: (1..=self.len()).collect(),
            series: fill(self.series.iter().copied(), &self.ends),
            columns: (0..self.columns.len()).map(column).collect::<Result<_>>()?,
        })
    }

    /// The same rows, last first.
    pub fn reversed(&self) -> Result<Self> {
        Ok(Self {
            ends: (0..self.ends.len()).rev().map(|run| self.len() - self.start(run)).collect(),
            series: self.series.iter().rev().copied().collect(),
            columns: self.map(reverse, reverse)?,
        })
    }
}

pub(crate) fn reverse(array: &ArrayRef) -> Result<ArrayRef> {
    Ok(take(array, &UInt32Array::from_iter_values((0..array.len() as u32).rev()), None)?)
}
