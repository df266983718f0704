//! The memory and the disk that a sort may use.

use std::io::{self, Write};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::disk_manager::{
    DEFAULT_MAX_TEMP_DIRECTORY_SIZE, DiskManager, DiskManagerMode,
};
use datafusion::execution::memory_pool::{
    GreedyMemoryPool, MemoryConsumer, MemoryLimit, MemoryReservation,
};
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::spill_file::{SpillFile, SpillWriter, TempFileFactory};
use futures::StreamExt;
use futures::stream::BoxStream;

use crate::Error;
use crate::folder::sort::pile::{Reserved, Scratch, ScratchFile};

/// What the sort may hold before it spills, in a session that sets no limit of its own.
const SORT_MEMORY: usize = 320 << 20;

/// The most of that for rows that are not compressed. More would hardly be faster.
const WORKING_MEMORY: usize = 256 << 20;

/// A session's memory and disk, with a limit on the first and none on the second unless it sets its own.
pub(super) struct SessionScratch {
    pub working_memory: usize,
    memory: MemoryReservation,
    disk: Arc<DiskManager>,
}

impl SessionScratch {
    pub fn new(session: &RuntimeEnv) -> Result<Self> {
        let (pool, working_memory) = match session.memory_pool.memory_limit() {
            MemoryLimit::Finite(limit) => {
                (session.memory_pool.clone(), WORKING_MEMORY.min(limit / 2))
            }
            _ => (Arc::new(GreedyMemoryPool::new(SORT_MEMORY)) as _, WORKING_MEMORY),
        };
        let mut disk = session.disk_manager.clone();
        if disk.tmp_files_enabled()
            && disk.max_temp_directory_size() == DEFAULT_MAX_TEMP_DIRECTORY_SIZE
        {
            let files = Uncapped { own: OnceLock::new(), session: disk.clone() };
            let uncapped = DiskManager::builder()
                .with_temp_file_factory(Arc::new(files))
                .with_max_spill_merge_fan_in(disk.max_spill_merge_fan_in());
            disk = Arc::new(uncapped.build()?);
        }
        let memory = MemoryConsumer::new("TimepackSink").with_can_spill(true).register(&pool);
        Ok(Self { working_memory, memory, disk })
    }

    /// How many spilled files the session lets a merge read.
    pub fn most_merged(&self) -> usize {
        Some(self.disk.max_spill_merge_fan_in()).filter(|&files| files > 0).unwrap_or(usize::MAX)
    }
}

impl Scratch for SessionScratch {
    fn reserve(&self, bytes: usize) -> Option<Reserved> {
        self.memory.try_grow(bytes).ok().map(|()| Box::new(self.memory.split(bytes)) as _)
    }

    fn create_file(&self) -> crate::Result<Box<dyn ScratchFile>> {
        let file = self.disk.create_tmp_file("sorting by series").map_err(own_error)?;
        Ok(Box::new(Spill { writer: file.open_writer().map_err(own_error)?, file }))
    }
}

struct Spill {
    writer: Box<dyn SpillWriter>,
    file: Arc<dyn SpillFile>,
}

impl Write for Spill {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

impl ScratchFile for Spill {
    fn read_back(self: Box<Self>) -> crate::Result<BoxStream<'static, crate::Result<Bytes>>> {
        let Self { mut writer, file } = *self;
        writer.finish().map_err(own_error)?;
        let bytes = file.read_stream().map_err(own_error)?;
        let while_it_is_kept = move |bytes: Result<Bytes>| {
            let _deleted_when_dropped = &file;
            bytes.map_err(own_error)
        };
        Ok(bytes.map(while_it_is_kept).boxed())
    }
}

/// Our own error if that is the cause, or else DataFusion's as one of ours.
pub(in crate::table) fn own_error(error: DataFusionError) -> Error {
    match error.find_root() {
        DataFusionError::External(cause) => {
            cause.downcast_ref::<Error>().map(|cause| Error::new(cause.kind(), cause))
        }
        DataFusionError::IoError(cause) => {
            Some(Error::new(crate::ErrorKind::Io(cause.kind()), &error))
        }
        _ => None,
    }
    .unwrap_or_else(|| Error::invalid(error))
}

/// Spills where the session does, without counting against the cap that its queries keep.
struct Uncapped {
    own: OnceLock<Arc<DiskManager>>,
    session: Arc<DiskManager>,
}

impl TempFileFactory for Uncapped {
    fn create_temp_file(&self, description: &str) -> Result<Arc<dyn SpillFile>> {
        if let Some(own) = self.own.get() {
            return own.create_tmp_file(description);
        }
        // A session makes its folder with its first file. If it still has none, it spills elsewhere.
        let file = self.session.create_tmp_file(description)?;
        let folders = self.session.temp_dir_paths();
        if folders.is_empty() {
            return Ok(file);
        }
        let own = DiskManager::builder()
            .with_mode(DiskManagerMode::Directories(folders))
            .with_max_temp_directory_size(u64::MAX)
            .build()?;
        self.own.get_or_init(|| Arc::new(own)).create_tmp_file(description)
    }
}

#[cfg(test)]
mod tests {
    use datafusion::execution::runtime_env::RuntimeEnvBuilder;

    use super::*;

    #[test]
    fn a_sort_spills_into_the_sessions_folder_but_not_under_its_default_cap() {
        let folder = tempfile::tempdir().unwrap();
        let session = RuntimeEnvBuilder::new().with_temp_file_path(folder.path()).build().unwrap();
        let sort = SessionScratch::new(&session).unwrap();
        // Whatever counted against the session's cap would now fail.
        session.disk_manager.set_max_temp_directory_size(10).unwrap();
        let file = sort.disk.create_tmp_file("sorting").unwrap();
        file.open_writer().unwrap().write_all(&[0; 100]).unwrap();
        assert!(file.path().unwrap().starts_with(folder.path()));
    }

    #[test]
    fn a_sessions_own_cap_holds_and_so_does_its_refusal_to_spill() {
        let capped = RuntimeEnvBuilder::new().with_max_temp_directory_size(10).build().unwrap();
        let file = SessionScratch::new(&capped).unwrap().disk.create_tmp_file("sorting").unwrap();
        assert!(file.open_writer().unwrap().write_all(&[0; 100]).is_err());

        let disabled = DiskManager::builder().with_mode(DiskManagerMode::Disabled);
        let session = RuntimeEnvBuilder::new().with_disk_manager_builder(disabled).build().unwrap();
        assert!(!SessionScratch::new(&session).unwrap().disk.tmp_files_enabled());
    }
}
