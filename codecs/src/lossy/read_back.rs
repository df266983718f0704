//! Decoding a lossy chunk again, to check it against the bound.

use alloc::vec;
use alloc::vec::Vec;

use crate::input::to_keys;
use crate::{Decoder, Encoded, Number, Result, Workspace};

/// Decodes a chunk to keys. A function pointer keeps all else here from being generic.
pub(crate) type ReadBack = fn(&Encoded, &[usize], &mut Workspace) -> Result<Vec<u64>>;

pub(crate) fn read_back<T: Number>(
    encoded: &Encoded,
    page_lens: &[usize],
    workspace: &mut Workspace,
) -> Result<Vec<u64>> {
    let mut values = vec![T::default(); page_lens.iter().sum()];
    let decoder = Decoder::<T>::new(encoded.codec, &encoded.header, workspace)?;
    let (work, mut rest) = (workspace.scratch.work, values.as_mut_slice());
    for (page, &len) in encoded.pages.iter().zip(page_lens) {
        decoder.decode(page, rest.split_off_mut(..len).unwrap_or_default(), workspace)?;
    }
    workspace.scratch.work = work;
    to_keys(&values, page_lens, workspace)
}
