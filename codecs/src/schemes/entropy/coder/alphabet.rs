//! The symbols that residuals are coded as.
//!
//! A *class* holds the residuals that share a sign, a length and `precision` bits below the top one,
//! measured from a centre; their other bits are stored plainly. A *literal* is one residual so
//! common that it has a symbol to itself.

use alloc::rc::Rc;
use alloc::vec;
use alloc::vec::Vec;

use super::golomb::{Sink, Source};
use super::weights::log2;
use crate::Result;
use crate::base::error::ensure;
use crate::base::wire::{unzigzag, zigzag};
use crate::pack::bits::bit_width;

pub(super) const MOST_SYMBOLS: usize = 256;
pub(super) const MOST_PRECISION: u32 = 6;

/// With the 128 classes of precision zero, these always fit.
const MOST_LITERALS: usize = 120;
const LITERAL_SLOTS: usize = 2048;

/// What a literal must save: in the sample, to be more than chance, and in all, to pay for itself.
const LEAST_SAMPLED_SAVING: f32 = 10.0;
const LITERAL_BITS: f32 = 64.0;

/// The residuals from `least` that `width` plain bits can reach.
#[derive(Clone, Copy, Default)]
pub(super) struct Bin {
    pub least: i64,
    pub width: u32,
}

#[derive(Clone)]
pub(super) struct Alphabet {
    pub centre: i64,
    precision: u32,
    /// Ascending; negative for residuals below the centre.
    classes: Vec<i32>,
    /// Ascending, and measured from the centre.
    literals: Vec<i64>,
}

#[inline(always)]
fn class_of(offset: i64, precision: u32) -> i32 {
    let sign = offset >> 63;
    let magnitude = (offset ^ sign) as u64;
    let width = bit_width(magnitude >> (precision + 1));
    ((width << precision) as i32 + (magnitude >> width) as i32) ^ sign as i32
}

fn bin_of(class: i32, precision: u32) -> Bin {
    let index = (class ^ class >> 31) as u32;
    let width = (index >> precision).saturating_sub(1);
    let nearest = i64::from(index - (width << precision)) << width;
    let least = if class < 0 { (-nearest).wrapping_sub(1 << width) } else { nearest };
    Bin { least, width }
}

/// The classes of each sign.
fn class_count(precision: u32) -> i32 {
    class_of(i64::MAX, precision) + 1
}

#[inline(always)]
fn slot_of(offset: i64) -> usize {
    ((offset as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - LITERAL_SLOTS.ilog2())) as usize
}

impl Alphabet {
    /// An alphabet for `residuals`, of which `sample` is a sorted part, and the symbol of each;
    /// unless it would have too many symbols.
    #[inline(always)]
    pub fn fit(residuals: &[i64], sample: &[i64], precision: u32) -> Option<(Self, Rc<[u8]>)> {
        let centre = sample.get(sample.len() / 2).copied().unwrap_or(0);
        let scale = residuals.len() as f32 / sample.len().max(1) as f32;
        let literals = choose_literals(sample, centre, precision, scale);
        let side = class_count(precision);

        // Candidates are numbered with the classes first, and the used ones then become symbols.
        let mut candidates = vec![0u16; residuals.len()];
        for (candidate, residual) in candidates.iter_mut().zip(residuals) {
            *candidate = (class_of(residual.wrapping_sub(centre), precision) + side) as u16;
        }
        if !literals.is_empty() {
            let mut slots = [0u8; LITERAL_SLOTS];
            literals.iter().zip(0..).for_each(|(&literal, index)| slots[slot_of(literal)] = index);
            for (candidate, residual) in candidates.iter_mut().zip(residuals) {
                let offset = residual.wrapping_sub(centre);
                let index = slots[slot_of(offset)];
                let literal = 2 * side as u16 + u16::from(index);
                let is_literal = literals[usize::from(index)] == offset;
                *candidate = core::hint::select_unpredictable(is_literal, literal, *candidate);
            }
        }
        let mut symbol_of = vec![0u8; 2 * side as usize + literals.len()];
        candidates.iter().for_each(|&candidate| symbol_of[usize::from(candidate)] = 1);
        let mut alphabet = Self { centre, precision, classes: Vec::new(), literals: Vec::new() };
        for (symbol, class) in symbol_of.iter_mut().zip(-side..).filter(|entry| *entry.0 == 1) {
            *symbol = u8::try_from(alphabet.len()).ok()?;
            match usize::try_from(class - side) {
                Ok(index) => alphabet.literals.push(literals[index]),
                Err(_) => alphabet.classes.push(class),
            }
        }
        if alphabet.len() == 0 {
            alphabet.classes.push(0);
        }
        let symbols = candidates.iter().map(|&candidate| symbol_of[usize::from(candidate)]);
        Some((alphabet, symbols.collect()))
    }

    pub fn len(&self) -> usize {
        self.classes.len() + self.literals.len()
    }

    /// The bin of each symbol, measured from the centre.
    pub fn bins(&self) -> Vec<Bin> {
        let classes = self.classes.iter().map(|&class| bin_of(class, self.precision));
        classes.chain(self.literals.iter().map(|&least| Bin { least, width: 0 })).collect()
    }

    pub fn write(&self, out: &mut impl Sink) {
        out.golomb(zigzag(self.centre), 0);
        out.golomb(self.precision.into(), 0);
        write_ascending(self.classes.iter().map(|&class| class.into()), out);
        write_ascending(self.literals.iter().copied(), out);
    }

    pub fn read(input: &mut Source) -> Result<Self> {
        let centre = unzigzag(input.golomb(0)?);
        let precision = input.count(MOST_PRECISION as usize)? as u32;
        let (classes, literals) = (read_ascending(input)?, read_ascending(input)?);
        let side = i64::from(class_count(precision));
        ensure(
            (1..=MOST_SYMBOLS).contains(&(classes.len() + literals.len()))
                && classes.iter().all(|class| (-side..side).contains(class)),
            "an entropy alphabet is impossible",
        )?;
        let classes = classes.into_iter().map(|class| class as i32).collect();
        Ok(Self { centre, precision, classes, literals })
    }
}

fn write_ascending(values: impl ExactSizeIterator<Item = i64>, out: &mut impl Sink) {
    out.golomb(values.len() as u64, 0);
    let mut previous = None;
    for value in values {
        out.golomb(previous.map_or(zigzag(value), |previous| value.abs_diff(previous) - 1), 0);
        previous = Some(value);
    }
}

fn read_ascending(input: &mut Source) -> Result<Vec<i64>> {
    let mut values: Vec<i64> = Vec::new();
    for _ in 0..input.count(MOST_SYMBOLS)? {
        let field = input.golomb(0)?;
        let after = |previous: &i64| previous.wrapping_add_unsigned(field).wrapping_add(1);
        values.push(values.last().map_or(unzigzag(field), after));
    }
    Ok(values)
}

/// The offsets from `centre` that stand out most from their classes, ascending.
fn choose_literals(sample: &[i64], centre: i64, precision: u32, scale: f32) -> Vec<i64> {
    let class = |residual: &i64| class_of(residual.wrapping_sub(centre), precision);
    let information = |count: usize| count as f32 * log2(count.max(1) as f32);
    let mut savings: Vec<(f32, i64)> = Vec::new();
    let mut repeats: Vec<&[i64]> = Vec::new();
    for members in sample.chunk_by(|a, b| class(a) == class(b)) {
        let width = bin_of(class(&members[0]), precision).width as f32;
        repeats.clear();
        repeats.extend(members.chunk_by(|a, b| a == b).filter(|equal| equal.len() > 2));
        repeats.sort_by_key(|equal| core::cmp::Reverse(equal.len()));
        let mut left = members.len();
        for equal in &repeats {
            let count = equal.len();
            let telling_apart = information(left) - information(count) - information(left - count);
            let saving = (count - 1) as f32 * width - telling_apart;
            if saving > LEAST_SAMPLED_SAVING && saving * scale > LITERAL_BITS + width {
                savings.push((saving, equal[0].wrapping_sub(centre)));
                left -= count;
            }
        }
    }
    savings.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut literals: Vec<i64> = savings.iter().take(MOST_LITERALS).map(|entry| entry.1).collect();
    literals.sort_unstable();
    literals
}
