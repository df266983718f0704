//! NeaTS-L: telling NeaTS which codes each row may take, and letting it drop the residuals.

use alloc::vec::Vec;

use super::read_back::ReadBack;
use super::{Bound, grid};
use crate::input::{Input, split};
use crate::lossless::{assemble, describe};
use crate::mapping::{Mapped, map};
use crate::schemes::neats::{self, Kind, approximate};
use crate::{Codec, Encoded, Result, Workspace};

/// Codes lie on a grid this many times finer than plain rounding uses. A finer one lengthens every
/// parameter, and a coarser one wastes part of the bound.
const FINENESS: f64 = 8.0;

/// The kinds that `codec` fits, if it is of NeaTS's family.
pub(super) fn kinds_of(codec: Codec) -> Option<&'static [Kind]> {
    let family = [
        (Codec::NEATS, neats::NEATS),
        (Codec::LEATS, neats::LEATS),
        (Codec::SNEATS, neats::SNEATS),
        (Codec::NEATS_ALL, neats::NEATS_ALL),
    ];
    family.into_iter().find(|member| member.0 == codec).map(|member| member.1.kinds)
}

/// The chunk and the keys that it decodes to, unless one of them is out of `bound`.
pub(super) fn encode(
    input: Input,
    bound: Bound,
    places: Option<u8>,
    (codec, kinds): (Codec, &[Kind]),
    read_back: ReadBack,
    workspace: &mut Workspace,
) -> Result<Option<(Encoded, Vec<u64>)>> {
    let Input { keys, page_lens, .. } = input;
    let fine =
        grid::round(keys, Bound { error: bound.error / FINENESS, ..bound }, places, workspace)?;
    let mapped = map(Input { keys: &fine, ..input }, None, workspace)?;

    let ranges = admitted_codes(keys, &mapped, bound);
    let mut pages = split(&ranges, page_lens);
    pages.retain(|page| !page.is_empty());
    let packed = approximate(&pages, kinds, workspace.scratch.simd);

    let decimal = mapped.decimal;
    let mut encoded = assemble(mapped, codec, packed, input);
    let stored = read_back(&encoded, page_lens, workspace)?;
    // Last-place corrections were made for other codes, and may carry a value over the bound.
    if !bound.holds_for(keys, &stored) {
        return Ok(None);
    }
    describe(&mut encoded, Input { keys: &stored, ..input }, decimal, workspace);
    Ok(Some((encoded, stored)))
}

/// For each of `keys`, the least and greatest code whose value is within `bound` of it.
fn admitted_codes(keys: &[u64], mapped: &Mapped, bound: Bound) -> Vec<(u64, u64)> {
    let mut ranges: Vec<(u64, u64)> = Vec::with_capacity(keys.len());
    let (mut below, mut above) = (0, 0);
    for (&key, &code) in keys.iter().zip(&mapped.codes) {
        let admits = |code| bound.admits(key, mapped.mapping.key_of(code, bound.number_type));
        ranges.push(if admits(code) {
            below = farthest(below, code, |distance| admits(code - distance));
            above = farthest(above, mapped.mapping.greatest_code - code, |distance| {
                admits(code + distance)
            });
            (code - below, code + above)
        } else {
            // An exception replaces this value, whatever its code.
            ranges.last().copied().unwrap_or((code, code))
        });
    }
    ranges
}

/// The greatest distance up to `most` that `admits`, which is true from zero up to some point.
#[inline(always)]
fn farthest(guess: u64, most: u64, admits: impl Fn(u64) -> bool) -> u64 {
    // The last row's answer is nearly always right or one off, so probes double outwards from it.
    let (mut low, mut high) = (0, most);
    let (mut probe, mut stride) = (guess, 1u64);
    while low < high {
        if !(low + 1..=high).contains(&probe) {
            probe = if stride == 1 { probe.clamp(low + 1, high) } else { high - (high - low) / 2 };
        }
        if admits(probe) {
            (low, probe) = (probe, probe.saturating_add(stride));
        } else {
            (high, probe) = (probe - 1, probe.saturating_sub(stride));
        }
        stride = stride.saturating_mul(2);
    }
    low
}
