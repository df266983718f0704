//! Finding the chunks of a file without a footer, by reading it as the IPC stream that it opens with.
//!
//! A record batch's header has no checksum. It is believed only if its buffers lie exactly where the
//! writer puts them, which no longer holds once any of its numbers has changed.

use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::{Field, Schema, SchemaRef};
use arrow::ipc::root_as_message;
use bytes::Bytes;

use super::wreck::{Band, Place, Wreck};
use crate::array::extension;
use crate::file::container::footer::Footer;
use crate::file::container::ipc::{ALIGNMENT, CONTINUATION, END_OF_STREAM, MAGIC};
use crate::file::container::metadata::{MOST_SCHEMA_BYTES, SCHEMA_KEY, schema_checksum};
use crate::file::index::root::MOST_CHUNKS;
use crate::{Container, Error, Result};

/// The buffers of a column of chunks: validity, offsets and values.
const BUFFERS: usize = 3;
const SEARCH_BYTES: u64 = 1 << 20;

/// `None` unless the file opens with an intact schema of this format version.
pub(super) fn walk(wreck: &Wreck) -> Result<Option<(SchemaRef, Vec<Band>)>> {
    let Some((message, mut expected)) = read_message(wreck, ALIGNMENT)? else { return Ok(None) };
    let Some(fields) = read_schema(&message) else { return Ok(None) };
    let gap = || Band { rows: None, places: Vec::new() };
    let is_end = |at: u64| Ok::<_, Error>(wreck.read(at..at + ALIGNMENT)? == END_OF_STREAM[..]);
    let has_trailer = wreck.read(wreck.size - MAGIC.len() as u64..wreck.size)? == MAGIC[..];
    let (mut bands, mut previous) = (Vec::new(), None::<Batch>);
    loop {
        let has_ended = is_end(expected)?;
        let mut found = read_batch(wreck, expected, fields.len())?;
        let is_lost = !has_ended && found.is_none();
        if is_lost {
            // If bytes went missing, the next batch starts before the end of the last.
            let start = previous.as_ref().map_or(expected, |batch| batch.body.start);
            found = search(wreck, start, fields.len())?;
        }
        if let Some(batch) = previous {
            // Where bytes came or went, a chunk may lie in another's place and pass for it.
            let may_have_moved =
                is_lost && (found.is_some() || has_trailer) && !batch.ends_in_place(wreck)?;
            bands.extend(if may_have_moved { Vec::new() } else { batch.bands(wreck)? });
        }
        bands.extend(is_lost.then(gap));
        let Some(batch) = found.filter(|_| !has_ended) else { break };
        (expected, previous) = (batch.body.end, Some(batch));
    }
    Ok(Some((Arc::new(Schema::new(fields)), bands)))
}

/// The message at `start`, and where its body starts.
fn read_message(wreck: &Wreck, start: u64) -> Result<Option<(Bytes, u64)>> {
    let prefix = wreck.read(start..start + ALIGNMENT)?;
    let len = prefix.strip_prefix(&CONTINUATION).and_then(|len| len.try_into().ok());
    let len = len.map(u32::from_le_bytes).filter(|&len| len as usize <= 2 * MOST_SCHEMA_BYTES);
    let Some(end) = len.map(|len| start + ALIGNMENT + u64::from(len)) else { return Ok(None) };
    Ok(Some((wreck.read(start + ALIGNMENT..end)?, end)))
}

fn read_schema(message: &[u8]) -> Option<Vec<Field>> {
    let message = root_as_message(message).ok()?;
    let pairs = message.custom_metadata()?.iter().filter_map(|pair| pair.key().zip(pair.value()));
    let head = Footer::new(Container::Arrow, pairs.collect(), message.header_as_schema());
    head.check_limits().ok()?;
    (*head.metadata.get(SCHEMA_KEY)? == schema_checksum(&head.fields)).then_some(())?;
    head.fields.iter().map(|field| extension::parse(field.0, field.1).ok()).collect()
}

struct Batch {
    chunks: usize,
    body: Range<u64>,
    /// For each column of chunks, where its offsets and its values are.
    columns: Vec<(Range<u64>, Range<u64>)>,
    /// The same for the index, which comes last.
    index: (Range<u64>, Range<u64>),
}

fn read_batch(wreck: &Wreck, start: u64, columns: usize) -> Result<Option<Batch>> {
    let Some((message, body_start)) = read_message(wreck, start)? else { return Ok(None) };
    let parse = || {
        let message = root_as_message(&message).ok()?;
        let batch = message.header_as_record_batch()?;
        let chunks =
            usize::try_from(batch.length()).ok().filter(|&chunks| chunks <= MOST_CHUNKS)?;
        let (mut buffers, mut end) = (Vec::new(), body_start);
        for buffer in batch.buffers()? {
            let len = u64::try_from(buffer.length()).ok().filter(|&len| len < 1 << 40)?;
            (u64::try_from(buffer.offset()).ok()? == end - body_start).then_some(())?;
            buffers.push(end..end + len);
            end = end.checked_add(len.next_multiple_of(ALIGNMENT)).filter(|&end| end < 1 << 60)?;
        }
        let columns: Vec<_> = (buffers.get(..BUFFERS * columns)?.as_chunks::<BUFFERS>().0.iter())
            .map(|[_, offsets, values]| (offsets.clone(), values.clone()))
            .collect();
        let is_regular = u64::try_from(message.bodyLength()).ok()? == end - body_start
            && batch.nodes()?.iter().all(|node| node.length() == batch.length())
            && columns
                .iter()
                .all(|column| column.0.end - column.0.start == 8 * (chunks as u64 + 1));
        let index = buffers.last_chunk().cloned().map(|[offsets, values]| (offsets, values))?;
        (is_regular && !columns.is_empty()).then_some(Batch {
            chunks,
            body: body_start..end,
            columns,
            index,
        })
    };
    Ok(parse())
}

/// The first batch that starts at or after `start`.
fn search(wreck: &Wreck, start: u64, columns: usize) -> Result<Option<Batch>> {
    let start = start.next_multiple_of(ALIGNMENT);
    for window in (start..wreck.size).step_by(SEARCH_BYTES as usize) {
        let bytes = wreck.read(window..window + SEARCH_BYTES)?;
        for (word, at) in bytes.as_chunks::<8>().0.iter().zip((window..).step_by(8)) {
            // A header takes under 128 bytes a column, so other words need not be followed.
            let len = u32::from_le_bytes([word[4], word[5], word[6], word[7]]) as usize;
            if word.starts_with(&CONTINUATION)
                && len <= 128 * (columns + 8)
                && let Some(batch) = read_batch(wreck, at, columns)?
            {
                return Ok(Some(batch));
            }
        }
    }
    Ok(None)
}

impl Batch {
    /// Whether the index's offsets, which follow every chunk, are where the header says.
    fn ends_in_place(&self, wreck: &Wreck) -> Result<bool> {
        let (offsets, values) = &self.index;
        let expected = [0, values.end - values.start].map(u64::to_le_bytes);
        Ok(wreck.read(offsets.start..offsets.start + 16)? == expected.as_flattened())
    }

    fn bands(&self, wreck: &Wreck) -> Result<Vec<Band>> {
        let mut bands: Vec<_> =
            (0..self.chunks).map(|_| Band { rows: None, places: Vec::new() }).collect();
        for (offsets, values) in &self.columns {
            let offsets = wreck.read(offsets.clone())?;
            let position = |index: usize| {
                let offset = u64::from_le_bytes(*offsets.as_chunks().0.get(index)?);
                values.start.checked_add(offset).filter(|&position| position <= values.end)
            };
            for (index, band) in bands.iter_mut().enumerate() {
                let ends = position(index).zip(position(index + 1)).filter(|ends| ends.0 < ends.1);
                band.places
                    .push(ends.map(|(start, end)| Place { bytes: start..end, checksum: None }));
            }
        }
        Ok(bands)
    }
}
