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
mod series;

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::FunctionRegistry;
use datafusion::prelude::SessionContext;
use timepack::BucketFunction;
use timepack::internal::analyse_first;

use chunks::{Access, Encode, ListChunks, Reading};
use series::{Buckets, FillGaps, Interpolate, Locf, Lttb, Measure, Summarise, TimeBucket};

/// What the front ends use. Not part of the supported API.
#[cfg(feature = "files")]
#[doc(hidden)]
pub mod internal {
    pub use crate::files::{FileReader, into_stream, read_paths};
}

/// Registers every function in `session`, in place of any that has the same name.
///
/// Whoever can run SQL in the session can then list the chunks, with their bounds, of any timepack
/// file that the process can read.
pub fn install(session: &SessionContext) -> Result<()> {
    let state = session.state_ref();
    let mut state = state.write();
    state.register_udaf(Arc::new(Encode::new().into()))?;
    for reading in Reading::ALL {
        state.register_udf(Arc::new(Access::new(reading).into()))?;
    }
    state.register_udtf(ListChunks::NAME, Arc::new(ListChunks));

    state.register_udf(Arc::new(TimeBucket::new().into_udf()))?;
    state.register_udf(Arc::new(TimeBucket::filling_gaps().into()))?;
    state.register_udf(Arc::new(Buckets::new().into()))?;
    if state.analyzer().rules.iter().all(|rule| rule.name() != FillGaps::NAME) {
        state.add_analyzer_rule(Arc::new(FillGaps));
        analyse_first(&mut state, "timepack_analyse_gaps", FillGaps::applies_to);
    }
    for measure in Measure::ALL {
        state.register_udaf(Arc::new(Summarise::function(measure).into()))?;
    }
    state.register_udaf(Arc::new(Lttb::new().into()))?;
    state.register_udwf(Arc::new(Locf::function().into()))?;
    state.register_udwf(Arc::new(Interpolate::function().into()))?;
    Ok(())
}
