//! Encoding a chunk, losslessly or within a bound.

use crate::input::{Input, to_keys};
use crate::lossless::encode_keys;
use crate::lossy::{self, Bound};
use crate::{EncodeOptions, Encoded, Number, Result, Workspace};

/// Encodes up to [`CHUNK_LEN`](crate::CHUNK_LEN) `values` in pages of `page_lens` values, each up to
/// [`PAGE_LEN`](crate::PAGE_LEN).
pub fn encode<T: Number>(
    values: &[T],
    page_lens: &[usize],
    options: &EncodeOptions,
    workspace: &mut Workspace,
) -> Result<Encoded> {
    let bound = Bound::new(options.max_error.unwrap_or(0.0), T::TYPE)?;
    let keys = &to_keys(values, page_lens, workspace)?;
    let input = Input { keys, page_lens, number_type: T::TYPE, options };
    match bound.is_exact() {
        true => encode_keys(input, workspace),
        false => lossy::encode(input, bound, lossy::read_back::<T>, workspace),
    }
}
