//! Gathering rows in memory, and then grouping them by series.
//!
//! A text column that has not changed within any series is a *tag*, and is held once for each series.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::{DataType, Field};

use super::numbering::{Numbering, UNKNOWN};
use super::order::{Order, arrange, rank_series};
use crate::Result;
use crate::array::column::kind::Kind;
use crate::array::plain::dictionaries::join;
use crate::array::plain::leaves::recast;
use crate::array::plain::runs::{Runs, Values};
use crate::array::plain::slices::{bytes_of, detach};

/// What arranging takes for each row: its series, its place and its time.
const BYTES_PER_ROW: usize = 16;

enum Role {
    Key,
    Tag(Box<Tag>),
    Values,
}

#[derive(Default)]
struct Tag {
    numbering: Numbering,
    /// The number of each series' value.
    of_series: Vec<u32>,
    /// What the column would take with a value for each row.
    spelled_bytes: usize,
}

impl Tag {
    /// Whether each row of `array` has the value of its `series`. Those that are new start at `firsts`.
    fn holds(&mut self, array: &ArrayRef, series: &[u32], firsts: &[u32]) -> Result<bool> {
        // Numbers cannot tell a null entry from a null.
        if array.as_any_dictionary_opt().is_some_and(|array| array.values().null_count() > 0) {
            return Ok(false);
        }
        let known = &mut self.of_series;
        let expected = |row: usize| known.get(series[row] as usize).copied().unwrap_or(UNKNOWN);
        let numbers = self.numbering.number_expecting(array, expected)?;
        known.extend(firsts.iter().map(|&row| numbers[row as usize]));
        let rows = numbers.iter().zip(series);
        Ok(rows.fold(true, |holds, (&number, &series)| holds & (known[series as usize] == number)))
    }
}

struct Column {
    role: Role,
    /// The value of each series, or for [`Role::Values`] of each row.
    pieces: Vec<ArrayRef>,
}

pub(crate) struct Partitioner {
    order: Arc<Order>,
    /// For each key, the numbers of its values, and those of its values with the keys' before it.
    numberings: Vec<(Numbering, Numbering)>,
    /// The series of each row.
    series: Vec<u32>,
    series_count: u32,
    columns: Vec<Column>,
    piece_bytes: usize,
}

impl Partitioner {
    pub fn new(order: Arc<Order>) -> Self {
        let column = |(index, field): (usize, &Arc<Field>)| {
            let role = match Kind::of(field.data_type()) {
                _ if order.keys.contains(&index) => Role::Key,
                Kind::Text => Role::Tag(Box::default()),
                _ => Role::Values,
            };
            Column { role, pieces: Vec::new() }
        };
        Self {
            numberings: order.keys.iter().map(|_| Default::default()).collect(),
            series: Vec::new(),
            series_count: 0,
            columns: order.schema.fields().iter().enumerate().map(column).collect(),
            piece_bytes: 0,
            order,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.series.is_empty()
    }

    /// The memory that is held, or half of what the tags would take if they all changed now.
    pub fn bytes(&self) -> usize {
        let mut held = self.piece_bytes + BYTES_PER_ROW * self.series.len();
        held += self.numberings.iter().map(|key| key.0.bytes() + key.1.bytes()).sum::<usize>();
        let mut spelled = 0;
        for column in &self.columns {
            if let Role::Tag(tag) = &column.role {
                held += tag.numbering.bytes() + size_of_val(tag.of_series.as_slice());
                spelled += tag.spelled_bytes;
            }
        }
        held.max(spelled / 2)
    }

    /// A column of plain text may come as a dictionary, which is faster.
    pub fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        let mut series = Vec::new();
        for (&key, (own, joint)) in self.order.keys.iter().zip(&mut self.numberings) {
            let numbers = own.number(batch.column(key))?;
            series =
                if series.is_empty() { numbers } else { joint.number_pairs(&series, &numbers) };
        }
        let mut firsts = Vec::new();
        for (&series, row) in series.iter().zip(0..) {
            if series == self.series_count {
                firsts.push(row);
                self.series_count += 1;
            }
        }
        let firsts = UInt32Array::from(firsts);

        let arrays = batch.columns().iter().zip(self.order.schema.fields());
        for (column, (array, field)) in self.columns.iter_mut().zip(arrays) {
            if let Role::Tag(tag) = &mut column.role {
                tag.spelled_bytes += spelled_bytes(array, field);
                if !tag.holds(array, &series, firsts.values())? {
                    column.role = Role::Values;
                    if !self.series.is_empty() {
                        let rows = UInt32Array::from(self.series.clone());
                        let earlier = take(&join(&column.pieces)?, &rows, None)?;
                        self.piece_bytes += earlier.get_array_memory_size();
                        column.pieces = vec![earlier];
                    }
                }
            }
            let piece = match column.role {
                Role::Values => keep(array, field)?,
                _ if firsts.is_empty() => continue,
                _ => keep(&take(array, &firsts, None)?, field)?,
            };
            self.piece_bytes += piece.get_array_memory_size();
            column.pieces.push(piece);
        }
        self.series.extend(series);
        Ok(())
    }

    /// The rows, of which there must be some, in order and with a run for each series.
    pub fn finish(self) -> Result<Runs> {
        let Self { order, mut series, columns, .. } = self;
        let joined = |column: Column| match column.role {
            Role::Values => join(&column.pieces).map(Values::PerRow),
            Role::Key | Role::Tag(_) => join(&column.pieces).map(Values::PerRun),
        };
        let columns: Vec<Values> = columns.into_iter().map(joined).collect::<Result<_>>()?;
        let ranks = rank_series(&order.comparable(|key| columns[key].array())?);
        series.iter_mut().for_each(|series| *series = ranks[*series as usize]);
        let arranged = arrange(&series, ranks.len(), order.time.map(|time| columns[time].array()))?;

        let mut by_rank = vec![0; ranks.len()];
        ranks.iter().zip(0..).for_each(|(&rank, series)| by_rank[rank as usize] = series);
        gather(columns, &arranged.rows, &by_rank.into(), arranged.ends)
    }
}

/// Those `rows` and `runs` of `columns`, as runs that end at `ends`.
pub(super) fn gather(
    columns: Vec<Values>,
    rows: &UInt32Array,
    runs: &UInt32Array,
    ends: Vec<usize>,
) -> Result<Runs> {
    let gather = |column| match column {
        Values::PerRow(array) => take(&array, rows, None).map(Values::PerRow),
        Values::PerRun(array) => take(&array, runs, None).map(Values::PerRun),
    };
    let columns = columns.into_iter().map(gather).collect::<Result<_, _>>()?;
    Ok(Runs { series: vec![0; ends.len()], ends, columns })
}

/// About how many bytes `array` takes in the type of `field`.
pub(crate) fn spelled_bytes(array: &ArrayRef, field: &Field) -> usize {
    match array.as_any_dictionary_opt().map(|array| array.values()) {
        Some(entries) if !matches!(field.data_type(), DataType::Dictionary(..)) => {
            bytes_of(entries, 0, entries.len()) / entries.len().max(1) * array.len()
        }
        _ => bytes_of(array, 0, array.len()),
    }
}

/// `array` in the type of `field`. It is copied if it would keep a much larger parent alive.
fn keep(array: &ArrayRef, field: &Field) -> Result<ArrayRef> {
    let array = recast(array, field.data_type())?;
    let is_snug = Kind::of(field.data_type()) != Kind::Other
        && 2 * array.get_buffer_memory_size() <= 3 * bytes_of(&array, 0, array.len());
    if is_snug { Ok(array) } else { detach(&array, field) }
}
