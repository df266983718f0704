//! Choosing a chunk's mapping, and applying it.

use alloc::vec;
use alloc::vec::Vec;

use super::decimal::{Decimal, GREATEST_EXPONENT};
use super::patches::{self, Patch};
use super::sample::{self, WINDOW};
use super::{Form, Mapping, divisor, ranks};
use crate::pack::bits::bit_width;
use crate::simd::{dispatch, extremes};
use crate::{Number, NumberType, Result, SimdPath, Workspace};

/// The position and key of an exception whose key is new to its page, and of one whose key is not.
const NEW_EXCEPTION_BITS: usize = 80;
const REPEATED_EXCEPTION_BITS: usize = 8;

/// Ranks cost a look-up for each value, so they must save this many hundredths.
const RANK_SAVING: usize = 4;

/// A chunk after stage one.
pub(crate) struct Mapped {
    pub mapping: Mapping,
    pub header: Vec<u8>,
    pub codes: Vec<u64>,
    /// The opening of each page, if the chunk is patched.
    pub patches: Vec<Vec<u8>>,
    /// The decimal that gives every value exactly, if one does.
    pub decimal: Option<Decimal>,
}

/// Maps `pages`, which together are `keys`, in the way that looks smallest.
pub(crate) fn map(
    keys: &[u64],
    pages: &[&[u64]],
    number_type: NumberType,
    try_ranks: bool,
    workspace: &mut Workspace,
) -> Result<Mapped> {
    let simd = workspace.scratch.simd;
    let (form, correcting) = match number_type {
        NumberType::F32 | NumberType::F64 => choose_float_form(keys, number_type, simd),
        _ => (Form::Keys, false),
    };
    let (mut integers, misses) = project(&form, keys, number_type, simd);
    let mut patches = Vec::new();
    if let Some(misses) = misses {
        hide_exceptions(&mut integers, &misses, correcting);
        let mut misses = misses.as_slice();
        for keys in pages {
            let page_misses = misses.split_off(..keys.len()).unwrap_or_default();
            patches.push(patches::write(keys, page_misses, correcting, &mut workspace.scratch));
        }
    }
    let mapped = finish(form, integers, patches, number_type, workspace)?;

    if try_ranks
        && ranks::may_pay(&mapped.codes)
        && let Some((dictionary, ranks)) = ranks::rank(keys)
    {
        let ranked = finish(Form::Ranks(dictionary), ranks, Vec::new(), number_type, workspace)?;
        if 100 * ranked.estimated_bits() < (100 - RANK_SAVING) * mapped.estimated_bits() {
            return Ok(Mapped { decimal: mapped.decimal, ..ranked });
        }
    }
    Ok(mapped)
}

/// Maps `keys` with no form and no patches.
pub(crate) fn map_plainly(
    keys: &[u64],
    number_type: NumberType,
    workspace: &mut Workspace,
) -> Result<Mapped> {
    finish(Form::Keys, keys.to_vec(), Vec::new(), number_type, workspace)
}

/// Maps `keys` to the bits of their values.
pub(crate) fn map_to_bits(
    keys: &[u64],
    number_type: NumberType,
    workspace: &mut Workspace,
) -> Result<Mapped> {
    let mapping =
        Mapping { form: Form::Bits, least: 0, divisor: 1, greatest_code: 0, patched: false };
    let codes = keys.iter().map(|&key| number_type.bits_of_key(key)).collect();
    Ok(Mapped {
        header: mapping.write(number_type, workspace)?,
        mapping,
        codes,
        patches: Vec::new(),
        decimal: None,
    })
}

impl Mapped {
    fn estimated_bits(&self) -> usize {
        let sample = sample::windows(&self.codes);
        let fixed_bytes = self.header.len() + self.patches.iter().map(Vec::len).sum::<usize>();
        8 * fixed_bytes
            + sample::scaled_delta_bits(&sample, 1) * self.codes.len() / sample.len().max(1)
    }
}

fn finish(
    form: Form,
    mut integers: Vec<u64>,
    patches: Vec<Vec<u8>>,
    number_type: NumberType,
    workspace: &mut Workspace,
) -> Result<Mapped> {
    let simd = workspace.scratch.simd;
    let (least, greatest) = dispatch!(simd, |_simd| extremes(&integers));
    let least = least.min(greatest);
    let divisor = divisor::reduce(&mut integers, least, greatest, simd);
    let patched = !patches.is_empty();
    let decimal = match form {
        Form::Decimal(decimal)
            if !patched && !decimal.via_single && number_type == NumberType::F64 =>
        {
            Some(decimal)
        }
        _ => None,
    };
    let mapping =
        Mapping { form, least, divisor, greatest_code: (greatest - least) / divisor, patched };
    let header = mapping.write(number_type, workspace)?;
    Ok(Mapped { mapping, header, codes: integers, patches, decimal })
}

/// The integer nearest to each key under `form` and, unless all are exact, what each misses by.
fn project(
    form: &Form,
    keys: &[u64],
    number_type: NumberType,
    simd: SimdPath,
) -> (Vec<u64>, Option<Vec<u64>>) {
    let decimal = match form {
        Form::Decimal(decimal) => Some(*decimal),
        Form::Singles => None,
        Form::Keys | Form::Ranks(_) | Form::Bits => return (keys.to_vec(), None),
    };
    dispatch!(simd, |_simd| match (decimal, number_type) {
        (Some(decimal), NumberType::F32) => project_each(
            keys,
            #[inline(always)]
            |key| nearest_decimal(decimal, key, NumberType::F32)
        ),
        (Some(decimal), _) => project_each(
            keys,
            #[inline(always)]
            |key| nearest_decimal(decimal, key, NumberType::F64)
        ),
        (None, _) => project_each(keys, nearest_single),
    })
}

#[inline(always)]
fn nearest_decimal(decimal: Decimal, key: u64, number_type: NumberType) -> (u64, u64) {
    let (units, units_as_float) = decimal.units_of(number_type.to_f64(key));
    (units.to_key(), decimal.key_of(units_as_float, number_type))
}

#[inline(always)]
fn nearest_single(key: u64) -> (u64, u64) {
    // What a conversion does to a NaN's payload differs between CPUs.
    let value = f64::from_key(key);
    let single = if value.is_nan() { 0.0 } else { value as f32 };
    (single.to_key(), f64::from(single).to_key())
}

/// `nearest` gives a key's integer and the key that the integer stands for.
#[inline(always)]
fn project_each(keys: &[u64], nearest: impl Fn(u64) -> (u64, u64)) -> (Vec<u64>, Option<Vec<u64>>) {
    let mut integers = vec![0; keys.len()];
    let mut any_miss = 0;
    for (integer, &key) in integers.iter_mut().zip(keys) {
        let (nearest, reached) = nearest(key);
        *integer = nearest;
        any_miss |= key ^ reached;
    }
    if any_miss == 0 {
        return (integers, None);
    }
    let mut misses = vec![0; keys.len()];
    for (miss, &key) in misses.iter_mut().zip(keys) {
        *miss = key.wrapping_sub(nearest(key).1);
    }
    (integers, Some(misses))
}

/// Gives each exception the integer of the value before it.
fn hide_exceptions(integers: &mut [u64], misses: &[u64], correcting: bool) {
    let is_exception = |miss: u64| Patch::for_miss(miss, correcting) == Patch::Exception;
    let mut previous = integers[misses.iter().position(|&miss| !is_exception(miss)).unwrap_or(0)];
    for (integer, &miss) in integers.iter_mut().zip(misses) {
        previous = if is_exception(miss) { previous } else { *integer };
        *integer = previous;
    }
}

/// The form that is smallest on a sample, and whether it should use corrections.
fn choose_float_form(keys: &[u64], number_type: NumberType, simd: SimdPath) -> (Form, bool) {
    let sample = sample::windows(keys);
    // One more than its cost, so that a decimal wins a tie: its statistics are shorter.
    let mut best = (sample::delta_bits(&sample) + 1, Form::Keys, false);
    let mut consider = |form: Form| {
        let (integers, misses) = project(&form, &sample, number_type, simd);
        let mut floor = usize::MAX;
        for correcting in [false, true].into_iter().take(1 + usize::from(misses.is_some())) {
            let mut integers = integers.clone();
            let patch_bits = misses.as_ref().map_or(0, |misses| {
                hide_exceptions(&mut integers, misses, correcting);
                patch_bits(&sample, misses, correcting)
            });
            let code_bits = sample::delta_bits(&integers);
            if code_bits + patch_bits < best.0 {
                best = (code_bits + patch_bits, form.clone(), correcting);
            }
            floor = floor.min(code_bits);
        }
        // More digits only lengthen the codes.
        misses.is_some() && floor < best.0
    };

    let mut try_exponents = |via_single: bool| {
        let decimals =
            (0..=GREATEST_EXPONENT).flat_map(|exponent| Decimal::new(exponent, via_single));
        decimals.take_while(|&decimal| consider(Form::Decimal(decimal))).count();
    };
    try_exponents(false);
    if number_type == NumberType::F64 && are_mostly_widened_singles(&sample) {
        try_exponents(true);
        consider(Form::Singles);
    }
    (best.1, best.2)
}

fn are_mostly_widened_singles(keys: &[u64]) -> bool {
    let near = |&&key: &&u64| {
        Patch::for_miss(key.wrapping_sub(nearest_single(key).1), true) != Patch::Exception
    };
    2 * keys.iter().filter(near).count() > keys.len()
}

fn patch_bits(keys: &[u64], misses: &[u64], correcting: bool) -> usize {
    let mut recent_exceptions = [None; 4];
    let mut bits = 0;
    for (keys, misses) in keys.chunks(WINDOW).zip(misses.chunks(WINDOW)) {
        let mut corrections = 0;
        for (&key, &miss) in keys.iter().zip(misses) {
            match Patch::for_miss(miss, correcting) {
                Patch::Correction(correction) => corrections |= correction,
                Patch::Exception if recent_exceptions.contains(&Some(key)) => {
                    bits += REPEATED_EXCEPTION_BITS
                }
                Patch::Exception => {
                    recent_exceptions.rotate_right(1);
                    recent_exceptions[0] = Some(key);
                    bits += NEW_EXCEPTION_BITS;
                }
            }
        }
        // Corrections have block headers, and stop a page from being searched.
        bits += keys.len() * bit_width(corrections.into()) as usize + 3 * usize::from(correcting);
    }
    bits
}
