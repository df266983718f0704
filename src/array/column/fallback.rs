//! Every other Arrow type: each page is a one-column IPC stream in a zstd frame.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch};
use arrow::datatypes::{DataType, Field, Schema};
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::{IpcWriteOptions, StreamWriter};
use arrow::ipc::{FieldNode, MetadataVersion, root_as_message_with_opts};
use flatbuffers::VerifierOptions;
use timepack_codecs::Level;

use super::contents::{Contents, Layout};
use super::stats::Stats;
use super::zstd_frame;
use crate::array::plain::slices::detach;
use crate::error::{contain_panic, ensure};
use crate::{Error, Result};

/// Items of the type `Null` take no bytes, so nothing else bounds their number.
const MOST_ITEMS: i64 = i32::MAX as i64;

pub(crate) fn encode(field: &Field, pages: &[ArrayRef], level: Level) -> Result<Contents> {
    let schema = Arc::new(Schema::new(vec![Field::new("", field.data_type().clone(), true)]));
    let encode_page = |page: &ArrayRef| {
        let options = IpcWriteOptions::try_new(8, false, MetadataVersion::V5)?;
        let mut writer = StreamWriter::try_new_with_options(Vec::new(), &schema, options)?;
        // IPC would write the whole of a slice's children.
        let page = detach(page, field)?;
        writer.write(&RecordBatch::try_new(schema.clone(), vec![page])?)?;
        zstd_frame::compress(&writer.into_inner()?, level)
    };
    let stats = |page: &ArrayRef| Stats::of_unknown(page.len(), page.logical_null_count());
    Ok(Contents {
        layout: Layout::Fallback,
        header: Vec::new(),
        pages: pages.iter().map(encode_page).collect::<Result<_>>()?,
        stats: pages.iter().map(stats).collect(),
        decimal_places: None,
    })
}

/// Arrow's reader allocates whatever a message says that it needs, so that is checked first.
fn check_messages(mut stream: &[u8]) -> Option<()> {
    loop {
        let (len, rest) = stream.strip_prefix(&[0xff; 4])?.split_first_chunk()?;
        let (header, rest) = rest.split_at_checked(u32::from_le_bytes(*len) as usize)?;
        if header.is_empty() {
            return Some(());
        }
        let message = root_as_message_with_opts(&unshared(header), header).ok()?;
        let dictionary = || message.header_as_dictionary_batch()?.data();
        if let Some(batch) = message.header_as_record_batch().or_else(dictionary) {
            let is_modest = |node: &FieldNode| (0..=MOST_ITEMS).contains(&node.length());
            (batch.compression().is_none() && batch.nodes()?.iter().all(is_modest)).then_some(())?;
        }
        stream = rest.get(usize::try_from(message.bodyLength()).ok()?..)?;
    }
}

pub(crate) fn decode(page: &[u8], data_type: &DataType, rows: u64) -> Result<ArrayRef> {
    let stream = zstd_frame::decompress(page)?;
    check_messages(&stream).ok_or_else(|| Error::damaged("a page is not a plain IPC stream"))?;
    let read = || {
        StreamReader::try_new(stream.as_slice(), None)
            .and_then(|mut reader| reader.next().transpose())
            .map_err(Error::damaged)
    };
    let array =
        contain_panic(read, Error::damaged)?.and_then(|batch| batch.columns().first().cloned());
    let array = array.ok_or_else(|| Error::damaged("a page has no values"))?;
    ensure(
        array.data_type() == data_type && array.len() as u64 == rows,
        "a page has the wrong type or length",
    )?;
    Ok(array)
}

/// Limits for a flatbuffer that Arrow wrote. A hostile one could reuse its parts, and so stand for a
/// schema far larger than itself.
pub(crate) fn unshared(bytes: &[u8]) -> VerifierOptions {
    let max_apparent_size = 16 * bytes.len();
    VerifierOptions { max_tables: bytes.len(), max_apparent_size, ..VerifierOptions::default() }
}
