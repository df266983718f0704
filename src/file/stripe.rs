//! A stripe of chunks as one record batch: the chunk columns, then plain columns for any reader.

use std::io::Write;

use arrow::array::{Array, ArrayRef};
use arrow::buffer::{Buffer, OffsetBuffer};
use arrow::datatypes::{DataType, Field, Schema};

use super::entry::write_entries;
use super::ipc::{BatchColumn, IpcWriter};
use super::root::{Root, StripeColumn};
use crate::Result;
use crate::array::encode::EncodedChunk;
use crate::array::kind::{Kind, from_keys};
use crate::array::stats::{Bounds, Stats};

const MOST_CHUNKS: usize = 16;
const BYTE_BUDGET: usize = 64 << 20;

/// The schema that other Arrow readers see.
pub(super) fn physical_schema(chunk_fields: &[Field], root: &Root) -> Schema {
    let plain = |name: &str, data_type: &DataType, nullable: bool| {
        let mut name = format!("_{name}");
        while chunk_fields.iter().any(|field| *field.name() == name) {
            name.insert(0, '_');
        }
        Field::new(name, data_type.clone(), nullable)
    };
    let mut fields = chunk_fields.to_vec();
    fields.push(plain("rows", &DataType::UInt32, false));
    if let Some(time) = root.time {
        fields.extend(
            ["time_min", "time_max"]
                .map(|name| plain(name, root.schema.field(time).data_type(), true)),
        );
    }
    fields.push(plain("index", &DataType::LargeBinary, false));
    Schema::new(fields)
}

/// Chunks that wait to be written.
#[derive(Default)]
pub(super) struct PendingStripe {
    chunk_rows: Vec<usize>,
    columns: Vec<Vec<EncodedChunk>>,
    bytes: usize,
}

impl PendingStripe {
    pub fn push(&mut self, rows: usize, chunks: Vec<EncodedChunk>) {
        self.chunk_rows.push(rows);
        self.columns.resize_with(chunks.len(), Vec::new);
        for (column, chunk) in self.columns.iter_mut().zip(chunks) {
            self.bytes += chunk.bytes.len();
            column.push(chunk);
        }
    }

    pub fn is_full(&self) -> bool {
        self.chunk_rows.len() >= MOST_CHUNKS || self.bytes >= BYTE_BUDGET
    }

    /// Writes the stripe, unless it is empty, and records it in `root`.
    pub fn write<W: Write>(self, ipc: &mut IpcWriter<W>, root: &mut Root) -> Result<()> {
        let chunks = self.chunk_rows.len();
        if chunks == 0 {
            return Ok(());
        }
        let entries: Vec<Vec<u8>> = root
            .schema
            .fields()
            .iter()
            .zip(&self.columns)
            .map(|(field, chunks)| write_entries(field, chunks))
            .collect();
        let offsets_of =
            |lens: Vec<usize>| OffsetBuffer::<i64>::from_lengths(lens).into_inner().into_inner();
        let chunk_offsets: Vec<Buffer> = self
            .columns
            .iter()
            .map(|chunks| offsets_of(chunks.iter().map(|chunk| chunk.bytes.len()).collect()))
            .collect();
        let row_counts: Buffer = self.chunk_rows.iter().map(|&rows| rows as u32).collect();
        let time_bounds: Vec<_> =
            self.time_bounds(root)?.iter().map(|bounds| bounds.to_data()).collect();
        // The whole index goes in the stripe's first row, so that a column's entries are one read.
        let index_offsets = offsets_of(
            (0..chunks)
                .map(|row| if row == 0 { entries.iter().map(Vec::len).sum() } else { 0 })
                .collect(),
        );

        let column =
            |buffers| BatchColumn { nulls: 0, buffers: [vec![Vec::new()], buffers].concat() };
        let mut batch: Vec<BatchColumn> = Vec::new();
        for (chunks, offsets) in self.columns.iter().zip(&chunk_offsets) {
            batch.push(column(vec![
                vec![offsets.as_slice()],
                chunks.iter().map(|chunk| chunk.bytes.as_slice()).collect(),
            ]));
        }
        batch.push(column(vec![vec![&row_counts]]));
        for bounds in &time_bounds {
            let validity = bounds.nulls().map(|nulls| nulls.validity()).into_iter().collect();
            batch.push(BatchColumn {
                nulls: bounds.null_count(),
                buffers: vec![validity, vec![&bounds.buffers()[0]]],
            });
        }
        batch.push(column(vec![vec![&index_offsets], entries.iter().map(Vec::as_slice).collect()]));
        let starts = ipc.put_batch(chunks, &batch)?;

        let mut entries_end = starts[starts.len() - 1];
        let locate = |((chunks, entries), &data): ((&Vec<EncodedChunk>, &Vec<u8>), &u64)| {
            entries_end += entries.len() as u64;
            StripeColumn {
                data,
                entries: entries_end - entries.len() as u64..entries_end,
                checksum: crc32fast::hash(entries),
                stats: Stats::concat(chunks.iter().map(|chunk| &chunk.stats)),
            }
        };
        let columns = self.columns.iter().zip(&entries).zip(&starts).map(locate).collect();
        root.push_stripe(self.chunk_rows, columns);
        Ok(())
    }

    /// The least and the greatest time of each chunk; null where they are not known.
    fn time_bounds(&self, root: &Root) -> Result<Vec<ArrayRef>> {
        let Some(time) = root.time else { return Ok(Vec::new()) };
        let data_type = root.schema.field(time).data_type();
        let bounds = |chunk: &EncodedChunk| {
            if let Bounds::Keys(least, greatest) = chunk.stats.bounds {
                (Some(least), Some(greatest))
            } else {
                (None, None)
            }
        };
        let (least, greatest): (Vec<_>, Vec<_>) = self.columns[time].iter().map(bounds).unzip();
        let number_type = Kind::of(data_type).number_type().into_iter();
        number_type
            .flat_map(|number_type| {
                [&least, &greatest].map(|keys| from_keys(data_type, number_type, keys))
            })
            .collect()
    }
}
