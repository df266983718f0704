//! An ADBC driver for timepack's SQL. A table is a path, as it is to the command.

mod catalog;
mod connection;
mod database;
mod errors;
mod ingest;
mod options;
mod results;
mod session;
mod statement;

// Decoding allocates a buffer for every column of every batch.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The C entry points. All that is unsafe in them is `adbc_ffi`'s.
#[allow(unsafe_code)]
mod boundary {
    adbc_ffi::export_driver!(AdbcTimepackAdbcInit, crate::database::Driver);
}
