//! Visiting the most promising rows first, for a query that keeps only the best few.

use crate::array::column::stats::{Bounds, Stats};

/// The column that a top-k query sorts by first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lead {
    pub column: usize,
    pub descending: bool,
}

impl Lead {
    /// Less for rows that are more likely to be kept. It decides order only, never results.
    pub fn rank(self, stats: &Stats) -> u64 {
        match stats.bounds {
            Bounds::Keys(_, greatest) if self.descending => !greatest,
            Bounds::Keys(least, _) => least,
            _ => 0,
        }
    }
}
