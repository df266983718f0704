//! The number types, and the 64-bit keys that put all of them in one order.

use half::f16;

use crate::SimdPath;
use crate::simd::dispatch;

pub(crate) const SIGN: u64 = 1 << 63;

pub(crate) fn gcd(mut a: u64, mut b: u64) -> u64 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

/// The type of the numbers in a chunk. The discriminants are stored in files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "each variant names a Rust type")]
pub enum NumberType {
    I8 = 0,
    I16 = 1,
    I32 = 2,
    I64 = 3,
    U8 = 4,
    U16 = 5,
    U32 = 6,
    U64 = 7,
    F16 = 8,
    F32 = 9,
    F64 = 10,
}

impl NumberType {
    /// The bytes in one value.
    #[inline]
    pub fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 | Self::F16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }

    /// Whether this is a signed integer type.
    #[inline]
    pub fn is_signed(self) -> bool {
        matches!(self, Self::I8 | Self::I16 | Self::I32 | Self::I64)
    }

    /// Whether this is a floating-point type.
    #[inline]
    pub fn is_float(self) -> bool {
        matches!(self, Self::F16 | Self::F32 | Self::F64)
    }

    /// The keys of the least and greatest values that are not NaN.
    pub fn key_range(self) -> (u64, u64) {
        let unused = 64 - 8 * self.size();
        match self {
            Self::F16 => (f16::NEG_INFINITY.to_key(), f16::INFINITY.to_key()),
            Self::F32 => (f32::NEG_INFINITY.to_key(), f32::INFINITY.to_key()),
            Self::F64 => (f64::NEG_INFINITY.to_key(), f64::INFINITY.to_key()),
            _ if self.is_signed() => ((i64::MIN >> unused).to_key(), (i64::MAX >> unused).to_key()),
            _ => (0, u64::MAX >> unused),
        }
    }

    /// The bits of the value that has `key`, sign-extended for a signed integer.
    #[inline(always)]
    pub(crate) fn bits_of_key(self, key: u64) -> u64 {
        match self {
            Self::F16 => f16::from_key(key).to_bits().into(),
            Self::F32 => f32::from_key(key).to_bits().into(),
            Self::F64 => f64::from_key(key).to_bits(),
            _ if self.is_signed() => key ^ SIGN,
            _ => key,
        }
    }

    /// Inverts [`NumberType::bits_of_key`].
    #[inline(always)]
    pub(crate) fn key_of_bits(self, bits: u64) -> u64 {
        match self {
            Self::F16 => f16::from_bits(bits as u16).to_key(),
            Self::F32 => f32::from_bits(bits as u32).to_key(),
            Self::F64 => f64::from_bits(bits).to_key(),
            _ => self.bits_of_key(bits),
        }
    }

    /// The double nearest to the value that has `key`.
    #[inline(always)]
    pub fn to_f64(self, key: u64) -> f64 {
        match self {
            Self::F16 => f16::from_key(key).to_f64(),
            Self::F32 => f32::from_key(key).into(),
            Self::F64 => f64::from_key(key),
            Self::I8 | Self::I16 | Self::I32 | Self::I64 => i64::from_key(key) as f64,
            Self::U8 | Self::U16 | Self::U32 | Self::U64 => key as f64,
        }
    }
}

/// A type that the codecs hold: the integers up to 64 bits, `f16`, `f32` and `f64`.
pub trait Number: Copy + Default + Send + Sync + 'static + Kernels {
    /// The type's tag.
    #[doc(hidden)]
    const TYPE: NumberType;

    /// A key that keeps the value's bits and order. Integers of one signedness share their keys.
    /// Floats are in IEEE total order: -NaN, -inf, -0.0, 0.0, inf, NaN.
    #[doc(hidden)]
    fn to_key(self) -> u64;

    /// Inverts [`Number::to_key`].
    #[doc(hidden)]
    fn from_key(key: u64) -> Self;
}

/// The hot loops of each type. They are methods so that they are compiled once, in this crate
/// and with its optimisation level. Being unnameable, the trait also seals [`Number`].
pub trait Kernels: Sized {
    #[doc(hidden)]
    fn from_f64(value: f64) -> Self;
    #[doc(hidden)]
    fn from_word(bits: u64) -> Self;
    /// The value's bits, sign-extended for a signed integer.
    #[doc(hidden)]
    fn to_word(self) -> u64;
    #[doc(hidden)]
    fn to_keys(values: &[Self], keys: &mut [u64], simd: SimdPath);
    #[doc(hidden)]
    fn tagged(values: &mut [Self]) -> Numbers<'_>;
}

/// Numbers of any one type, for a hot loop that must not be generic.
pub enum Numbers<'a> {
    I8(&'a mut [i8]),
    I16(&'a mut [i16]),
    I32(&'a mut [i32]),
    I64(&'a mut [i64]),
    U8(&'a mut [u8]),
    U16(&'a mut [u16]),
    U32(&'a mut [u32]),
    U64(&'a mut [u64]),
    F16(&'a mut [f16]),
    F32(&'a mut [f32]),
    F64(&'a mut [f64]),
}

impl<'a> Numbers<'a> {
    /// The bits of 16-bit integers, which are the low bits of their keys.
    #[inline]
    pub(crate) fn short_integers(self) -> Option<&'a mut [u16]> {
        match self {
            Self::I16(values) => Some(bytemuck::cast_slice_mut(values)),
            Self::U16(values) => Some(values),
            _ => None,
        }
    }
}

macro_rules! number {
    ($type:ty, $tag:ident, $from_f64:expr, |$value:ident| $to_key:expr, |$key:ident| $from_key:expr) => {
        impl Number for $type {
            const TYPE: NumberType = NumberType::$tag;

            #[inline(always)]
            fn to_key(self) -> u64 {
                let $value = self;
                $to_key
            }

            #[inline(always)]
            fn from_key($key: u64) -> Self {
                $from_key
            }
        }

        impl Kernels for $type {
            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                $from_f64(value)
            }

            #[inline(always)]
            fn from_word(bits: u64) -> Self {
                Self::from_le_bytes(core::array::from_fn(|byte| bits.to_le_bytes()[byte]))
            }

            #[inline(always)]
            fn to_word(self) -> u64 {
                let mut bytes = [0; 8];
                bytes[..size_of::<Self>()].copy_from_slice(&self.to_le_bytes());
                let bits = u64::from_le_bytes(bytes);
                if Self::TYPE.is_signed() { self.to_key() ^ SIGN } else { bits }
            }

            fn to_keys(values: &[Self], keys: &mut [u64], simd: SimdPath) {
                dispatch!(simd, |_simd| {
                    for (key, value) in keys.iter_mut().zip(values) {
                        *key = value.to_key();
                    }
                })
            }

            #[inline(always)]
            fn tagged(values: &mut [Self]) -> Numbers<'_> {
                Numbers::$tag(values)
            }
        }
    };
}

macro_rules! integers {
    ($signed:ty, $signed_tag:ident, $unsigned:ty, $unsigned_tag:ident) => {
        number!(
            $signed,
            $signed_tag,
            |double| double as $signed,
            |value| value as u64 ^ SIGN,
            |key| (key ^ SIGN) as $signed
        );
        number!(
            $unsigned,
            $unsigned_tag,
            |double| double as $unsigned,
            |value| value as u64,
            |key| key as $unsigned
        );
    };
}

// A negative float has all its bits flipped; any other has only its sign flipped.
macro_rules! float {
    ($type:ty, $tag:ident, $bits:ty, $signed:ty, $from_f64:expr) => {
        number!(
            $type,
            $tag,
            $from_f64,
            |value| {
                let bits = value.to_bits() as $signed;
                (bits ^ (bits >> (<$bits>::BITS - 1) | <$signed>::MIN)) as $bits as u64
            },
            |key| {
                let key = key as $signed;
                <$type>::from_bits((key ^ (!key >> (<$bits>::BITS - 1) | <$signed>::MIN)) as $bits)
            }
        );
    };
}

integers!(i8, I8, u8, U8);
integers!(i16, I16, u16, U16);
integers!(i32, I32, u32, U32);
integers!(i64, I64, u64, U64);
float!(f16, F16, u16, i16, f16::from_f64);
float!(f32, F32, u32, i32, |double| double as f32);
float!(f64, F64, u64, i64, core::convert::identity);
