//! Walking Thrift's compact protocol, in which a Parquet footer is written, without allocating.
//!
//! The `parquet` crate builds every row group's metadata to get at the few strings that follow them,
//! and sizes its vectors by counts that damage may have altered.

use timepack_codecs::internal::wire::Cursor;

use crate::error::ensure;
use crate::{Error, Result};

const TRUE: u8 = 1;
const FALSE: u8 = 2;
const BYTE: u8 = 3;
const I16: u8 = 4;
const I64: u8 = 6;
const DOUBLE: u8 = 7;
pub(super) const BINARY: u8 = 8;
pub(super) const LIST: u8 = 9;
const SET: u8 = 10;
pub(super) const STRUCT: u8 = 12;

/// Parquet's own structures nest less than half as deep.
const DEEPEST: usize = 32;

/// Hands each field's number and type to `read`, which must consume its value.
pub(super) fn read_struct<'a>(
    input: &mut Cursor<'a>,
    mut read: impl FnMut(&mut Cursor<'a>, u64, u8) -> Result<()>,
) -> Result<()> {
    let mut number = 0u64;
    while let header @ 1.. = input.byte()? {
        number = match header >> 4 {
            // In zigzag form, and never negative.
            0 => input.varint()? >> 1,
            step => number.saturating_add(step.into()),
        };
        read(input, number, header & 0xf)?;
    }
    Ok(())
}

/// The length of a list and the type of its items.
pub(super) fn read_list_header(input: &mut Cursor) -> Result<(usize, u8)> {
    let header = input.byte()?;
    let len = match header >> 4 {
        0xf => input.count(input.rest().len())?,
        short => short.into(),
    };
    Ok((len, header & 0xf))
}

/// Passes over a field's value.
pub(crate) fn skip(input: &mut Cursor, value_type: u8) -> Result<()> {
    skip_within(input, value_type, DEEPEST)
}

fn skip_within(input: &mut Cursor, value_type: u8, levels: usize) -> Result<()> {
    ensure(levels > 0, "the footer nests too deep")?;
    match value_type {
        TRUE | FALSE => {}
        BYTE => _ = input.byte()?,
        I16..=I64 => _ = input.varint()?,
        DOUBLE => _ = input.array::<8>()?,
        BINARY => _ = input.section()?,
        LIST | SET => {
            let (len, item_type) = read_list_header(input)?;
            // A field's type holds its truth value, but an item takes a byte for it.
            let item_type = if matches!(item_type, TRUE | FALSE) { BYTE } else { item_type };
            (0..len).try_for_each(|_| skip_within(input, item_type, levels - 1))?;
        }
        STRUCT => read_struct(input, |input, _, field| skip_within(input, field, levels - 1))?,
        _ => return Err(Error::damaged("the footer cannot be parsed")),
    }
    Ok(())
}
