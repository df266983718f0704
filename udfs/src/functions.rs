//! Registering the functions.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::FunctionRegistry;
use datafusion::prelude::SessionContext;
use timepack::BucketFunction;
use timepack::internal::analyse_first;

use crate::chunks::{Access, Encode, ListChunks, Reading};
use crate::series::{Buckets, FillGaps, Interpolate, Locf, Lttb, Measure, Summarise, TimeBucket};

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
