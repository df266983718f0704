//! Slices of arrays: how large they are, and copies that hold nothing else of their parents.

use arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, MutableArrayData, OffsetSizeTrait, make_array,
};
use arrow::datatypes::{DataType, Field};
use timepack_codecs::PAGE_LEN;

use crate::Result;

/// About how many bytes `len` rows of `array` from `offset` take once they stand alone.
pub(crate) fn bytes_of(array: &dyn Array, offset: usize, len: usize) -> usize {
    fn span<O: OffsetSizeTrait>(offsets: &[O], offset: usize, len: usize) -> (usize, usize) {
        (offsets[offset].as_usize(), (offsets[offset + len] - offsets[offset]).as_usize())
    }
    fn views(views: &[u128]) -> usize {
        views.iter().map(|&view| 16 + view as u32 as usize).sum()
    }
    let items = |values: &dyn Array, (first, count): (usize, usize)| {
        8 * len + bytes_of(values, first, count)
    };
    let typical = |values: &dyn Array, count: usize| {
        bytes_of(values, 0, values.len()) / values.len().max(1) * count
    };
    let rows = offset..offset + len;
    match array.data_type() {
        DataType::Utf8 => 4 * len + span(array.as_string::<i32>().value_offsets(), offset, len).1,
        DataType::Binary => 4 * len + span(array.as_binary::<i32>().value_offsets(), offset, len).1,
        DataType::LargeUtf8 => {
            8 * len + span(array.as_string::<i64>().value_offsets(), offset, len).1
        }
        DataType::LargeBinary => {
            8 * len + span(array.as_binary::<i64>().value_offsets(), offset, len).1
        }
        DataType::Utf8View => views(&array.as_string_view().views()[rows]),
        DataType::BinaryView => views(&array.as_binary_view().views()[rows]),
        DataType::FixedSizeBinary(size) => *size as usize * len,
        DataType::List(_) => items(
            array.as_list::<i32>().values(),
            span(array.as_list::<i32>().value_offsets(), offset, len),
        ),
        DataType::LargeList(_) => items(
            array.as_list::<i64>().values(),
            span(array.as_list::<i64>().value_offsets(), offset, len),
        ),
        DataType::Map(..) => {
            items(array.as_map().entries(), span(array.as_map().value_offsets(), offset, len))
        }
        DataType::FixedSizeList(_, size) => items(
            array.as_fixed_size_list().values(),
            (offset * *size as usize, len * *size as usize),
        ),
        DataType::Struct(_) => {
            array.as_struct().columns().iter().map(|child| bytes_of(child, offset, len)).sum()
        }
        DataType::ListView(_) => {
            let list = array.as_list_view::<i32>();
            8 * len
                + typical(list.values(), list.sizes()[rows].iter().map(|&size| size as usize).sum())
        }
        DataType::LargeListView(_) => {
            let list = array.as_list_view::<i64>();
            16 * len
                + typical(list.values(), list.sizes()[rows].iter().map(|&size| size as usize).sum())
        }
        DataType::Union(fields, _) => {
            5 * len
                + fields
                    .iter()
                    .map(|(id, _)| typical(array.as_union().child(id), len))
                    .sum::<usize>()
        }
        DataType::RunEndEncoded(..) => {
            typical(&arrow::array::make_array(array.to_data().child_data()[1].clone()), len)
        }
        DataType::Dictionary(keys, _) => keys.primitive_width().unwrap_or(8) * len,
        other => other.primitive_width().unwrap_or(1) * len,
    }
}

/// A copy of `slice`, which holds values of `field`. An ordered dictionary stays whole.
pub(crate) fn detach(slice: &dyn Array, field: &Field) -> Result<ArrayRef> {
    let data = slice.to_data();
    let mut copy = MutableArrayData::new(vec![&data], false, data.len());
    copy.try_extend(0, 0, data.len())?;
    Ok(make_array(shed_unused(copy.freeze(), field.dict_is_ordered() == Some(true))?))
}

/// Drops what even a copy shares with its parent: the bytes behind views, and large dictionaries.
fn shed_unused(data: ArrayData, keeps_dictionaries: bool) -> Result<ArrayData> {
    match data.data_type() {
        DataType::Utf8View => Ok(make_array(data).as_string_view().gc().into_data()),
        DataType::BinaryView => Ok(make_array(data).as_binary_view().gc().into_data()),
        DataType::Dictionary(..)
            if !keeps_dictionaries && data.child_data()[0].len() > data.len() + PAGE_LEN =>
        {
            Ok(arrow_select::dictionary::garbage_collect_any_dictionary(
                make_array(data).as_any_dictionary(),
            )?
            .into_data())
        }
        _ if data.child_data().is_empty() => Ok(data),
        _ => {
            let children = data
                .child_data()
                .iter()
                .map(|child| shed_unused(child.clone(), keeps_dictionaries));
            let children = children.collect::<Result<_>>()?;
            Ok(data.into_builder().child_data(children).build()?)
        }
    }
}
