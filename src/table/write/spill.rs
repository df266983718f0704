//! The memory and the disk that a sort may use.

use std::sync::{Arc, OnceLock};

use datafusion::error::Result;
use datafusion::execution::disk_manager::{
    DEFAULT_MAX_TEMP_DIRECTORY_SIZE, DiskManager, DiskManagerMode,
};
use datafusion::execution::memory_pool::{GreedyMemoryPool, MemoryLimit};
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::execution::spill_file::{SpillFile, TempFileFactory};

/// What the sort may hold before it spills, in a session that sets no limit of its own.
const SORT_MEMORY: usize = 192 << 20;

/// The `session`'s runtime with a limit on memory and none on disk, unless it sets its own.
pub(super) fn runtime(session: &RuntimeEnv) -> Result<Arc<RuntimeEnv>> {
    let mut runtime = RuntimeEnvBuilder::from_runtime_env(session);
    if !matches!(session.memory_pool.memory_limit(), MemoryLimit::Finite(_)) {
        runtime = runtime.with_memory_pool(Arc::new(GreedyMemoryPool::new(SORT_MEMORY)));
    }
    let disk = &session.disk_manager;
    if disk.tmp_files_enabled() && disk.max_temp_directory_size() == DEFAULT_MAX_TEMP_DIRECTORY_SIZE
    {
        let files = Uncapped { own: OnceLock::new(), session: disk.clone() };
        let uncapped = DiskManager::builder()
            .with_temp_file_factory(Arc::new(files))
            .with_max_spill_merge_fan_in(disk.max_spill_merge_fan_in());
        runtime = runtime.with_disk_manager_builder(uncapped);
    }
    runtime.build_arc()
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
    use std::io::Write;

    use super::*;

    #[test]
    fn a_sort_spills_into_the_sessions_folder_but_not_under_its_default_cap() {
        let folder = tempfile::tempdir().unwrap();
        let session = RuntimeEnvBuilder::new().with_temp_file_path(folder.path()).build().unwrap();
        let sort = runtime(&session).unwrap();
        // Whatever counted against the session's cap would now fail.
        session.disk_manager.set_max_temp_directory_size(10).unwrap();
        let file = sort.disk_manager.create_tmp_file("sorting").unwrap();
        file.open_writer().unwrap().write_all(&[0; 100]).unwrap();
        assert!(file.path().unwrap().starts_with(folder.path()));
    }

    #[test]
    fn a_sessions_own_cap_holds_and_so_does_its_refusal_to_spill() {
        let capped = RuntimeEnvBuilder::new().with_max_temp_directory_size(10).build().unwrap();
        let file = runtime(&capped).unwrap().disk_manager.create_tmp_file("sorting").unwrap();
        assert!(file.open_writer().unwrap().write_all(&[0; 100]).is_err());

        let disabled = DiskManager::builder().with_mode(DiskManagerMode::Disabled);
        let session = RuntimeEnvBuilder::new().with_disk_manager_builder(disabled).build().unwrap();
        assert!(!runtime(&session).unwrap().disk_manager.tmp_files_enabled());
    }
}
