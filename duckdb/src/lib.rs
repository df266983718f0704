//! A DuckDB extension: `read_timepack`, `FROM 'x.timepack'` and `COPY ... (FORMAT timepack)`.
//!
//! `boundary` speaks DuckDB's C interface, and alone may be unsafe. `scan` and `copy` do the work, and
//! `filter` turns DuckDB's filters into ours.

mod boundary;
mod copy;
mod filter;
mod scan;
mod types;

// Decoding allocates a buffer for every column of every batch.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
