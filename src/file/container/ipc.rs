//! Arrow IPC framing. Arrow's own writer copies each batch and hides where its buffers land, and its
//! reader loads whole batches, so the messages are assembled here from Arrow's flatbuffer types.

use std::collections::HashMap;
use std::io::Write;

use arrow::array::{Array, ArrayData};
use arrow::buffer::{Buffer, OffsetBuffer};
use arrow::datatypes::Schema;
use arrow::ipc::convert::metadata_to_fb;
use arrow::ipc::{self, Block, FieldNode, MessageHeader, MetadataVersion};
use flatbuffers::{FlatBufferBuilder, UnionWIPOffset, WIPOffset};

use super::ipc_schema::build_schema;
use super::metadata::{SCHEMA_KEY, describe_fields, schema_checksum};
use super::stripe_rows::StripeRows;
use super::tally::Tally;
use crate::Result;

pub(crate) const MAGIC: &[u8; 6] = b"ARROW1";
pub(crate) const END_OF_STREAM: [u8; 8] = [0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0];
pub(crate) const CONTINUATION: [u8; 4] = [0xff; 4];
pub(crate) const ALIGNMENT: u64 = 8;

/// One column of a record batch: its null count and its buffers, each given as parts laid end to end.
struct BatchColumn<'a> {
    nulls: usize,
    buffers: Vec<Vec<&'a [u8]>>,
}

impl<'a> BatchColumn<'a> {
    fn binary(offsets: &'a Buffer, values: &[&'a [u8]]) -> Self {
        Self { nulls: 0, buffers: vec![Vec::new(), vec![offsets], values.to_vec()] }
    }

    fn primitive(data: &'a ArrayData) -> Self {
        let validity = data.nulls().map(|nulls| nulls.validity()).into_iter().collect();
        Self { nulls: data.null_count(), buffers: vec![validity, vec![&data.buffers()[0]]] }
    }
}

pub(crate) struct IpcWriter<W> {
    pub tally: Tally<W>,
    schema: Schema,
    blocks: Vec<Block>,
}

fn len_of(parts: &[&[u8]]) -> u64 {
    parts.iter().map(|part| part.len() as u64).sum()
}

fn offsets_of(values: &[&[u8]]) -> Buffer {
    let lens = values.iter().map(|value| value.len());
    OffsetBuffer::<i64>::from_lengths(lens).into_inner().into_inner()
}

/// A message with its marker, its length and its padding.
fn encapsulate(
    mut builder: FlatBufferBuilder,
    header_type: MessageHeader,
    header: WIPOffset<UnionWIPOffset>,
    body_len: u64,
    metadata: Option<HashMap<String, String>>,
) -> Vec<u8> {
    let arguments = ipc::MessageArgs {
        version: MetadataVersion::V5,
        header_type,
        header: Some(header),
        bodyLength: body_len as i64,
        custom_metadata: metadata.map(|metadata| metadata_to_fb(&mut builder, &metadata)),
    };
    let message = ipc::Message::create(&mut builder, &arguments);
    builder.finish(message, None);
    let message = builder.finished_data();
    let padded_len = message.len().next_multiple_of(ALIGNMENT as usize);
    let padding = &[0; ALIGNMENT as usize][..padded_len - message.len()];
    [&CONTINUATION, &(padded_len as u32).to_le_bytes(), message, padding].concat()
}

pub(super) fn schema_message(
    schema: &Schema,
    metadata: Option<HashMap<String, String>>,
) -> Result<Vec<u8>> {
    let mut builder = FlatBufferBuilder::new();
    let header = build_schema(&mut builder, schema)?.as_union_value();
    Ok(encapsulate(builder, MessageHeader::Schema, header, 0, metadata))
}

impl<W: Write> IpcWriter<W> {
    pub fn new(tally: Tally<W>, schema: Schema) -> Result<Self> {
        let chunk_fields =
            schema.fields().iter().filter(|field| field.extension_type_name().is_some());
        let chunk_fields: Vec<_> = chunk_fields.map(|field| field.as_ref().clone()).collect();
        let checksum = schema_checksum(&describe_fields(&chunk_fields));
        let message = schema_message(&schema, Some([(SCHEMA_KEY.into(), checksum)].into()))?;
        let mut writer = Self { tally, schema, blocks: Vec::new() };
        writer.put_padded(&[MAGIC])?;
        writer.tally.put(&message)?;
        Ok(writer)
    }

    fn put_padded(&mut self, parts: &[&[u8]]) -> Result<()> {
        parts.iter().try_for_each(|part| self.tally.put(part))?;
        let padding = self.tally.position().wrapping_neg() % ALIGNMENT;
        self.tally.put(&[0; ALIGNMENT as usize][..padding as usize])
    }

    /// Returns where each column's first chunk starts, and last where the index does.
    pub fn put_stripe(&mut self, stripe: &StripeRows) -> Result<Vec<u64>> {
        let offsets: Vec<Buffer> = stripe.chunks.iter().map(|chunks| offsets_of(chunks)).collect();
        let plain: Vec<ArrayData> = stripe.plain.iter().map(|array| array.to_data()).collect();
        let index = stripe.index_values();
        let index_offsets = offsets_of(&index);
        let columns: Vec<BatchColumn> = (offsets.iter().zip(&stripe.chunks))
            .map(|(offsets, chunks)| BatchColumn::binary(offsets, chunks))
            .chain(plain.iter().map(BatchColumn::primitive))
            .chain([BatchColumn::binary(&index_offsets, &index)])
            .collect();
        let mut starts = self.put_batch(stripe.len, &columns)?;
        starts.drain(offsets.len()..offsets.len() + plain.len());
        Ok(starts)
    }

    /// Writes a record batch, and returns where each column's last buffer starts.
    fn put_batch(&mut self, rows: usize, columns: &[BatchColumn]) -> Result<Vec<u64>> {
        let (mut buffers, mut last_buffers, mut body_len) = (Vec::new(), Vec::new(), 0);
        for column in columns {
            let mut start = body_len;
            for parts in &column.buffers {
                start = body_len;
                buffers.push(ipc::Buffer::new(start as i64, len_of(parts) as i64));
                body_len += len_of(parts).next_multiple_of(ALIGNMENT);
            }
            last_buffers.push(start);
        }
        let nodes: Vec<_> =
            columns.iter().map(|column| FieldNode::new(rows as i64, column.nulls as i64)).collect();
        let mut builder = FlatBufferBuilder::new();
        let (nodes, buffers) =
            (Some(builder.create_vector(&nodes)), Some(builder.create_vector(&buffers)));
        let arguments =
            ipc::RecordBatchArgs { length: rows as i64, nodes, buffers, ..Default::default() };
        let header = ipc::RecordBatch::create(&mut builder, &arguments).as_union_value();

        let start = self.tally.position();
        self.tally.put(&encapsulate(
            builder,
            MessageHeader::RecordBatch,
            header,
            body_len,
            None,
        ))?;
        let body_start = self.tally.position();
        self.blocks.push(Block::new(start as i64, (body_start - start) as i32, body_len as i64));
        columns
            .iter()
            .flat_map(|column| &column.buffers)
            .try_for_each(|parts| self.put_padded(parts))?;
        Ok(last_buffers.into_iter().map(|offset| body_start + offset).collect())
    }

    /// Writes the footer with `metadata`, and returns the output and its length.
    pub fn finish(mut self, metadata: &HashMap<String, String>) -> Result<(W, u64)> {
        let mut builder = FlatBufferBuilder::new();
        let schema = Some(build_schema(&mut builder, &self.schema)?);
        let arguments = ipc::FooterArgs {
            version: MetadataVersion::V5,
            dictionaries: Some(builder.create_vector::<Block>(&[])),
            recordBatches: Some(builder.create_vector(&self.blocks)),
            schema,
            custom_metadata: Some(metadata_to_fb(&mut builder, metadata)),
        };
        let footer = ipc::Footer::create(&mut builder, &arguments);
        builder.finish(footer, None);
        let footer = builder.finished_data();
        for bytes in [&END_OF_STREAM[..], footer, &(footer.len() as u32).to_le_bytes(), MAGIC] {
            self.tally.put(bytes)?;
        }
        self.tally.finish()
    }
}
