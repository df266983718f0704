//! Repeating each value of an array, without looking each row up.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, GenericByteArray, PrimitiveArray, UInt32Array,
    downcast_primitive_array,
};
use arrow::buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use arrow::compute::take;
use arrow::datatypes::{ArrowNativeType, ArrowPrimitiveType, ByteArrayType, DataType};

use crate::{Error, Result};

/// The array in which value `n` of `values` fills the rows up to `ends[n]`.
pub(crate) fn repeat(values: &dyn Array, ends: &[usize]) -> Result<ArrayRef> {
    downcast_primitive_array!(
        values => Ok(Arc::new(repeat_numbers(values, ends))),
        DataType::Utf8 => repeat_bytes(values.as_string::<i32>(), ends),
        DataType::LargeUtf8 => repeat_bytes(values.as_string::<i64>(), ends),
        _ => Ok(take(values, &UInt32Array::from(fill(0.., ends)), None)?),
    )
}

/// `values`, each repeated up to its place in `ends`.
pub(crate) fn fill<T: Clone>(values: impl IntoIterator<Item = T>, ends: &[usize]) -> Vec<T> {
    let mut filled = Vec::with_capacity(ends.last().copied().unwrap_or(0));
    values.into_iter().zip(ends).for_each(|(value, &end)| filled.resize(end, value));
    filled
}

/// Where the runs of equal `values` end, unless there are more than `most` of them.
pub(crate) fn run_ends<T: PartialEq>(values: &[T], most: usize) -> Option<Vec<usize>> {
    const STEP: usize = 32;
    let (mut ends, mut start) = (Vec::new(), 0);
    while let Some(first) = values.get(start) {
        // Without an early exit, the compiler compares a block at once.
        let is_same = |block: &[T]| block.iter().fold(true, |same, value| same & (value == first));
        start +=
            STEP * values[start..].chunks_exact(STEP).take_while(|block| is_same(block)).count();
        start += values[start..].iter().take_while(|value| *value == first).count();
        (ends.len() < most).then(|| ends.push(start))?;
    }
    Some(ends)
}

fn repeat_nulls(values: &dyn Array, ends: &[usize]) -> Option<NullBuffer> {
    let nulls = values.nulls().filter(|nulls| nulls.null_count() > 0)?;
    Some(NullBuffer::new(BooleanBuffer::from(fill(nulls, ends))))
}

fn repeat_numbers<T: ArrowPrimitiveType>(
    values: &PrimitiveArray<T>,
    ends: &[usize],
) -> PrimitiveArray<T> {
    let filled = fill(values.values().iter().copied(), ends);
    PrimitiveArray::new(filled.into(), repeat_nulls(values, ends))
        .with_data_type(values.data_type().clone())
}

fn repeat_bytes<T: ByteArrayType>(
    values: &GenericByteArray<T>,
    ends: &[usize],
) -> Result<ArrayRef> {
    let texts = || {
        let counts = ends.iter().scan(0, |start, &end| Some(end - std::mem::replace(start, end)));
        counts.enumerate().map(|(run, count)| (AsRef::<[u8]>::as_ref(values.value(run)), count))
    };
    let len: usize = texts().map(|(text, count)| text.len() * count).sum();
    T::Offset::from_usize(len).ok_or_else(|| Error::invalid("too much text for one array"))?;
    let mut offsets = Vec::with_capacity(ends.last().unwrap_or(&0) + 1);
    offsets.push(T::Offset::default());
    let mut bytes = Vec::with_capacity(len);
    for (text, count) in texts() {
        let (start, end) = (bytes.len(), bytes.len() + count * text.len());
        let mut offset = start;
        offsets.extend((0..count).map(|_| {
            offset += text.len();
            T::Offset::usize_as(offset)
        }));
        bytes.extend_from_slice(&text[..text.len().min(end - start)]);
        while bytes.len() < end {
            bytes.extend_from_within(start..bytes.len().min(start + end - bytes.len()));
        }
    }
    let (offsets, nulls) = (OffsetBuffer::new(offsets.into()), repeat_nulls(values, ends));
    Ok(Arc::new(GenericByteArray::<T>::try_new(offsets, bytes.into(), nulls)?))
}
