//! Reading the chunk in each row of a batch. Its bytes may be anything.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, Int64Array, LargeBinaryArray, ListArray, StringArray,
    new_empty_array, new_null_array,
};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{DataType, Field, FieldRef, Int64Type};
use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::error::Result;
use datafusion::logical_expr::{ColumnarValue, ScalarFunctionArgs};
use timepack::EncodedArray;
use timepack::internal::{Summary, chunk_field, join};

/// A few bytes can stand for many values, so what one batch decodes into is bounded.
const MOST_VALUES: usize = 1 << 27;
const MOST_BYTES: usize = u32::MAX as usize;

pub(super) struct Rows<'a> {
    function: &'a str,
    column: &'a str,
    len: usize,
    chunks: ArrayRef,
    /// Whether `chunks` holds one chunk for all the rows.
    is_constant: bool,
    integers: Vec<Int64Array>,
}

impl<'a> Rows<'a> {
    /// The first of `arguments` is the chunks, and so many `integers` follow.
    pub fn new(
        function: &'a str,
        arguments: &'a ScalarFunctionArgs,
        integers: usize,
    ) -> Result<Self> {
        let (len, chunks) = (arguments.number_rows, &arguments.args[0]);
        let is_constant = matches!(chunks, ColumnarValue::Scalar(_));
        let integers = arguments.args[1..=integers]
            .iter()
            .map(|argument| Ok(argument.to_array(len)?.as_primitive::<Int64Type>().clone()))
            .collect::<Result<_>>()?;
        let chunks = chunks.to_array(if is_constant { 1 } else { len })?;
        Ok(Self {
            function,
            column: arguments.arg_fields[0].name(),
            len,
            chunks,
            is_constant,
            integers,
        })
    }

    /// `None` if any argument is null.
    fn chunk(&self, row: usize) -> Option<&[u8]> {
        let (chunks, index) = (&self.chunks, if self.is_constant { 0 } else { row });
        if chunks.is_null(index) || self.integers.iter().any(|integers| integers.is_null(row)) {
            return None;
        }
        match chunks.data_type() {
            DataType::Binary => Some(chunks.as_binary::<i32>().value(index)),
            DataType::LargeBinary => Some(chunks.as_binary::<i64>().value(index)),
            DataType::BinaryView => Some(chunks.as_binary_view().value(index)),
            _ => None,
        }
    }

    fn naming<T>(&self, result: timepack::Result<T>) -> Result<T> {
        result.map_err(|error| exec_datafusion_err!("{}: {error}", self.function))
    }

    fn summaries(&self) -> impl Iterator<Item = Result<Option<Summary>>> {
        let locate =
            |error| exec_datafusion_err!("{}: column {:?}: {error}", self.function, self.column);
        (0..self.len).map(move |row| self.chunk(row).map(Summary::of).transpose().map_err(locate))
    }

    pub fn lens(&self) -> Result<ArrayRef> {
        let lens = self.summaries().map(|summary| Ok(summary?.map(|summary| summary.rows as i64)));
        Ok(Arc::new(lens.collect::<Result<Int64Array>>()?))
    }

    pub fn codecs(&self) -> Result<ArrayRef> {
        let names =
            self.summaries().map(|summary| Ok(summary?.map(|summary| summary.codecs.join(","))));
        Ok(Arc::new(names.collect::<Result<StringArray>>()?))
    }

    /// The positions that `row` asks for, counted from 0, among `len` values.
    fn wanted(&self, row: usize, len: usize) -> Result<Range<usize>> {
        let Some(from) = self.integers.first() else { return Ok(0..len) };
        let length = self.integers.get(1).map_or(1, |lengths| lengths.value(row));
        if length < 0 {
            return exec_err!(
                "{}: the length must not be negative, and is {length}",
                self.function
            );
        }
        let start = i128::from(from.value(row)) - 1;
        let [start, end] = [start, start + i128::from(length)].map(|end| end.clamp(0, len as i128));
        Ok(start as usize..end as usize)
    }

    /// The values that each row asks for; `None` where an argument is null.
    fn read(&self, value_type: &DataType) -> Result<Vec<Option<ArrayRef>>> {
        // Before anything is decoded.
        let mut total = 0;
        for (row, summary) in self.summaries().enumerate() {
            total +=
                summary?.map_or(Ok(0..0), |summary| self.wanted(row, summary.rows as usize))?.len();
            if total > MOST_VALUES {
                return exec_err!(
                    "{}: one batch would decode into more than {MOST_VALUES} values; lower \
                     datafusion.execution.batch_size, or read parts with timepack_slice",
                    self.function
                );
            }
        }
        let field = self.naming(chunk_field(&Field::new(self.column, value_type.clone(), true)))?;
        // A join repeats one chunk for many positions, and it need be verified only once.
        let mut last: Option<(&[u8], EncodedArray)> = None;
        let mut budget = MOST_BYTES;
        let read_row = |row: usize| {
            let Some(bytes) = self.chunk(row) else { return Ok(None) };
            let opened = match last.take() {
                Some((known, opened)) if std::ptr::eq(known, bytes) || known == bytes => opened,
                _ => self.naming(EncodedArray::from_arrow(
                    &field,
                    &LargeBinaryArray::from_iter_values([bytes]),
                ))?,
            };
            let wanted = self.wanted(row, opened.len())?;
            let values =
                self.naming(opened.slice_within(wanted.start, wanted.len(), Some(&mut budget)))?;
            last = Some((bytes, opened));
            Ok(Some(values))
        };
        (0..self.len).map(read_row).collect()
    }

    fn concat(&self, parts: &[ArrayRef], value_type: &DataType) -> Result<ArrayRef> {
        if parts.is_empty() { Ok(new_empty_array(value_type)) } else { self.naming(join(parts)) }
    }

    pub fn lists(&self, item: &FieldRef) -> Result<ArrayRef> {
        let lists = self.read(item.data_type())?;
        let lens = lists.iter().map(|list| list.as_ref().map_or(0, |list| list.len()));
        let (offsets, nulls) =
            (OffsetBuffer::from_lengths(lens), lists.iter().map(Option::is_some).collect());
        let values = self.concat(&Vec::from_iter(lists.into_iter().flatten()), item.data_type())?;
        Ok(Arc::new(ListArray::try_new(item.clone(), offsets, values, Some(nulls))?))
    }

    pub fn values(&self, value_type: &DataType) -> Result<ArrayRef> {
        let null = new_null_array(value_type, 1);
        let or_null = |value: Option<ArrayRef>| {
            value.filter(|value| !value.is_empty()).unwrap_or_else(|| null.clone())
        };
        self.concat(&Vec::from_iter(self.read(value_type)?.into_iter().map(or_null)), value_type)
    }
}
