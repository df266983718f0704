//! A stripe of chunks as rows of a container: the chunk columns, then plain columns for any reader.

use std::io::Write;
use std::sync::Arc;

use arrow::array::{ArrayRef, UInt32Array};
use arrow::datatypes::{DataType, Field, Schema};

use crate::Result;
use crate::array::chunk::encode::EncodedChunk;
use crate::array::column::kind::{Kind, from_keys};
use crate::array::column::stats::{Bounds, Stats};
use crate::file::container::framing::Framing;
use crate::file::container::stripe_rows::StripeRows;
use crate::file::index::entry::write_entries;
use crate::file::index::root::{MOST_CHUNKS, Root, StripeColumn};

const BYTE_BUDGET: usize = 64 << 20;

/// The schema that other readers see.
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
    pub fn write<W: Write>(self, framing: &mut Framing<W>, root: &mut Root) -> Result<()> {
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
        let row_counts =
            UInt32Array::from_iter_values(self.chunk_rows.iter().map(|&rows| rows as u32));
        let starts = framing.put_stripe(&StripeRows {
            len: chunks,
            chunks: (self.columns.iter())
                .map(|chunks| chunks.iter().map(|chunk| chunk.bytes.as_slice()).collect())
                .collect(),
            plain: [vec![Arc::new(row_counts) as ArrayRef], self.time_bounds(root)?].concat(),
            index: &entries.concat(),
        })?;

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
