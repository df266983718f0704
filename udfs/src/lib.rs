//! DataFusion functions for time series and for timepack's encoded columns.
//!
//! They work on any table, and only their rounding depends on how it is partitioned or ordered.
//! `docs/functions.md` describes each.
//!
//! ```
//! # #[tokio::main]
//! # async fn main() -> datafusion::error::Result<()> {
//! let session = datafusion::prelude::SessionContext::new();
//! timepack_udfs::install(&session)?;
//! let query = "SELECT unnest(timepack_decode(chunk))
//!              FROM (SELECT timepack_encode(value ORDER BY value) AS chunk FROM range(100))";
//! assert_eq!(session.sql(query).await?.count().await?, 100);
//! # Ok(())
//! # }
//! ```

#![forbid(unsafe_code)]

mod aggregates;
mod chunks;
#[cfg(feature = "files")]
mod files;
mod functions;
mod series;
#[cfg(feature = "files")]
mod session;

pub use functions::install;

/// What the front ends use. Not part of the supported API.
#[cfg(feature = "files")]
#[doc(hidden)]
pub mod internal {
    pub use crate::files::{FileReader, into_stream, read_paths};
    pub use crate::session::full_session;
}
