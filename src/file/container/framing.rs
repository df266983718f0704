//! Writing stripes into either container.

use std::collections::HashMap;
use std::io::Write;

use arrow::datatypes::Schema;

use super::ipc::IpcWriter;
use super::parquet_writer::ParquetWriter;
use super::stripe_rows::StripeRows;
use super::tally::Tally;
use crate::{Container, Result};

pub(crate) enum Framing<W> {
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
