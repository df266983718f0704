//! One timepack file on its way to a store, encoded off the async threads.

use std::fs::Metadata;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use object_store::ObjectStore;
use object_store::path::Path;

use crate::array::chunk::encode::EncodedChunk;
use crate::folder::store::access::{blocking, display_name};
use crate::folder::store::new_file::{NewFile, StagedFile};
use crate::{Result, WriteOptions, Writer};

/// It holds no descriptor between calls, so a write may have any number of them.
pub(crate) struct Output {
    name: String,
    pub writer: Box<Writer<NewFile>>,
}

impl Output {
    /// A local file gets the mode and owner of `model`, if there is one.
    pub async fn start(
        store: Arc<dyn ObjectStore>,
        key: Path,
        model: Option<Metadata>,
        schema: SchemaRef,
        options: WriteOptions,
    ) -> Result<Self> {
        let name = display_name(store.as_ref(), &key);
        let start = move || {
            let container = options.container.at(key.as_ref())?;
            let file = NewFile::create_like(store, key, model)?;
            let mut writer = Writer::new(file, schema, &options.with_container(container))?;
            writer.get_mut().rest()?;
            Ok(Box::new(writer))
        };
        Ok(Self { writer: blocking(start).await.map_err(|error| error.within(&name))?, name })
    }

    pub async fn write(self, batch: RecordBatch) -> Result<Self> {
        self.with_writer(move |writer| writer.write(&batch)).await
    }

    /// Appends chunks that are encoded already: for each, its rows and its part of each column.
    pub async fn copy(self, chunks: Vec<(usize, Vec<EncodedChunk>)>) -> Result<Self> {
        let copy = |writer: &mut Writer<NewFile>| {
            chunks.into_iter().try_for_each(|(rows, columns)| writer.copy_chunks(rows, columns))
        };
        self.with_writer(copy).await
    }

    async fn with_writer(
        self,
        work: impl FnOnce(&mut Writer<NewFile>) -> Result<()> + Send + 'static,
    ) -> Result<Self> {
        let Self { name, mut writer } = self;
        let write = move || {
            work(&mut writer)?;
            writer.get_mut().rest().map(|()| writer)
        };
        Ok(Self { writer: blocking(write).await.map_err(|error| error.within(&name))?, name })
    }

    /// The complete file, and its size.
    pub async fn finish(self) -> Result<(StagedFile, u64)> {
        let Self { name, writer } = self;
        let finish = move || {
            let (file, written) = writer.finish()?;
            Ok((file.close()?, written.bytes))
        };
        blocking(finish).await.map_err(|error| error.within(name))
    }
}
