//! Finding the integer that stands for each value under a form, and what it misses by.

use alloc::vec;
use alloc::vec::Vec;

use super::patches::Patch;
use super::{Decimal, Digits, Form, Lattice};
use crate::base::NumberType;
use crate::simd::dispatch;
use crate::{Number, SimdPath};

/// The integer nearest to each key under `form` and, unless all are exact, what each misses by.
pub(super) fn project(
    form: &Form,
    keys: &[u64],
    number_type: NumberType,
    simd: SimdPath,
) -> (Vec<u64>, Option<Vec<u64>>) {
    macro_rules! for_float_type {
        ($nearest:ident, $form:expr) => {
            dispatch!(simd, |_simd| match number_type {
                NumberType::F32 => project_each(
                    keys,
                    #[inline(always)]
                    |key| $nearest($form, key, NumberType::F32)
                ),
                _ => project_each(
                    keys,
                    #[inline(always)]
                    |key| $nearest($form, key, NumberType::F64)
                ),
            })
        };
    }
    match *form {
        Form::Decimal(decimal) => for_float_type!(nearest_decimal, decimal),
        Form::Digits(digits) => for_float_type!(nearest_ordinal, digits),
        Form::Lattice(lattice) => for_float_type!(nearest_point, lattice),
        Form::Singles => dispatch!(simd, |_simd| project_each(keys, nearest_single)),
        Form::Keys | Form::Ranks(_) | Form::Bits => (keys.to_vec(), None),
    }
}

#[inline(always)]
fn nearest_ordinal(digits: Digits, key: u64, number_type: NumberType) -> (u64, u64) {
    let ordinal = digits.ordinal_of(digits.decimal.units_of(number_type.to_f64(key)).1);
    ((ordinal as i64).to_key(), digits.decimal.key_of(digits.units_of(ordinal), number_type))
}

#[inline(always)]
fn nearest_point(lattice: Lattice, key: u64, number_type: NumberType) -> (u64, u64) {
    let point = lattice.point_of(number_type.to_f64(key));
    ((point as i64).to_key(), lattice.decimal.key_of(lattice.units_of(point), number_type))
}

#[inline(always)]
fn nearest_decimal(decimal: Decimal, key: u64, number_type: NumberType) -> (u64, u64) {
    let (units, units_as_float) = decimal.units_of(number_type.to_f64(key));
    (units.to_key(), decimal.key_of(units_as_float, number_type))
}

#[inline(always)]
pub(super) fn nearest_single(key: u64) -> (u64, u64) {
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
pub(super) fn hide_exceptions(integers: &mut [u64], misses: &[u64], correcting: bool) {
    let is_exception = |miss: u64| Patch::for_miss(miss, correcting) == Patch::Exception;
    let mut previous = integers[misses.iter().position(|&miss| !is_exception(miss)).unwrap_or(0)];
    for (integer, &miss) in integers.iter_mut().zip(misses) {
        previous = if is_exception(miss) { previous } else { *integer };
        *integer = previous;
    }
}
