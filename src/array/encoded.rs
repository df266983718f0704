//! An Arrow binary array of chunks, read in place.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, BooleanBufferBuilder, LargeBinaryArray, PrimitiveArray,
    RecordBatch, new_empty_array,
};
use arrow::compute::{cast, prep_null_mask_filter};
use arrow::datatypes::{ArrowPrimitiveType, DataType, Field, FieldRef, Fields};
use bytes::Bytes;
use timepack_codecs::{Number, PAGE_LEN};

use super::chunk::chunker::{ChunkRows, Chunker};
use super::chunk::encode::encode_chunk;
use super::chunk::open::Chunk;
use super::column::selection::{PageRows, take_in_order};
use super::column::workspace::with_workspace;
use super::extension::{chunk_field, logical_field};
use super::filter::evaluation::Doubts;
use super::filter::predicate::Predicate;
use super::plain::dictionaries::join;
use super::reduce::aggregate::Aggregate;
use crate::error::ensure;
use crate::{Error, Result, WriteOptions};

/// A compressed column in memory. Its checksums are verified once, when it is made.
///
/// ```
/// use arrow::array::{ArrayRef, AsArray, Float64Array};
/// use arrow::datatypes::{DataType, Field, Float64Type};
/// use timepack::{EncodedArray, WriteOptions};
///
/// let celsius = Float64Array::from(vec![Some(21.5), None, Some(21.7)]);
/// let field = Field::new("celsius", DataType::Float64, true);
/// let encoded = EncodedArray::encode(field, &celsius, &WriteOptions::new())?;
///
/// assert_eq!(encoded.value::<Float64Type>(2)?, Some(21.7));
/// assert_eq!(encoded.decode()?.as_primitive(), &celsius);
/// # Ok::<(), timepack::Error>(())
/// ```
#[derive(Clone)]
pub struct EncodedArray {
    field: FieldRef,
    chunk_field: FieldRef,
    storage: LargeBinaryArray,
    chunks: Arc<[Chunk]>,
    /// The first row of each chunk, and then the number of rows.
    starts: Arc<[usize]>,
    /// The one chunk that may be [keeping its values](Chunk::keeps_values) decoded.
    keeping: Arc<AtomicUsize>,
}

impl fmt::Debug for EncodedArray {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("EncodedArray")
            .field("field", &self.field)
            .field("len", &self.len())
            .finish_non_exhaustive()
    }
}

impl EncodedArray {
    /// Compresses `values`, which `field` describes.
    pub fn encode(
        field: impl Into<FieldRef>,
        values: &dyn Array,
        options: &WriteOptions,
    ) -> Result<Self> {
        let (field, values) = (field.into(), values.slice(0, values.len()));
        check_column(&field, &values)?;
        let chunk_field = chunk_field(&field)?;
        let plan = options.plan(&[field.clone()].into())?;
        let (mut chunker, mut chunks) = (Chunker::new(1), Vec::new());
        let mut emit = |rows: ChunkRows| {
            chunks.push(encode_chunk(&field, &rows.columns[0], &plan.columns[0])?.bytes);
            Ok(())
        };
        chunker.push(std::slice::from_ref(&values), values.len(), &mut emit)?;
        chunker.flush(&mut emit)?;
        Self::from_arrow(&chunk_field, &LargeBinaryArray::from_iter_values(chunks))
    }

    /// Opens a binary array of chunks whose `field` has the extension type `timepack.chunk`.
    ///
    /// An element may hold several chunks end to end, as `timepack_encode` makes of a large group.
    pub fn from_arrow(field: &Field, chunks: &dyn Array) -> Result<Self> {
        let logical = Arc::new(logical_field(field)?);
        if !matches!(
            chunks.data_type(),
            DataType::Binary | DataType::LargeBinary | DataType::BinaryView
        ) || chunks.null_count() > 0
        {
            return Err(Error::invalid("chunks must be a binary array without nulls"));
        }
        let storage = cast(chunks, &DataType::LargeBinary)?.as_binary::<i64>().clone();
        let bytes = Bytes::from_owner(Shared(storage.values().clone()));
        let mut chunks = Vec::with_capacity(storage.len());
        for (index, span) in storage.value_offsets().windows(2).enumerate() {
            let element = bytes.slice(span[0] as usize..span[1] as usize);
            open_chunks(element, logical.data_type(), &mut chunks).map_err(|error| {
                error.within(format_args!("column {:?}, chunk {index}", field.name()))
            })?;
        }
        let mut starts = vec![0];
        chunks
            .iter()
            .for_each(|chunk| starts.push(starts[starts.len() - 1] + chunk.directory.rows));
        let chunk_field = Arc::new(field.clone().with_data_type(DataType::LargeBinary));
        Ok(Self {
            field: logical,
            chunk_field,
            storage,
            chunks: chunks.into(),
            starts: starts.into(),
            keeping: Arc::default(),
        })
    }

    /// The field and array that [`EncodedArray::from_arrow`] takes, for any Arrow container.
    pub fn to_arrow(&self) -> (FieldRef, LargeBinaryArray) {
        (self.chunk_field.clone(), self.storage.clone())
    }

    /// The field of the decoded values.
    pub fn field(&self) -> &FieldRef {
        &self.field
    }

    /// The number of values.
    pub fn len(&self) -> usize {
        self.starts[self.chunks.len()]
    }

    /// Whether there are no values.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Every value.
    pub fn decode(&self) -> Result<ArrayRef> {
        self.slice(0, self.len())
    }

    /// The value at `index`, as an array of one.
    pub fn get(&self, index: usize) -> Result<ArrayRef> {
        self.slice(index, 1)
    }

    /// The value at `index` of a primitive column, without building an array. `None` is null.
    #[inline]
    pub fn value<T: ArrowPrimitiveType<Native: Number>>(
        &self,
        index: usize,
    ) -> Result<Option<T::Native>> {
        self.check_range(index, 1)?;
        let wrong_type = || {
            Error::invalid(format_args!(
                "the column holds {}, not {}",
                self.field.data_type(),
                T::DATA_TYPE
            ))
        };
        if !PrimitiveArray::<T>::is_compatible(self.field.data_type()) {
            return Err(wrong_type());
        }
        let chunk = self.starts.partition_point(|&start| start <= index) - 1;
        with_workspace(|workspace| self.chunk(chunk).number(index - self.starts[chunk], workspace))
            .unwrap_or_else(|| {
                Ok(self
                    .get(index)?
                    .as_primitive_opt::<T>()
                    .ok_or_else(wrong_type)?
                    .iter()
                    .next()
                    .flatten())
            })
    }

    /// `len` values from `offset`.
    pub fn slice(&self, offset: usize, len: usize) -> Result<ArrayRef> {
        self.slice_within(offset, len, None)
    }

    /// As [`EncodedArray::slice`], but it takes the memory that it uses off any `budget`, or fails.
    #[doc(hidden)]
    pub fn slice_within(
        &self,
        offset: usize,
        len: usize,
        budget: Option<&mut usize>,
    ) -> Result<ArrayRef> {
        self.check_range(offset, len)?;
        self.read_ranges(std::iter::once(offset..offset + len), budget)
    }

    /// The values at `indexes`, which may repeat and be in any order.
    pub fn take(&self, indexes: &[u64]) -> Result<ArrayRef> {
        let (ranges, order) = take_in_order(indexes, self.len() as u64)?;
        let distinct = self.read_ranges(
            ranges.into_iter().map(|range| range.start as usize..range.end as usize),
            None,
        )?;
        Ok(arrow::compute::take(&distinct, &order, None)?)
    }

    /// The values where `mask` is true. [`EncodedArray::matches`] makes such a mask.
    pub fn filter(&self, mask: &BooleanArray) -> Result<ArrayRef> {
        if mask.len() != self.len() {
            return Err(Error::invalid(format_args!(
                "the mask has {} rows and the column {}",
                mask.len(),
                self.len()
            )));
        }
        let mask = if mask.null_count() > 0 { prep_null_mask_filter(mask) } else { mask.clone() };
        self.read_ranges(mask.values().set_slices().map(|(start, end)| start..end), None)
    }

    /// Whether `predicate`, in which this column is number 0, is true of each value.
    pub fn matches(&self, predicate: &Predicate) -> Result<BooleanArray> {
        let condition = predicate.bind(&[self.field.data_type()])?;
        let mut bits = BooleanBufferBuilder::new(self.len());
        for (index, &start) in self.starts[..self.chunks.len()].iter().enumerate() {
            let chunk = self.chunk(index);
            let every_row = PageRows::of_ranges(std::iter::once(0..chunk.directory.rows));
            for selected in with_workspace(|workspace| {
                Doubts::new(&condition, every_row, chunk).resolve(chunk, workspace)
            })? {
                let len = selected.rows.span().end;
                bits.append_n(start + selected.page * PAGE_LEN - bits.len(), false);
                bits.append_packed_range(0..len, selected.rows.bytes(len));
            }
        }
        bits.append_n(self.len() - bits.len(), false);
        Ok(BooleanArray::new(bits.finish(), None))
    }

    /// An aggregate of all the values, as an array of one. Statistics answer it where they can.
    pub fn aggregate(&self, aggregate: Aggregate) -> Result<ArrayRef> {
        let answer = aggregate.of(&self.chunks, self.field.data_type());
        self.chunks.iter().for_each(Chunk::release);
        answer
    }

    /// A chunk to read from. The array stays compressed: only this one may keep its values.
    #[inline]
    fn chunk(&self, index: usize) -> &Chunk {
        let chunk = &self.chunks[index];
        if chunk.keeps_values() {
            let before = self.keeping.swap(index, Ordering::Relaxed);
            if before != index {
                self.chunks[before].release();
            }
        }
        chunk
    }

    #[inline]
    fn check_range(&self, offset: usize, len: usize) -> Result<()> {
        if offset.checked_add(len).is_some_and(|end| end <= self.len()) {
            return Ok(());
        }
        Err(Error::invalid(format_args!(
            "{len} rows from row {offset} are not all among the {} rows",
            self.len()
        )))
    }

    /// Decodes ascending `ranges`.
    fn read_ranges(
        &self,
        ranges: impl Iterator<Item = Range<usize>>,
        mut budget: Option<&mut usize>,
    ) -> Result<ArrayRef> {
        let mut by_chunk: Vec<(usize, Vec<Range<usize>>)> = Vec::new();
        for mut range in ranges {
            while !range.is_empty() {
                let chunk = self.starts.partition_point(|&start| start <= range.start) - 1;
                let (start, end) = (self.starts[chunk], range.end.min(self.starts[chunk + 1]));
                match by_chunk.last_mut() {
                    Some((last, ranges)) if *last == chunk => {
                        ranges.push(range.start - start..end - start)
                    }
                    _ => by_chunk
                        .push((chunk, Vec::from_iter(Some(range.start - start..end - start)))),
                }
                range.start = end;
            }
        }
        let read = |(chunk, ranges): (usize, Vec<Range<usize>>)| {
            let part = with_workspace(|workspace| {
                self.chunk(chunk).read(&PageRows::of_ranges(ranges), workspace)
            });
            let place = format_args!("column {:?}, chunk {chunk}", self.field.name());
            let part = part.map_err(|error| error.within(place))?;
            if let Some(budget) = budget.as_deref_mut() {
                *budget = (budget.checked_sub(own_bytes(&part))).ok_or_else(|| {
                    Error::invalid("the values take too much memory; read fewer at once")
                })?;
            }
            Ok(part)
        };
        let parts: Vec<ArrayRef> = by_chunk.into_iter().map(read).collect::<Result<_>>()?;
        if parts.is_empty() { Ok(new_empty_array(self.field.data_type())) } else { join(&parts) }
    }
}

/// The memory of `array`, less what views and keys share with their chunk's dictionary.
fn own_bytes(array: &dyn Array) -> usize {
    match array.data_type() {
        DataType::Utf8View | DataType::BinaryView | DataType::Dictionary(..) => 16 * array.len(),
        _ => array.to_data().get_slice_memory_size().unwrap_or(0),
    }
}

/// Adds the one or more chunks that make up `bytes`.
fn open_chunks(mut bytes: Bytes, data_type: &DataType, chunks: &mut Vec<Chunk>) -> Result<()> {
    loop {
        let chunk = Chunk::open(&bytes, data_type)?;
        ensure(chunk.directory.chunk_len() <= bytes.len(), "the chunk is cut short")?;
        bytes = bytes.slice(chunk.directory.chunk_len()..);
        chunks.push(chunk);
        if bytes.is_empty() {
            return Ok(());
        }
    }
}

/// Lends an Arrow buffer to [`Bytes`].
struct Shared(arrow::buffer::Buffer);

impl AsRef<[u8]> for Shared {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// Checks that `values` can be stored as `field`.
fn check_column(field: &Field, values: &dyn Array) -> Result<()> {
    let problem = if values.data_type() != field.data_type() {
        format!("holds {} where its schema says {}", values.data_type(), field.data_type())
    } else if values.null_count() > 0 && !field.is_nullable() {
        "holds nulls, but its schema says it is not nullable".to_owned()
    } else {
        return Ok(());
    };
    Err(Error::invalid(format_args!("column {:?} {problem}", field.name())))
}

/// Refuses a `batch` that a writer of `fields` cannot take.
pub(crate) fn check_batch(fields: &Fields, batch: &RecordBatch) -> Result<()> {
    let names = batch.schema_ref().fields().iter().map(|field| field.name());
    if !names.eq(fields.iter().map(|field| field.name())) {
        return Err(Error::invalid("a batch has other columns than the writer's schema"));
    }
    fields.iter().zip(batch.columns()).try_for_each(|(field, column)| check_column(field, column))
}
