//! Arrow IPC framing. Arrow's own writer copies each batch and hides where its buffers land, and its
//! reader loads whole batches, so the messages are assembled here from Arrow's flatbuffer types.

use std::collections::HashMap;
use std::io::Write;

use arrow::datatypes::Schema;
use arrow::ipc::convert::metadata_to_fb;
use arrow::ipc::{self, Block, FieldNode, MessageHeader, MetadataVersion};
use flatbuffers::{FlatBufferBuilder, UnionWIPOffset, WIPOffset};
use twox_hash::XxHash3_128;

use super::ipc_schema::build_schema;
use crate::array::extension::METADATA_KEY;
use crate::{Error, ErrorKind, Result};

pub(super) const MAGIC: &[u8; 6] = b"ARROW1";
/// The footer's length and the magic.
pub(super) const TRAILER_LEN: usize = 10;
const CONTINUATION: [u8; 4] = [0xff; 4];
const ALIGNMENT: u64 = 8;

/// One column of a record batch: its null count and its buffers, each given as parts laid end to end.
pub(super) struct BatchColumn<'a> {
    pub nulls: usize,
    pub buffers: Vec<Vec<&'a [u8]>>,
}

pub(super) struct IpcWriter<W> {
    out: W,
    schema: Schema,
    position: u64,
    digest: XxHash3_128,
    blocks: Vec<Block>,
}

fn len_of(parts: &[&[u8]]) -> u64 {
    parts.iter().map(|part| part.len() as u64).sum()
}

impl<W: Write> IpcWriter<W> {
    pub fn new(out: W, schema: Schema) -> Result<Self> {
        let mut builder = FlatBufferBuilder::new();
        let header = build_schema(&mut builder, &schema)?.as_union_value();
        let mut writer =
            Self { out, schema, position: 0, digest: XxHash3_128::new(), blocks: Vec::new() };
        writer.put_padded(&[MAGIC])?;
        writer.put_message(builder, MessageHeader::Schema, header, 0)?;
        Ok(writer)
    }

    #[cfg(feature = "datafusion")]
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.out
    }

    /// A hash of everything written so far.
    pub fn digest(&self) -> [u8; 16] {
        self.digest.finish_128().to_le_bytes()
    }

    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.out.write_all(bytes)?;
        self.digest.write(bytes);
        self.position += bytes.len() as u64;
        Ok(())
    }

    fn put_padded(&mut self, parts: &[&[u8]]) -> Result<()> {
        parts.iter().try_for_each(|part| self.put(part))?;
        self.put(&[0; ALIGNMENT as usize][..(self.position.wrapping_neg() % ALIGNMENT) as usize])
    }

    fn put_message(
        &mut self,
        mut builder: FlatBufferBuilder,
        header_type: MessageHeader,
        header: WIPOffset<UnionWIPOffset>,
        body_len: u64,
    ) -> Result<()> {
        let arguments = ipc::MessageArgs {
            version: MetadataVersion::V5,
            header_type,
            header: Some(header),
            bodyLength: body_len as i64,
            custom_metadata: None,
        };
        let message = ipc::Message::create(&mut builder, &arguments);
        builder.finish(message, None);
        let padded_len = builder.finished_data().len().next_multiple_of(ALIGNMENT as usize) as u32;
        self.put_padded(&[&CONTINUATION, &padded_len.to_le_bytes(), builder.finished_data()])
    }

    /// Writes a record batch, and returns where each column's last buffer starts.
    pub fn put_batch(&mut self, rows: usize, columns: &[BatchColumn]) -> Result<Vec<u64>> {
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

        let start = self.position;
        self.put_message(builder, MessageHeader::RecordBatch, header, body_len)?;
        let body_start = self.position;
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
        for bytes in
            [&CONTINUATION[..], &[0; 4], footer, &(footer.len() as u32).to_le_bytes(), MAGIC]
        {
            self.put(bytes)?;
        }
        self.out.flush()?;
        Ok((self.out, self.position))
    }
}

/// The length of the footer of the file that ends with `tail`.
pub(super) fn footer_len(tail: &[u8]) -> Option<u64> {
    tail.strip_suffix(MAGIC)?.last_chunk().map(|len| u32::from_le_bytes(*len).into())
}

/// What timepack reads from a footer. Arrow's conversion of schemas may panic, so it is not used.
pub(super) struct Footer<'a> {
    pub metadata: HashMap<&'a str, &'a str>,
    /// The name and extension metadata of each field that has such metadata.
    pub fields: Vec<(&'a str, &'a str)>,
}

impl<'a> Footer<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        let footer = ipc::root_as_footer(bytes)
            .map_err(|_| Error::damaged("the footer cannot be parsed"))?;
        let pair = |pair: ipc::KeyValue<'a>| pair.key().zip(pair.value());
        let field = |field: ipc::Field<'a>| {
            let extension = field
                .custom_metadata()?
                .iter()
                .filter_map(pair)
                .find(|pair| pair.0 == METADATA_KEY)?;
            Some((field.name().unwrap_or_default(), extension.1))
        };
        let fields = footer.schema().and_then(|schema| schema.fields());
        Ok(Self {
            metadata: footer.custom_metadata().into_iter().flatten().filter_map(pair).collect(),
            fields: fields.into_iter().flatten().filter_map(field).collect(),
        })
    }
}

/// The error for a file that begins with `head` and does not end as an Arrow IPC file does.
pub(super) fn without_trailer(head: &[u8]) -> Error {
    if head.starts_with(MAGIC) {
        return Error::damaged("the file is cut short, or its end is altered");
    }
    Error::new(ErrorKind::NotTimepack, "not a timepack file; make one with `timepack pack`")
}
