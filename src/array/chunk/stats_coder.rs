//! The stored form of a list of [`Stats`]. See `docs/format.md`.

use timepack_codecs::Number;
use timepack_codecs::internal::wire::{Cursor, put_section, put_signed, put_varint};
use timepack_codecs::internal::{NumberType, Sum};

use crate::array::column::stats::{Bounds, Stats, TextBounds};
use crate::error::ensure;
use crate::{Error, Result};

const BOUNDS: u8 = 0b11;
const EMPTY: u8 = 0;
const UNKNOWN: u8 = 1;
const EXACT: u8 = 2;
const INEXACT: u8 = 3;
const HAS_NULLS: u8 = 1 << 2;
const NEGATIVE_NAN: u8 = 1 << 3;
const POSITIVE_NAN: u8 = 1 << 4;
const SORTED: u8 = 1 << 5;
const HAS_SUM: u8 = 1 << 6;
const RESERVED: u8 = 1 << 7;

/// Writes or reads entries in order. Each least value is stored against the one before.
pub(crate) struct StatsCoder {
    /// `None` for text.
    number_type: Option<NumberType>,
    /// Doubles are stored as whole numbers of `1 / scale`, which are far shorter.
    scale: Option<f64>,
    previous: u64,
}

impl StatsCoder {
    pub fn new(number_type: Option<NumberType>, decimal_places: Option<u8>) -> Self {
        let scale = decimal_places
            .and_then(|places| 10u128.checked_pow(places.into()))
            .map(|scale| scale as f64);
        let is_signed = scale.is_some() || number_type.is_some_and(NumberType::is_signed);
        Self { number_type, scale, previous: if is_signed { 0i64.to_key() } else { 0 } }
    }

    /// Whether doubles with these `stats` come back the same when stored as decimals.
    pub fn holds(&self, stats: &Stats) -> bool {
        let exact = |key: u64| self.restore(self.shorten(key)) == key;
        let bounds_hold = match stats.bounds {
            Bounds::Keys(least, greatest) => exact(least) && exact(greatest),
            _ => true,
        };
        bounds_hold && !stats.has_nan()
    }

    fn shorten(&self, key: u64) -> u64 {
        self.scale.map_or(key, |scale| ((f64::from_key(key) * scale).round() as i64).to_key())
    }

    fn restore(&self, stored: u64) -> u64 {
        self.scale.map_or(stored, |scale| (i64::from_key(stored) as f64 / scale).to_key())
    }

    /// An integer sum is stored as its excess over this, the sum if every value were the least.
    fn floor_of_sum(&self, values: u64) -> i128 {
        let is_signed = self.scale.is_some() || self.number_type.is_some_and(NumberType::is_signed);
        let least =
            if is_signed { i64::from_key(self.previous).into() } else { i128::from(self.previous) };
        least.wrapping_mul(values.into())
    }

    pub fn write(&mut self, stats: &Stats, out: &mut Vec<u8>) {
        let bounds = match &stats.bounds {
            Bounds::Empty => EMPTY,
            Bounds::Unknown => UNKNOWN,
            Bounds::Text(text) if !text.exact => INEXACT,
            _ => EXACT,
        };
        let flags = [
            (stats.nulls > 0, HAS_NULLS),
            (stats.negative_nan, NEGATIVE_NAN),
            (stats.positive_nan, POSITIVE_NAN),
            (stats.sorted, SORTED),
            (stats.sum.is_some(), HAS_SUM),
        ];
        out.push(
            flags
                .into_iter()
                .fold(bounds, |flags, (set, flag)| if set { flags | flag } else { flags }),
        );
        if stats.nulls > 0 {
            put_varint(out, stats.nulls);
        }
        match &stats.bounds {
            Bounds::Keys(least, greatest) => {
                let least = self.shorten(*least);
                put_signed(out, least.wrapping_sub(self.previous) as i64);
                put_varint(out, self.shorten(*greatest).wrapping_sub(least));
                self.previous = least;
            }
            Bounds::Text(text) => {
                put_section(out, &text.least);
                put_section(out, &text.greatest);
            }
            Bounds::Empty | Bounds::Unknown => {}
        }
        let floor = self.floor_of_sum(stats.values());
        match (stats.sum, self.scale) {
            (Some(Sum::Integer(sum)), _) => put_wide(out, sum.wrapping_sub(floor) as u128),
            (Some(Sum::Float(sum)), Some(scale)) => {
                put_wide(out, ((sum * scale).round() as i128).wrapping_sub(floor) as u128)
            }
            (Some(Sum::Float(sum)), None) => out.extend(sum.to_le_bytes()),
            (None, _) => {}
        }
    }

    pub fn read(&mut self, input: &mut Cursor, rows: u64) -> Result<Stats> {
        let flags = input.byte()?;
        if flags & RESERVED != 0 {
            return Err(Error::unknown("flag in the statistics"));
        }
        let nulls = if flags & HAS_NULLS != 0 { input.varint()? } else { 0 };
        ensure(nulls <= rows, "more nulls than rows")?;
        let bounds = match (flags & BOUNDS, self.number_type) {
            (EMPTY, _) => Bounds::Empty,
            (UNKNOWN, _) => Bounds::Unknown,
            (_, Some(number_type)) => {
                self.previous = self.previous.wrapping_add_signed(input.signed()?);
                let (least, greatest) = (
                    self.restore(self.previous),
                    self.restore(self.previous.wrapping_add(input.varint()?)),
                );
                let (lowest, highest) = number_type.key_range();
                ensure([lowest, least, greatest, highest].is_sorted(), "impossible bounds")?;
                Bounds::Keys(least, greatest)
            }
            (form, None) => {
                let (least, greatest) = (input.section()?.to_vec(), input.section()?.to_vec());
                Bounds::Text(Box::new(TextBounds { least, greatest, exact: form == EXACT }))
            }
        };
        let sum = (flags & HAS_SUM != 0).then(|| self.read_sum(input, rows - nulls)).transpose()?;
        let [negative_nan, positive_nan, sorted] =
            [NEGATIVE_NAN, POSITIVE_NAN, SORTED].map(|flag| flags & flag != 0);
        Ok(Stats { rows, nulls, bounds, negative_nan, positive_nan, sorted, sum })
    }

    fn read_sum(&self, input: &mut Cursor, values: u64) -> Result<Sum> {
        if self.scale.is_none() && self.number_type.is_some_and(NumberType::is_float) {
            return Ok(Sum::Float(f64::from_le_bytes(input.array()?)));
        }
        let sum = self.floor_of_sum(values).wrapping_add(read_wide(input)? as i128);
        Ok(self.scale.map_or(Sum::Integer(sum), |scale| Sum::Float(sum as f64 / scale)))
    }
}

/// LEB128 for 128 bits.
fn put_wide(out: &mut Vec<u8>, mut value: u128) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

fn read_wide(input: &mut Cursor) -> Result<u128> {
    let len = input
        .rest()
        .iter()
        .take(19)
        .position(|&byte| byte < 0x80)
        .map_or(usize::MAX, |last| last + 1);
    Ok(input.take(len)?.iter().rev().fold(0, |value, byte| value << 7 | u128::from(byte & 0x7f)))
}
