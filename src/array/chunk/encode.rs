//! Arrow arrays to a chunk.

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::{DataType, Field};
use timepack_codecs::internal::NumberType;
use timepack_codecs::{Codec, EncodeOptions, Level, PAGE_LEN};

use crate::array::column::codec::ColumnCodec;
use crate::array::column::contents::Contents;
use crate::array::column::kind::{Kind, fits_numbers, to_numbers, with_number};
use crate::array::column::stats::Stats;
use crate::array::column::{fallback, numbers, text};
use crate::array::plain::dictionaries::join;
use crate::error::contain_panic;
use crate::{Error, Result};

/// How one column is to be encoded.
#[derive(Clone, Debug, Default)]
pub(crate) struct ColumnPlan {
    /// With no codec of its own; see `codec`.
    pub numbers: EncodeOptions,
    pub codec: Option<ColumnCodec>,
    /// Whether it is an error, rather than a reason to choose another, if `codec` declines.
    pub insists: bool,
}

/// A finished chunk, and what a file's index records of it.
pub(crate) struct EncodedChunk {
    pub bytes: Vec<u8>,
    pub directory_len: usize,
    pub codec: ColumnCodec,
    pub stats: Stats,
}

/// Encodes `pieces` laid end to end. They hold at most a chunk's rows, and share their dictionaries.
pub(crate) fn encode_chunk(
    field: &Field,
    pieces: &[ArrayRef],
    plan: &ColumnPlan,
) -> Result<EncodedChunk> {
    let encode = || {
        let pages = paginate(pieces)?;
        match (encode_pages(field, &pages, plan, plan.codec), plan.codec) {
            (Err(_), Some(_)) if !plan.insists => encode_pages(field, &pages, plan, None),
            (Err(error), Some(codec)) => {
                Err(error.within(format_args!("codec {} cannot hold it", codec.name())))
            }
            (encoded, _) => encoded,
        }
    };
    contain_panic(encode, Error::invalid)
        .map_err(|error| error.within(format_args!("column {:?}", field.name())))
}

fn encode_pages(
    field: &Field,
    pages: &[ArrayRef],
    plan: &ColumnPlan,
    codec: Option<ColumnCodec>,
) -> Result<EncodedChunk> {
    let mut options = plan.numbers.clone();
    let mut chunk_stats = None;
    let mut contents = match (Kind::of(field.data_type()), codec) {
        (_, Some(ColumnCodec::Zstd)) => fallback::encode(field, pages, options.level)?,
        (Kind::Numbers(number_type), _) if pages.iter().all(|page| fits_numbers(page)) => {
            options.codec =
                if let Some(ColumnCodec::Numbers(codec)) = codec { Some(codec) } else { None };
            let is_flag = *field.data_type() == DataType::Boolean;
            if is_flag && codec.is_none() && options.level != Level::Smallest {
                encode_booleans(pages, options.level)?
            } else {
                encode_numbers(pages, number_type, &options)?
            }
        }
        (Kind::Text, _) if text::can_hold(pages) => {
            let (contents, stats) = text::encode(field, pages, options.level)?;
            chunk_stats = Some(stats);
            contents
        }
        (Kind::Numbers(_), Some(_)) => {
            return Err(Error::invalid("a value needs more than 64 bits"));
        }
        (_, Some(_)) => return Err(Error::invalid("its Arrow dictionary has nulls or repeats")),
        (_, None) => fallback::encode(field, pages, options.level)?,
    };
    // Nothing adds up points in time, and their sums are the longest of the statistics.
    if matches!(field.data_type(), DataType::Timestamp(..) | DataType::Date32 | DataType::Date64) {
        contents.stats.iter_mut().for_each(|stats| stats.sum = None);
    }
    let (bytes, directory_len) = contents.frame()?;
    let stats = chunk_stats.unwrap_or_else(|| Stats::concat(&contents.stats));
    Ok(EncodedChunk { bytes, directory_len, codec: contents.layout.codec(), stats })
}

fn encode_numbers(
    pages: &[ArrayRef],
    number_type: NumberType,
    options: &EncodeOptions,
) -> Result<Contents> {
    let buffers: Vec<_> = pages.iter().map(|page| to_numbers(page)).collect();
    with_number!(number_type, |T| {
        let typed = buffers
            .iter()
            .zip(pages)
            .map(|(values, page)| (values.typed_data::<T>(), page.nulls()));
        numbers::encode(&typed.collect::<Vec<_>>(), options)
    })
}

fn encode_booleans(pages: &[ArrayRef], level: Level) -> Result<Contents> {
    let with = |codec: Codec| {
        let mut options = EncodeOptions::default();
        options.codec = Some(codec);
        encode_numbers(pages, NumberType::U8, &options)
    };
    if level == Level::Seek {
        return with(Codec::BIT_PACK);
    }
    let size = |contents: &Contents| contents.pages.iter().map(Vec::len).sum::<usize>();
    Ok(std::cmp::min_by_key(with(Codec::RUN_LENGTH)?, with(Codec::BIT_PACK)?, size))
}

/// One array for each page. Only a page that spans pieces is copied.
fn paginate(pieces: &[ArrayRef]) -> Result<Vec<ArrayRef>> {
    let (mut pages, mut page, mut filled) = (Vec::new(), Vec::new(), 0);
    for piece in pieces {
        let mut offset = 0;
        while offset < piece.len() {
            let len = (piece.len() - offset).min(PAGE_LEN - filled);
            page.push(piece.slice(offset, len));
            (offset, filled) = (offset + len, (filled + len) % PAGE_LEN);
            if filled == 0 {
                pages.push(join(&std::mem::take(&mut page))?);
            }
        }
    }
    if filled > 0 {
        pages.push(join(&page)?);
    }
    Ok(pages)
}
