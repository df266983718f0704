//! Stage one: numbers to small integers, exactly.
//!
//! A [`Form`] turns each value into an integer. Taking off the least integer and dividing by the
//! greatest common divisor leaves the *code*. Every form but raw bits keeps order, so a predicate on
//! values is a predicate on codes. Floats that a form misses are mended by [`patches`].
//!
//! ```text
//! u8      form: 0 keys, 1 singles, 2 decimal, 3 decimal rounded to a single, 4 ranks, 5 bits,
//!         6 and 7 as 2 and 3 with limited digits, 8 and 9 as 2 and 3 on a lattice,
//!         10 and 11 on a lattice without decimals; plus 128 if pages open with patches
//! u8      the decimal's exponent, for forms 2, 3 and 6 to 9
//! f64 × 2 the step and the phase, for forms 8 to 11; see `lattice`
//! u8      the significant digits, for forms 6 and 7; see `digits`
//! ...     the dictionary, for form 4; see `ranks`
//! signed  the least integer, with its top bit flipped if it is the key of a signed number
//! varint  divisor
//! varint  greatest code
//! ```
//!
//! It may import from `input`, `schemes` and all below them.

mod decimal;
mod digits;
mod divisor;
mod fit;
mod float_form;
mod lattice;
pub(crate) mod patches;
mod project;
mod ranks;
mod restore;
mod sample;
mod sentinel;

use alloc::vec::Vec;

pub(crate) use fit::{Mapped, StoreDictionary, map, map_plainly, map_to_bits};
pub(crate) use restore::restore;

use crate::base::NumberType;
use crate::base::error::ensure;
use crate::base::number::SIGN;
use crate::base::wire::{Cursor, put_signed, put_varint};
use crate::{Error, Number, Result};
pub(crate) use decimal::Decimal;
use digits::Digits;
use lattice::Lattice;
pub(crate) use ranks::Dictionary;

const PATCHED: u8 = 128;

/// How an integer stands for a value.
#[derive(Clone, Debug)]
pub(crate) enum Form {
    /// It is the value's key.
    Keys,
    /// It is the key of the `f32` that the `f64` equals.
    Singles,
    /// It is the key of an `i64` count of decimal units.
    Decimal(Decimal),
    /// It is the key of an `i64` ordinal among the decimals of a few significant digits.
    Digits(Digits),
    /// It is the key of an `i64` count of even steps.
    Lattice(Lattice),
    /// It indexes these ascending values.
    Ranks(Dictionary),
    /// It is the value's own bits, for the XOR codecs.
    Bits,
}

impl Form {
    /// The key of the value that `integer` stands for.
    #[inline(always)]
    fn key_of(&self, integer: u64, number_type: NumberType) -> u64 {
        match self {
            Self::Keys => integer,
            Self::Singles => f64::from(f32::from_key(integer)).to_key(),
            Self::Decimal(decimal) => decimal.key_of(i64::from_key(integer) as f64, number_type),
            Self::Digits(digits) => {
                digits.decimal.key_of(digits.units_of(i64::from_key(integer) as f64), number_type)
            }
            Self::Lattice(lattice) => {
                lattice.decimal.key_of(lattice.units_of(i64::from_key(integer) as f64), number_type)
            }
            Self::Ranks(dictionary) => dictionary.key_at(integer, number_type),
            Self::Bits => number_type.key_of_bits(integer),
        }
    }
}

/// How the codes of a chunk stand for its values.
#[derive(Clone, Debug)]
pub(crate) struct Mapping {
    form: Form,
    least: u64,
    pub(crate) divisor: u64,
    pub(crate) greatest_code: u64,
    pub(crate) patched: bool,
}

impl Mapping {
    /// Whether [`Mapping::key_of`] never decreases as the code grows.
    pub(crate) fn keeps_order(&self) -> bool {
        !matches!(self.form, Form::Bits)
    }

    /// The key of code zero, if each later code stands for the next key.
    #[inline]
    pub(crate) fn plain_origin(&self) -> Option<u64> {
        (matches!(self.form, Form::Keys) && self.divisor == 1).then_some(self.least)
    }

    /// The key of the value that `code` stands for.
    #[inline(always)]
    pub(crate) fn key_of(&self, code: u64, number_type: NumberType) -> u64 {
        self.form.key_of(self.integer_of(code), number_type)
    }

    #[inline(always)]
    fn integer_of(&self, code: u64) -> u64 {
        self.least.wrapping_add(code.wrapping_mul(self.divisor))
    }

    /// `dictionary` is the stored form of the one that ranks index.
    fn write(&self, number_type: NumberType, dictionary: &[u8]) -> Vec<u8> {
        let patched = if self.patched { PATCHED } else { 0 };
        let mut out = Vec::new();
        match &self.form {
            Form::Keys => out.push(patched),
            Form::Singles => out.push(patched | 1),
            Form::Bits => out.push(patched | 5),
            Form::Decimal(decimal) => {
                out.extend([patched | (2 + u8::from(decimal.via_single)), decimal.exponent])
            }
            Form::Digits(Digits { decimal, count, .. }) => {
                out.extend([patched | (6 + u8::from(decimal.via_single)), decimal.exponent, *count])
            }
            Form::Lattice(lattice) => {
                let form = if lattice.rounds { 8 } else { 10 };
                out.push(patched | (form + u8::from(lattice.decimal.via_single)));
                lattice.write(&mut out);
            }
            Form::Ranks(_) => {
                out.push(patched | 4);
                out.extend_from_slice(dictionary);
            }
        }
        put_signed(&mut out, (self.least ^ self.origin(number_type)) as i64);
        put_varint(&mut out, self.divisor);
        put_varint(&mut out, self.greatest_code);
        out
    }

    /// The integer that stands for zero, near which `least` is short to write.
    fn origin(&self, number_type: NumberType) -> u64 {
        match self.form {
            Form::Decimal(_) | Form::Digits(_) | Form::Lattice(_) => SIGN,
            Form::Keys if number_type.is_signed() => SIGN,
            _ => 0,
        }
    }

    /// Without `read_dictionary`, ranks are forbidden.
    pub(crate) fn read<T: Number>(
        input: &mut Cursor,
        read_dictionary: Option<impl FnOnce(&mut Cursor) -> Result<Dictionary>>,
    ) -> Result<Self> {
        let tag = input.byte()?;
        let form = match (tag & !PATCHED, T::TYPE, read_dictionary) {
            (0, ..) => Form::Keys,
            (1, NumberType::F64, _) => Form::Singles,
            (form @ (2 | 3), NumberType::F32 | NumberType::F64, _) => {
                Form::Decimal(Decimal::new(input.byte()?, form == 3)?)
            }
            (4, _, Some(read_dictionary)) => Form::Ranks(read_dictionary(input)?),
            (5, ..) => Form::Bits,
            (form @ (6 | 7), NumberType::F32 | NumberType::F64, _) => {
                Form::Digits(Digits::new(Decimal::new(input.byte()?, form == 7)?, input.byte()?)?)
            }
            (form @ 8..=11, NumberType::F32 | NumberType::F64, _) => {
                Form::Lattice(Lattice::read(input, form < 10, form % 2 == 1)?)
            }
            (1..=11, ..) => return Err(Error::Damaged("a mapping does not suit its numbers")),
            (form, ..) => return Err(Error::Unknown { what: "mapping", id: form.into() }),
        };
        let (least, divisor, greatest_code) =
            (input.signed()? as u64, input.varint()?, input.varint()?);
        let mut mapping = Self { form, least, divisor, greatest_code, patched: tag & PATCHED != 0 };
        mapping.least ^= mapping.origin(T::TYPE);
        let greatest =
            greatest_code.checked_mul(divisor).and_then(|span| span.checked_add(mapping.least));
        ensure(greatest.is_some(), "a mapping's codes pass 64 bits")?;
        Ok(mapping)
    }
}
