//! Rows in order as small compressed blocks: the lengths of their runs, and a chunk for each column.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{Field, FieldRef, Fields};
use arrow_select::dictionary::garbage_collect_any_dictionary;
use bytes::Bytes;
use timepack_codecs::internal::wire::{Cursor, put_section, put_varint};
use timepack_codecs::{CHUNK_LEN, Level};

use crate::Result;
use crate::array::chunk::encode::{ColumnPlan, encode_chunk};
use crate::array::chunk::open::Chunk;
use crate::array::column::kind::Kind;
use crate::array::column::selection::PageRows;
use crate::array::column::text::for_each_slot;
use crate::array::column::workspace::with_workspace;
use crate::array::plain::runs::{Runs, Values, ranges};
use crate::array::plain::slices::bytes_of;

/// `rows` in parts that fit a chunk, and take about `most_bytes` with a value in every row.
pub(super) fn cut(rows: Runs, most_bytes: usize) -> Result<Vec<Runs>> {
    let len = rows.len();
    let bytes: usize = rows.columns.iter().map(|column| bytes_in_rows(column, &rows.ends)).sum();
    if len == 1 || len <= CHUNK_LEN && bytes <= most_bytes + most_bytes / 2 {
        return Ok(vec![rows]);
    }
    let step = len.div_ceil(bytes.div_ceil(most_bytes).max(1)).min(CHUNK_LEN);
    let mut parts = Vec::new();
    for start in (0..len).step_by(step) {
        // Some rows may be far larger than others.
        parts.append(&mut cut(rows.slice(start..len.min(start + step))?, most_bytes)?);
    }
    Ok(parts)
}

fn bytes_in_rows(column: &Values, ends: &[usize]) -> usize {
    let (array, rows) = (column.array(), ends[ends.len() - 1]);
    let is_plain_text =
        Kind::of(array.data_type()) == Kind::Text && array.as_any_dictionary_opt().is_none();
    if !(column.is_per_run() && is_plain_text) {
        return (bytes_of(array, 0, array.len()) as f64 / array.len() as f64 * rows as f64)
            as usize;
    }
    let (mut runs, mut bytes) = (ranges(ends), size_of::<i32>() * rows);
    for_each_slot(array, |text| bytes += text.len() * runs.next().map_or(0, |run| run.len()));
    bytes
}

/// Compresses a part from [`cut`].
pub(super) fn encode(rows: &Runs, fields: &Fields) -> Result<Vec<u8>> {
    let (mut block, mut plan) = (Vec::new(), ColumnPlan::default());
    plan.numbers.level = Level::Fast;
    // This spares the search for a dictionary of numbers.
    plan.numbers.searchable = true;
    put_varint(&mut block, rows.ends.len() as u64);
    ranges(&rows.ends).for_each(|run| put_varint(&mut block, run.len() as u64));
    for (column, field) in rows.columns.iter().zip(fields) {
        let array = match column.array().as_any_dictionary_opt() {
            Some(array) => garbage_collect_any_dictionary(array)?,
            None => column.array().clone(),
        };
        block.push(column.is_per_run().into());
        put_section(&mut block, &encode_chunk(field, &[array], &plan)?.bytes);
    }
    Ok(block)
}

pub(super) fn decode(block: &Bytes, fields: &Fields) -> Result<Runs> {
    let (mut input, mut ends) = (Cursor::new(block), Vec::new());
    for _ in 0..input.count(CHUNK_LEN)? {
        ends.push(ends.last().unwrap_or(&0) + input.count(CHUNK_LEN)?);
    }
    let column = |field: &FieldRef| {
        let kind = if input.byte()? == 0 { Values::PerRow } else { Values::PerRun };
        decode_chunk(&block.slice_ref(input.section()?), field).map(kind)
    };
    let columns = fields.iter().map(column).collect::<Result<_>>()?;
    Ok(Runs { series: vec![0; ends.len()], ends, columns })
}

fn decode_chunk(bytes: &Bytes, field: &Field) -> Result<ArrayRef> {
    let chunk = Chunk::open(bytes, field.data_type())?;
    let every_row = PageRows::of_ranges(std::iter::once(0..chunk.directory.rows));
    with_workspace(|workspace| chunk.read(&every_row, workspace))
}
