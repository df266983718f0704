//! Which files an appender merges as it goes: few files remain, and a row is rewritten few times.

use arrow::datatypes::Schema;

use super::groups::group;
use crate::folder::listing::names::is_generated;
use crate::folder::listing::snapshot::Known;

/// A file is merged once those after it have this many times its rows. Each merge of a row so makes
/// its file at least four times as long, and about three files of each such size remain.
const GROWTH: u64 = 3;

/// A file of fewer values is mostly overhead, and takes less time to merge than a flush does.
const TINY_VALUES: u64 = 1 << 18;

/// Larger files are left to a compaction, so that a merge ends within seconds.
const MOST_VALUES: u64 = 1 << 25;

fn values(file: &Known) -> u64 {
    file.sketch.rows.saturating_mul(file.sketch.stats.len() as u64)
}

/// The sets of one folder's `files`, which are in name order, that are due to be merged. Files that
/// someone has put there by name are left as they are.
pub(super) fn due(files: &[Known], table: Option<&Schema>) -> Vec<Vec<Known>> {
    let last_large = files.iter().rposition(|file| values(file) >= MOST_VALUES);
    let small = files[last_large.map_or(0, |large| large + 1)..].iter();
    let own = Vec::from_iter(small.filter(|file| is_generated(file.name())).cloned());
    group(&own, table, false).into_iter().map(newest_due).filter(|due| due.len() > 1).collect()
}

fn newest_due(mut files: Vec<Known>) -> Vec<Known> {
    let (mut later, mut first) = (0u64, files.len());
    for (at, file) in files.iter().enumerate().rev() {
        if values(file) < TINY_VALUES || GROWTH * values(file) <= later {
            first = at;
        }
        later += values(file);
    }
    files.split_off(first)
}
