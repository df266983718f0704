//! The stages that keep nothing from one batch to the next.

use std::sync::Arc;

use datafusion::error::Result;
use futures::{StreamExt, TryStreamExt, future};

use super::best::Best;
use super::source::RunStream;
use crate::array::plain::runs::Runs;
use crate::table::scan::formula::{Formula, project};

#[derive(Debug)]
pub(super) enum Step {
    Project(Vec<Formula>),
    Filter(Formula),
    Best(Best),
}

impl Step {
    fn apply(&self, runs: Runs) -> Result<Option<Runs>> {
        match self {
            Self::Project(formulas) => project(formulas, runs).map(Some),
            Self::Filter(formula) => formula.keep(runs),
            Self::Best(best) => best.keep(runs),
        }
    }

    pub fn run(self: Arc<Self>, rows: RunStream) -> RunStream {
        rows.try_filter_map(move |runs| future::ready(self.apply(runs))).boxed()
    }
}
