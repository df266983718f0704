//! Which files an appender merges as it goes: few files remain, and a row is rewritten few times.

use crate::folder::listing::names::is_generated;
use crate::folder::listing::snapshot::Known;

/// A file is merged once those after it have this many times its rows. Each merge of a row so makes
/// its file at least four times as long, and about three files of each such size remain.
const GROWTH: u64 = 3;

/// A file of fewer values is mostly overhead, and takes less time to merge than a flush does.
const TINY_VALUES: u64 = 1 << 18;

/// Larger files are left to a compaction, so that a merge ends within seconds.
const MOST_VALUES: u64 = 1 << 25;

/// The newest of one folder's `files`, which are in name order, that are due. Files that someone has
/// put there by name are left as they are.
pub(super) fn due(files: &[Known]) -> Vec<Known> {
    let values = |file: &Known| file.sketch.rows.saturating_mul(file.sketch.stats.len() as u64);
    let own = files.iter().rev().filter(|file| is_generated(file.name()));
    let small = Vec::from_iter(own.take_while(|file| values(file) < MOST_VALUES));
    let (mut later, mut count) = (0, 0);
    for (at, file) in small.iter().enumerate() {
        if values(file) < TINY_VALUES || GROWTH * values(file) <= later {
            count = at + 1;
        }
        later += values(file);
    }
    small[..count].iter().rev().map(|&file| file.clone()).collect()
}
