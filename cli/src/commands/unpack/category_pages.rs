//! A Parquet column whose dictionary page lists given categories, in their order.
//!
//! pyarrow takes a column's categories from that page, and the `parquet` crate fills it with the
//! values in the order in which they occur. So the crate writes a draft with the keys as plain
//! integers, and its pages are turned into dictionary-encoded ones here.

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use arrow::array::{Array, ArrayRef, AsArray, LargeBinaryArray};
use arrow::compute::cast;
use arrow::datatypes::DataType;
use bytes::Bytes;
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::column::page::{CompressedPage, Page, PageWriteSpec, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::data_type::ByteArray;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::file::statistics::Statistics;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

pub const ZSTD_LEVEL: i32 = 3;

/// The bytes and description of a chunk of `column`, from the `keys` that `draft` holds for it.
pub fn encode(
    draft: &Bytes,
    keys: ColumnCloseResult,
    column: ColumnDescPtr,
    categories: &ArrayRef,
) -> Result<(Bytes, ColumnCloseResult)> {
    let categories = cast(categories, &DataType::LargeBinary)?;
    let categories = categories.as_binary::<i64>();
    let mut bytes = TrackedWrite::new(Vec::new());
    let mut out = SerializedPageWriter::new(&mut bytes);
    let dictionary = write_dictionary(&mut out, categories)?;

    let mut offset_index = keys.offset_index.context("a draft lacks its index")?;
    let (mut plain_size, mut is_used) =
        (dictionary.uncompressed_size, vec![false; categories.len()]);
    let (draft, rows) = (Arc::new(draft.clone()), keys.rows_written as usize);
    let pages = SerializedPageReader::new(draft, &keys.metadata, rows, None)?;
    for (page, location) in pages.zip(&mut offset_index.page_locations) {
        let Page::DataPage { buf, num_values, .. } = page? else { bail!("a draft has odd pages") };
        let plain = pack_keys(&buf, &column, &mut is_used).context("a draft has an odd page")?;
        let page = |buf| Page::DataPage {
            buf,
            num_values,
            encoding: Encoding::RLE_DICTIONARY,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        };
        let written = write_page(&mut out, &plain, page)?;
        plain_size += written.uncompressed_size;
        location.offset = written.offset.try_into()?;
        location.compressed_page_size = written.compressed_size.try_into()?;
    }
    let bytes = Bytes::from(bytes.into_inner()?);

    let used =
        || categories.iter().flatten().zip(&is_used).filter(|entry| *entry.1).map(|entry| entry.0);
    let [least, greatest] = [used().min(), used().max()].map(|text| text.map(ByteArray::from));
    let nulls = keys.metadata.statistics().and_then(Statistics::null_count_opt);
    let metadata = ColumnChunkMetaData::builder(column)
        .set_encodings(vec![Encoding::PLAIN, Encoding::RLE, Encoding::RLE_DICTIONARY])
        .set_compression(Compression::ZSTD(ZstdLevel::try_new(ZSTD_LEVEL)?))
        .set_num_values(keys.metadata.num_values())
        .set_total_compressed_size(bytes.len().try_into()?)
        .set_total_uncompressed_size(plain_size.try_into()?)
        .set_dictionary_page_offset(Some(0))
        .set_data_page_offset(dictionary.bytes_written.try_into()?)
        .set_statistics(Statistics::byte_array(least, greatest, None, nulls, false))
        .build()?;
    let (bytes_written, offset_index) = (bytes.len() as u64, Some(offset_index));
    Ok((
        bytes,
        ColumnCloseResult { bytes_written, metadata, column_index: None, offset_index, ..keys },
    ))
}

fn write_dictionary(out: &mut dyn PageWriter, entries: &LargeBinaryArray) -> Result<PageWriteSpec> {
    let mut plain = Vec::new();
    for entry in entries.iter().flatten() {
        plain.extend(u32::try_from(entry.len())?.to_le_bytes());
        plain.extend_from_slice(entry);
    }
    let (num_values, encoding) = (entries.len().try_into()?, Encoding::PLAIN);
    write_page(out, &plain, |buf| Page::DictionaryPage {
        buf,
        num_values,
        encoding,
        is_sorted: false,
    })
}

fn write_page(
    out: &mut dyn PageWriter,
    plain: &[u8],
    page: impl FnOnce(Bytes) -> Page,
) -> Result<PageWriteSpec> {
    i32::try_from(plain.len()).context("the categories take more than a Parquet page holds")?;
    let compressed = zstd::bulk::compress(plain, ZSTD_LEVEL)?;
    Ok(out.write_page(CompressedPage::new(page(compressed.into()), plain.len()))?)
}

/// A page of plain keys as one bit-packed run of them. Each takes whole bytes, which suits zstd.
fn pack_keys(page: &[u8], column: &ColumnDescPtr, is_used: &mut [bool]) -> Option<Vec<u8>> {
    let mut keys = page;
    for _ in [column.max_rep_level(), column.max_def_level()].iter().filter(|&&level| level > 0) {
        let (len, levels) = keys.split_first_chunk()?;
        keys = levels.get(u32::from_le_bytes(*len) as usize..)?;
    }
    let mut packed = page[..page.len() - keys.len()].to_vec();
    let keys: &[[u8; 4]] = keys.as_chunks().0;
    let width = is_used.len().saturating_sub(1).max(1).ilog2() as usize / 8 + 1;
    packed.push(8 * width as u8);
    let groups = keys.len().div_ceil(8);
    let mut header = (groups << 1) | 1;
    while header >= 0x80 {
        packed.push(header as u8 | 0x80);
        header >>= 7;
    }
    packed.push(header as u8);
    let end = packed.len() + 8 * groups * width;
    for key in keys {
        *is_used.get_mut(u32::from_le_bytes(*key) as usize)? = true;
        packed.extend_from_slice(&key[..width]);
    }
    packed.resize(end, 0);
    Some(packed)
}
