//! The native part of the Python package. The Python modules beside it are the public API.

mod append;
mod columns;
mod engine;
mod errors;
mod files;
mod labels;
mod notes;
mod options;
mod provider;
mod read;
mod sql;
mod whole_table;
mod write;

use pyo3::prelude::*;

// Decoding allocates a buffer for every column of every batch.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule]
mod _timepack {
    #[pymodule_export]
    use crate::{
        append::Appender,
        columns::{Column, encode, expression_tokens},
        errors::{DamagedError, FormatError, NeedsUpgradeError},
        files::read_file,
        labels::{forget_range_index, range_index_as_column},
        read::{Batches, File, Table},
        sql::run_sql,
        write::Writer,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn check_environment(_module: &pyo3::Bound<'_, pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        let path = timepack::internal::SimdPath::from_env();
        path.map(drop).map_err(|error| pyo3::exceptions::PyValueError::new_err(error.to_string()))
    }
}
