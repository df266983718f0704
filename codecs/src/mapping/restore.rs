//! Turning codes back into values.

use core::convert::identity;

use fearless_simd::Simd;

use super::{Form, Mapping};
use crate::base::NumberType;
use crate::base::number::Numbers;
use crate::base::wire::unzigzag;
use crate::simd::{dispatch, inlined};
use crate::{Number, SimdPath};

/// Turns `codes` back into values, adding the zigzagged `corrections` to their keys.
///
/// It is not generic, so that the loops are compiled once, in this crate and with its optimisation level.
pub(crate) fn restore(
    mapping: &Mapping,
    codes: &[u64],
    corrections: Option<&[u16]>,
    out: Numbers,
    simd: SimdPath,
) {
    macro_rules! for_each_type {
        ($($tag:ident)*) => {
            match out {
                $(Numbers::$tag(out) => restore_as(mapping, codes, corrections, out, simd),)*
            }
        };
    }
    for_each_type!(I8 I16 I32 I64 U8 U16 U32 U64 F16 F32 F64)
}

/// Not inlined, so that each type keeps a function of its own.
#[inline(never)]
fn restore_as<T: Number>(
    mapping: &Mapping,
    codes: &[u64],
    corrections: Option<&[u16]>,
    out: &mut [T],
    simd: SimdPath,
) {
    dispatch!(simd, |simd| restore_on(simd, mapping, codes, corrections, out))
}

#[inline(always)]
fn restore_on<S: Simd, T: Number>(
    simd: S,
    mapping: &Mapping,
    codes: &[u64],
    corrections: Option<&[u16]>,
    out: &mut [T],
) {
    let line = (mapping.least, mapping.divisor);
    match &mapping.form {
        Form::Decimal(decimal) if matches!(T::TYPE, NumberType::F32 | NumberType::F64) => {
            decimal.restore(simd, line, codes, out, identity)
        }
        &Form::Lattice(lattice) if matches!(T::TYPE, NumberType::F32 | NumberType::F64) => {
            let (step, phase, rounder) = (lattice.step, lattice.phase, lattice.rounder());
            let units_of = inlined(
                #[inline(always)]
                |points: S::f64s| points * step + phase + rounder - rounder,
            );
            lattice.decimal.restore(simd, line, codes, out, units_of)
        }
        &Form::Digits(digits) if matches!(T::TYPE, NumberType::F32 | NumberType::F64) => {
            let ends =
                [0, mapping.greatest_code].map(|code| i64::from_key(mapping.integer_of(code)));
            let powers = digits.powers_within(ends[0].unsigned_abs().max(ends[1].unsigned_abs()));
            let units_of = inlined(
                #[inline(always)]
                |ordinals| digits.units_of_each::<S>(ordinals, powers),
            );
            digits.decimal.restore(simd, line, codes, out, units_of)
        }
        Form::Singles if T::TYPE == NumberType::F64 => {
            restore_each(codes, out, |code| {
                Form::Singles.key_of(mapping.integer_of(code), T::TYPE)
            });
        }
        Form::Ranks(dictionary) => dictionary.look_up(codes, out),
        Form::Bits => restore_each(codes, out, |code| T::TYPE.key_of_bits(code)),
        _ if mapping.divisor == 1 => {
            restore_each(codes, out, |code| mapping.least.wrapping_add(code))
        }
        _ => restore_each(codes, out, |code| mapping.integer_of(code)),
    }
    for (value, &correction) in out.iter_mut().zip(corrections.unwrap_or_default()) {
        *value = T::from_key(value.to_key().wrapping_add_signed(unzigzag(correction.into())));
    }
}

#[inline(always)]
fn restore_each<T: Number>(codes: &[u64], out: &mut [T], key_of: impl Fn(u64) -> u64) {
    for (value, &code) in out.iter_mut().zip(codes) {
        *value = T::from_key(key_of(code));
    }
}
