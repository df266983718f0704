//! Writing stripes into either container.

use std::collections::HashMap;
use std::io::Write;

use arrow::array::ArrayRef;
use arrow::datatypes::Schema;

use super::ipc::IpcWriter;
use super::parquet_writer::ParquetWriter;
use super::tally::Tally;
use crate::{Container, Result};

/// A stripe as other readers see it: a row for each chunk.
pub(super) struct StripeRows<'a> {
    pub len: usize,
    /// The chunks of each column.
    pub chunks: Vec<Vec<&'a [u8]>>,
    /// The row counts and time bounds, which are all primitive.
    pub plain: Vec<ArrayRef>,
    /// It goes whole into the first row, so that a column's entries are one read.
    pub index: &'a [u8],
}

impl StripeRows<'_> {
    /// The values of the index column.
    pub fn index_values(&self) -> Vec<&[u8]> {
        (0..self.len).map(|row| if row == 0 { self.index } else { &[] }).collect()
    }
}

pub(super) enum Framing<W> {
    Arrow(Box<IpcWriter<W>>),
    Parquet(Box<ParquetWriter<W>>),
}

impl<W: Write> Framing<W> {
    pub fn new(container: Container, out: W, schema: Schema) -> Result<Self> {
        let out = Tally::new(out);
        Ok(match container {
            Container::Arrow => Self::Arrow(Box::new(IpcWriter::new(out, schema)?)),
            Container::Parquet => Self::Parquet(Box::new(ParquetWriter::new(out, schema)?)),
        })
    }

    pub fn tally(&mut self) -> &mut Tally<W> {
        match self {
            Self::Arrow(writer) => &mut writer.tally,
            Self::Parquet(writer) => &mut writer.tally,
        }
    }

    /// Returns where each column's first chunk starts, and last where the index does.
    pub fn put_stripe(&mut self, stripe: &StripeRows) -> Result<Vec<u64>> {
        match self {
            Self::Arrow(writer) => writer.put_stripe(stripe),
            Self::Parquet(writer) => writer.put_stripe(stripe),
        }
    }

    /// Writes the footer with `metadata`, and returns the output and its length.
    pub fn finish(self, metadata: &HashMap<String, String>) -> Result<(W, u64)> {
        match self {
            Self::Arrow(writer) => writer.finish(metadata),
            Self::Parquet(writer) => writer.finish(metadata),
        }
    }
}
