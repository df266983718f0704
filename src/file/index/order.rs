//! Verifying that rows ascend by some columns, with nulls last.

use arrow::array::{Array, ArrayRef};
use arrow::buffer::BooleanBuffer;
use arrow::compute::kernels::cmp::{gt, not_distinct};

use crate::array::plain::dictionaries::join;

/// The keys of some rows that should ascend, within themselves and from the row before them.
#[derive(Default)]
pub(crate) struct OrderCheck {
    keys: Vec<Vec<ArrayRef>>,
    /// Each key's values either side of the start of the rows.
    seams: Vec<Vec<ArrayRef>>,
}

impl OrderCheck {
    /// `last` is the key's value in the row before, and becomes that in the last of `pieces`.
    pub fn add_key(&mut self, pieces: Vec<ArrayRef>, last: &mut Option<ArrayRef>) {
        let end = &pieces[pieces.len() - 1];
        let before = last.replace(end.slice(end.len() - 1, 1));
        self.seams.extend(before.map(|before| vec![before, pieces[0].slice(0, 1)]));
        self.keys.push(pieces);
    }

    pub fn holds(&self) -> bool {
        ascends(&self.seams) && ascends(&self.keys)
    }
}

/// Whether the rows of `keys`, each given in pieces, ascend. Types that cannot be compared do not.
fn ascends(keys: &[Vec<ArrayRef>]) -> bool {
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
