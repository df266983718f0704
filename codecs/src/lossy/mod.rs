//! Lossy encoding within an absolute bound.
//!
//! Three chunks compete, and the smallest is kept: the lossless one; the values rounded to a
//! [`grid`] as coarse as the bound allows, then coded losslessly; and NeaTS-L, whose [`fragments`]
//! need no residuals. Each is an ordinary chunk, so a decoder cannot tell and need not know. A lossy
//! one is decoded and checked against the bound before it is kept.
//!
//! It may import from `lossless`, `decoder` and all below them.

mod bound;
mod fragments;
mod grid;
mod read_back;

pub(crate) use bound::Bound;
pub(crate) use read_back::read_back;

use crate::input::{Input, to_keys};
use crate::lossless::encode_keys;
use crate::schemes::neats::Kind;
use crate::{Codec, EncodeOptions, Encoded, Error, Level, Number, Result, Workspace};
use read_back::ReadBack;

pub(crate) fn encode(
    input: Input,
    bound: Bound,
    read_back: ReadBack,
    workspace: &mut Workspace,
) -> Result<Encoded> {
    let options = input.options;
    // A forced codec may decline the exact values and still take the rounded ones.
    let mut best = encode_keys(input, workspace);
    let places = best.as_ref().ok().and_then(|exact| exact.decimal_places);
    let is_smaller = |encoded: &Encoded, best: &Result<Encoded>| {
        !best.as_ref().is_ok_and(|best| best.size() <= encoded.size())
    };

    let rounded = grid::round(input.keys, bound, places, workspace)?;
    if rounded != input.keys {
        match encode_keys(Input { keys: &rounded, ..input }, workspace) {
            Ok(encoded) if is_smaller(&encoded, &best) => {
                if bound.holds_for(input.keys, &read_back(&encoded, input.page_lens, workspace)?) {
                    best = Ok(encoded);
                }
            }
            Ok(_) | Err(Error::Declined(_)) => {}
            Err(error) => return Err(error),
        }
    }

    let codec = options.codec.or((options.level != Level::Fast).then_some(Codec::NEATS));
    if let Some(family) = codec.and_then(|codec| Some((codec, fragments::kinds_of(codec)?)))
        && let Some((encoded, stored)) =
            fragments::encode(input, bound, places, family, read_back, workspace)?
        && is_smaller(&encoded, &best)
        // Rounding keeps times in order, but fragments may step back where they meet.
        && !(options.searchable && input.keys.is_sorted() && !stored.is_sorted())
    {
        best = Ok(encoded);
    }
    best
}

/// NeaTS-L with no rival, or with `linear` the fewest linear pieces in the same layout.
pub fn encode_neats_l<T: Number>(
    values: &[T],
    page_lens: &[usize],
    max_error: f64,
    linear: bool,
    workspace: &mut Workspace,
) -> Result<Encoded> {
    let (keys, options) = (&to_keys(values, page_lens, workspace)?, &EncodeOptions::default());
    let input = Input { keys, page_lens, number_type: T::TYPE, options };
    let (bound, places) =
        (Bound::new(max_error, T::TYPE)?, encode_keys(input, workspace)?.decimal_places);
    let family = if linear {
        (Codec::LEATS, &[Kind::Linear][..])
    } else {
        (Codec::NEATS, Kind::WORKING_SET)
    };
    let encoded = fragments::encode(input, bound, places, family, read_back::<T>, workspace)?;
    Ok(encoded.ok_or(Error::Declined("NeaTS-L cannot keep these values within the bound"))?.0)
}
