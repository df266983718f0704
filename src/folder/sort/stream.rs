//! Sorting a stream of batches, for callers that have a session's memory and disk and those that have none.

use std::fs::File;
use std::io::{Read, Seek};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use bytes::Bytes;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};

use super::pile::{Reserved, Scratch, ScratchFile};
use super::sorter::Sorter;
use crate::{Error, Result};

const WORKING_MEMORY: usize = 128 << 20;
const READ_BYTES: u64 = 256 << 10;

pub(crate) type Rows = BoxStream<'static, Result<RecordBatch>>;

/// Sorts rows of a schema by some of their columns, nulls last. Equal rows keep their order.
pub(crate) type Sort<'a> = &'a (dyn Fn(SchemaRef, Rows, &[usize]) -> Result<Rows> + Sync);

/// It grants no memory beyond the sort's own, so every pile goes to the temporary folder.
struct Temporary;

impl Scratch for Temporary {
    fn reserve(&self, bytes: usize) -> Option<Reserved> {
        (bytes == WORKING_MEMORY).then(|| Box::new(()) as _)
    }

    fn create_file(&self) -> Result<Box<dyn ScratchFile>> {
        Ok(Box::new(tempfile::tempfile()?))
    }
}

impl ScratchFile for File {
    fn read_back(mut self: Box<Self>) -> Result<BoxStream<'static, Result<Bytes>>> {
        self.rewind()?;
        let read = move || {
            let mut part = Vec::new();
            let len = self.as_ref().take(READ_BYTES).read_to_end(&mut part);
            len.map(|len| (len > 0).then(|| part.into())).map_err(Error::from).transpose()
        };
        Ok(stream::iter(std::iter::from_fn(read)).boxed())
    }
}

/// A [`Sort`] that needs no session.
pub(crate) fn sort_alone(schema: SchemaRef, mut rows: Rows, columns: &[usize]) -> Result<Rows> {
    if columns.is_empty() {
        return Ok(rows);
    }
    let mut sorter = Sorter::new(schema, columns, Arc::new(Temporary), WORKING_MEMORY)?;
    let sort = async move {
        while let Some(batch) = rows.try_next().await? {
            sorter.push(&batch).await?;
        }
        sorter.finish().await
    };
    Ok(stream::once(sort).try_flatten().boxed())
}
