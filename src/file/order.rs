//! Verifying that rows ascend by some columns, with nulls last.

use arrow::array::{Array, ArrayRef};
use arrow::buffer::BooleanBuffer;
use arrow::compute::kernels::cmp::{gt, not_distinct};

use crate::array::dictionaries::join;

/// Whether the rows of `keys`, each given in pieces, ascend. Types that cannot be compared do not.
pub(super) fn ascends(keys: &[Vec<ArrayRef>]) -> bool {
    let check = || {
        // The neighbouring rows that all earlier keys leave equal.
        let mut tied: Option<BooleanBuffer> = None;
        for pieces in keys {
            let key = join(pieces).ok()?;
            let (before, after) = (key.slice(0, key.len() - 1), key.slice(1, key.len() - 1));
            let valid = |array: &ArrayRef| {
                array
                    .logical_nulls()
                    .map_or_else(|| BooleanBuffer::new_set(array.len()), |nulls| nulls.into_inner())
            };
            let descends =
                &valid(&after) & &(gt(&before, &after).ok()?.values() | &!&valid(&before));
            let equal = not_distinct(&before, &after).ok()?.values().clone();
            let (descends, equal) = match &tied {
                Some(tied) => (&descends & tied, &equal & tied),
                None => (descends, equal),
            };
            (descends.count_set_bits() == 0).then_some(())?;
            tied = Some(equal);
        }
        Some(())
    };
    check().is_some()
}
