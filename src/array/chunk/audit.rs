//! Checking that a chunk's statistics are true of its values. Checksums show only that they are the
//! ones that were written, and queries are answered from them.

use timepack_codecs::internal::{PageStats, Sum};
use timepack_codecs::{SimdPath, Workspace};

use super::open::Chunk;
use crate::array::column::kind::keys_of;
use crate::array::column::selection::PageRows;
use crate::array::column::stats::{Bounds, Stats, TextBounds};
use crate::error::ensure;
use crate::{Error, Result};

/// Float sums depend on their order by at most this share of the greatest possible sum.
const SUM_TOLERANCE: f64 = 1e-9;

impl Stats {
    /// Whether all that these claim holds of rows that have the `actual` ones.
    pub fn are_true_of(&self, actual: &Self, magnitude: impl Fn(u64) -> f64) -> bool {
        let bounds_hold = match (&self.bounds, &actual.bounds) {
            (Bounds::Unknown, _) => true,
            (Bounds::Text(stated), Bounds::Text(actual)) if !stated.exact => {
                stated.least <= actual.least && actual.greatest <= stated.greatest
            }
            (stated, actual) => stated == actual,
        };
        let sum_holds = match (self.sum, actual.sum, &actual.bounds) {
            (Some(Sum::Float(stated)), Some(Sum::Float(sum)), &Bounds::Keys(least, greatest)) => {
                let most = actual.values() as f64 * magnitude(least).max(magnitude(greatest));
                (stated - sum).abs() <= SUM_TOLERANCE * most
                    || !stated.is_finite() && (actual.has_nan() || !most.is_finite())
            }
            (Some(Sum::Float(stated)), Some(Sum::Float(_)), _) => stated.is_nan(),
            (stated, sum, _) => stated.is_none() || stated == sum,
        };
        let flags =
            |stats: &Self| (stats.rows, stats.nulls, stats.negative_nan, stats.positive_nan);
        bounds_hold && sum_holds && flags(self) == flags(actual) && (actual.sorted || !self.sorted)
    }
}

impl Chunk {
    /// Decodes the chunk, all of which is loaded, and returns its true statistics if its pages' are.
    pub fn audit(&self, workspace: &mut Workspace) -> Result<Stats> {
        let number_type = self.directory.layout.page_number_type();
        let mut pages = Vec::new();
        for selected in PageRows::of_ranges(std::iter::once(0..self.directory.rows)) {
            let (page, rows) = (selected.page, selected.count);
            let values = self.read(std::slice::from_ref(&selected), workspace)?;
            let nulls = values.logical_null_count();
            let actual = match number_type {
                Some(number_type) => {
                    let (numbers, valid) = self.read_numbers(&[selected], workspace)?;
                    let mut keys = keys_of(&numbers, number_type);
                    let mut is_valid = valid.iter().flat_map(|valid| valid.iter());
                    keys.retain(|_| is_valid.next().unwrap_or(true));
                    Stats::of_page(
                        rows,
                        nulls,
                        &PageStats::of(&keys, number_type, SimdPath::default()),
                    )
                }
                None => Stats::of_unknown(rows, nulls),
            };
            let magnitude = |key| number_type.map_or(0.0, |known| known.to_f64(key).abs());
            let are_true = self.directory.stats[page].are_true_of(&actual, magnitude);
            ensure(are_true, "a page's statistics are false")
                .map_err(|error| error.within(format_args!("page {page}")))?;
            pages.push(actual);
        }
        let mut whole = Stats::concat(&pages);
        if let Some(dictionary) = self.dictionary() {
            let ascends = dictionary.entries.iter().is_sorted_by(|a, b| a < b);
            ensure(ascends, "a dictionary is out of order")?;
            whole.sum = None;
            if let Bounds::Keys(least, greatest) = whole.bounds {
                let entry = |rank| dictionary.get(rank).map(<[u8]>::to_vec);
                let (least, greatest) = (entry(least).zip(entry(greatest)))
                    .ok_or_else(|| Error::damaged("a rank is past the end of its dictionary"))?;
                whole.bounds = Bounds::Text(Box::new(TextBounds { least, greatest, exact: true }));
            }
        }
        Ok(whole)
    }
}
