//! The order that rows are to take: ascending by their series and then by time, with nulls last.

use std::cmp::Ordering;

use arrow::array::{Array, ArrayRef, UInt32Array, make_comparator};
use arrow::compute::{SortOptions, rank};
use arrow::datatypes::{Schema, SchemaRef};
use arrow::row::{RowConverter, Rows, SortField};

use crate::Result;
use crate::array::column::kind::{Kind, fits_numbers, to_keys};
use crate::array::plain::key_width::wide_schema;
use crate::array::plain::runs::ranges;

const ASCENDING: SortOptions = SortOptions { descending: false, nulls_first: false };

pub(crate) struct Order {
    /// The rows' columns, with dictionary keys that are wide enough to put arrays together.
    pub schema: SchemaRef,
    /// The columns that tell series apart.
    pub keys: Vec<usize>,
    pub time: Option<usize>,
    converter: RowConverter,
}

impl Order {
    /// Of several `columns`, the last is taken for the time if it holds numbers. A wrong guess
    /// costs only speed.
    pub fn new(schema: &Schema, columns: &[usize]) -> Result<Self> {
        let schema = wide_schema(schema);
        let type_of = |&column: &usize| schema.field(column).data_type();
        let (keys, time) = match columns {
            [keys @ .., last]
                if !keys.is_empty()
                    && !keys.contains(last)
                    && Kind::of(type_of(last)).number_type().is_some() =>
            {
                (keys, Some(*last))
            }
            _ => (columns, None),
        };
        let field = |key| SortField::new_with_options(type_of(key).clone(), ASCENDING);
        let converter = RowConverter::new(keys.iter().map(field).collect())?;
        Ok(Self { schema, keys: keys.to_vec(), time, converter })
    }

    /// Bytes that compare as the series do, given the values of each key `column`.
    pub fn comparable<'a>(&self, column: impl Fn(usize) -> &'a ArrayRef) -> Result<Rows> {
        let keys: Vec<ArrayRef> = self.keys.iter().map(|&key| column(key).clone()).collect();
        Ok(self.converter.convert_columns(&keys)?)
    }
}

/// The place of each of `series` among the distinct ones.
pub(super) fn rank_series(series: &Rows) -> Vec<u32> {
    let mut sorted: Vec<(&[u8], usize)> = series.iter().map(|row| row.data()).zip(0..).collect();
    // This sort merges what ascends already.
    sorted.sort_by_key(|entry| entry.0);
    let mut ranks = vec![0; sorted.len()];
    for (same, rank) in sorted.chunk_by(|a, b| a.0 == b.0).zip(0..) {
        same.iter().for_each(|entry| ranks[entry.1] = rank);
    }
    ranks
}

/// Numbers that compare as `times` do among themselves.
pub(crate) fn time_keys(times: &ArrayRef) -> Result<Vec<u64>> {
    match Kind::of(times.data_type()).number_type() {
        Some(number_type) if times.null_count() == 0 && fits_numbers(times) => {
            Ok(to_keys(times, number_type))
        }
        _ => Ok(rank(times, Some(ASCENDING))?.into_iter().map(u64::from).collect()),
    }
}

pub(super) fn compare_times(a: (&ArrayRef, usize), b: (&ArrayRef, usize)) -> Result<Ordering> {
    Ok(make_comparator(a.0, b.0, ASCENDING)?(a.1, b.1))
}

/// Rows in order, where equal ones keep theirs.
pub(super) struct Arrangement {
    pub rows: UInt32Array,
    /// The place before which each series ends.
    pub ends: Vec<usize>,
}

/// Arranges rows, given the rank of each one's series, which is below `series`.
pub(super) fn arrange(
    ranks: &[u32],
    series: usize,
    times: Option<&ArrayRef>,
) -> Result<Arrangement> {
    let mut next = vec![0u32; series];
    ranks.iter().for_each(|&rank| next[rank as usize] += 1);
    next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    let mut rows = vec![0; ranks.len()];
    for (&rank, row) in ranks.iter().zip(0u32..) {
        let place = &mut next[rank as usize];
        rows[*place as usize] = row;
        *place += 1;
    }
    let ends: Vec<usize> = next.into_iter().map(|end| end as usize).collect();
    if let Some(times) = times.map(time_keys).transpose()?.filter(|times| !times.is_sorted()) {
        // One pass shows this sort that a series is in order.
        ranges(&ends).for_each(|series| rows[series].sort_by_key(|&row| times[row as usize]));
    }
    Ok(Arrangement { rows: rows.into(), ends })
}
