//! Choosing the form of a chunk of floats, on a sample.

use alloc::vec::Vec;

use super::decimal::GREATEST_EXPONENT;
use super::digits::MOST_DIGITS;
use super::lattice::LEAST_STEP;
use super::patches::Patch;
use super::project::{hide_exceptions, nearest_single, project};
use super::sample::{self, WINDOW};
use super::{Decimal, Digits, Form, Lattice};
use crate::base::NumberType;
use crate::pack::bits::bit_width;
use crate::{Level, SimdPath};

/// The position and key of an exception whose key is new to its page, and of one whose key is not.
const NEW_EXCEPTION_BITS: usize = 80;
const REPEATED_EXCEPTION_BITS: usize = 8;

/// An exponent is skipped while the next one fits this many times as many values.
const STEEP_GAIN: usize = 3;

/// A form, and whether near misses are to be corrected rather than stored as exceptions.
#[derive(Clone)]
pub(super) struct Choice {
    pub form: Form,
    pub correcting: bool,
}

struct Search {
    sample: Vec<u64>,
    number_type: NumberType,
    simd: SimdPath,
    best: Choice,
    best_bits: usize,
    /// The finest decimal that brought more values within reach, and how many it reaches.
    finest: Option<(Decimal, usize)>,
}

/// The form that is smallest on a sample, and then others that entropy coding may favour.
pub(super) fn choose(
    keys: &[u64],
    number_type: NumberType,
    level: Level,
    simd: SimdPath,
) -> Vec<Choice> {
    let sample = sample::windows(keys);
    // One more than its cost, so that a decimal wins a tie: its statistics are shorter.
    let best_bits = sample::delta_bits(&sample) + 1;
    let best = Choice { form: Form::Keys, correcting: false };
    let mut search = Search { sample, number_type, simd, best, best_bits, finest: None };
    let is_exact = search.try_decimals(false);
    let are_widened =
        !is_exact && number_type == NumberType::F64 && are_mostly_widened_singles(&search.sample);
    if are_widened {
        search.try_decimals(true);
        search.consider(Form::Singles, 0);
    }
    let mut choices = Vec::from([search.best.clone()]);
    if level != Level::Fast {
        search.try_lattices(is_exact, are_widened);
        if let Form::Lattice(_) = search.best.form {
            choices.insert(0, search.best.clone());
        }
    }
    let Some((finest, _)) = search.finest else { return choices };
    if let Some(digits) = search.digits_of(finest) {
        // Limited digits take longer to restore, so they must save so many bits a value.
        let toll = if level == Level::Smallest { 0 } else { search.sample.len() };
        search.consider(Form::Digits(digits), toll + 1);
        if let Form::Digits(_) = search.best.form {
            choices.insert(0, search.best.clone());
        }
    }
    let is_finest = |choice: &Choice| matches!(choice.form, Form::Decimal(decimal) if decimal.exponent == finest.exponent);
    if !choices.iter().any(is_finest) {
        choices.push(Choice { form: Form::Decimal(finest), correcting: search.best.correcting });
    }
    choices
}

impl Search {
    /// Tries the exponents that may win. Returns whether one gives every value exactly.
    fn try_decimals(&mut self, via_single: bool) -> bool {
        let decimals =
            (0..=GREATEST_EXPONENT).flat_map(|exponent| Decimal::new(exponent, via_single));
        let (len, mut reaches) = (self.sample.len(), Vec::new());
        let mut is_exact = false;
        for decimal in decimals {
            let misses =
                project(&Form::Decimal(decimal), &self.sample, self.number_type, self.simd).1;
            let count = |test: fn(u64) -> bool| {
                misses
                    .as_ref()
                    .map_or(len, |misses| misses.iter().filter(|&&miss| test(miss)).count())
            };
            let (near, exact) =
                (count(|miss| miss.wrapping_add(1 << 15) < 1 << 16), count(|miss| miss == 0));
            // Past the last useful exponent, values begin to have too many units.
            if reaches.last().is_some_and(|&(_, before, _)| near < before) {
                break;
            }
            reaches.push((decimal, near, exact));
            is_exact = exact == len;
            if is_exact {
                break;
            }
        }
        let mut reached = (0, 0);
        for (index, &(decimal, near, exact)) in reaches.iter().enumerate() {
            let gains = index == 0 || near > reached.0 || exact > reached.1 + len / 16;
            let is_steep = reaches.get(index + 1).is_some_and(|next| next.1 > STEEP_GAIN * near);
            reached = (near, exact);
            if (gains || exact == len) && !is_steep {
                self.consider(Form::Decimal(decimal), 0);
            }
            if exact > self.finest.map_or(len / 2, |finest| finest.1) {
                self.finest = Some((decimal, exact));
            }
        }
        is_exact
    }

    /// Tries even steps between the values as they were printed, and between them as they are.
    fn try_lattices(&mut self, is_exact: bool, are_widened: bool) {
        let number_type = self.number_type;
        let mut values: Vec<f64> = self.sample.iter().map(|&key| number_type.to_f64(key)).collect();
        values.retain(|value| value.is_finite());
        let steps = values.windows(2).map(|pair| (pair[1] - pair[0]).abs());
        let are_singles = are_widened || number_type == NumberType::F32;
        let mut ways = Vec::new();
        if let Some((decimal, _)) = self.finest {
            let is_short = |step: &f64| *step > 0.0 && decimal.units_of(*step).1 < LEAST_STEP / 2.0;
            ways.extend((steps.filter(is_short).count() < 2).then_some((decimal, true)));
        }
        if are_singles || !is_exact {
            ways.extend(Decimal::new(0, are_widened).map(|decimal| (decimal, false)));
        }
        if ways.is_empty() {
            return;
        }
        values.sort_unstable_by(f64::total_cmp);
        values.dedup();
        for (decimal, rounds) in ways {
            let units = |&value: &f64| if rounds { decimal.units_of(value).1 } else { value };
            let mut units: Vec<f64> = values.iter().map(units).collect();
            units.dedup();
            // A sentinel must not set the error.
            let size = |at: usize| units.get(at * units.len() / 64).map_or(0.0, |end| end.abs());
            let precision = if are_singles { f32::EPSILON.into() } else { 4.0 * f64::EPSILON };
            let error = if rounds { 0.5 } else { precision * size(1).max(size(63)) };
            for lattice in Lattice::fit(&units, error, decimal, rounds) {
                self.consider(Form::Lattice(lattice), self.sample.len() / 2);
            }
        }
    }

    /// Keeps `form` if it is the smallest so far, counting `toll` bits against it.
    fn consider(&mut self, form: Form, toll: usize) {
        let (integers, misses) = project(&form, &self.sample, self.number_type, self.simd);
        for correcting in [false, true].into_iter().take(1 + usize::from(misses.is_some())) {
            let patch_bits =
                misses.as_ref().map_or(0, |misses| patch_bits(&self.sample, misses, correcting));
            if toll + patch_bits >= self.best_bits {
                continue;
            }
            let mut integers = integers.clone();
            if let Some(misses) = &misses {
                hide_exceptions(&mut integers, misses, correcting);
            }
            let bits = toll + patch_bits + sample::delta_bits(&integers);
            if bits < self.best_bits {
                (self.best, self.best_bits) = (Choice { form: form.clone(), correcting }, bits);
            }
        }
    }

    /// The significant digits that nearly all values keep to, if many are long enough to show it.
    fn digits_of(&self, decimal: Decimal) -> Option<Digits> {
        let keys: Vec<u64> = self.sample.iter().step_by(4).copied().collect();
        let misses = |form: Form| {
            let misses = project(&form, &keys, self.number_type, self.simd).1;
            misses.map_or(0, |misses| misses.iter().filter(|&&miss| miss != 0).count())
        };
        let length = |&key: &u64| {
            decimal.units_of(self.number_type.to_f64(key)).0.unsigned_abs().checked_ilog10()
        };
        let mut lengths: Vec<u32> = keys.iter().map(|key| length(key).unwrap_or(0)).collect();
        lengths.sort_unstable();
        // With this many digits, an eighth of the values would still drop one.
        let most = (*lengths.get(lengths.len() * 7 / 8)?).min(MOST_DIGITS.into()) as u8;
        let allowed = misses(Form::Decimal(decimal)) + keys.len() / 100;
        let fewer_and_fewer = (1..=most).rev().flat_map(|count| Digits::new(decimal, count));
        fewer_and_fewer.take_while(|&digits| misses(Form::Digits(digits)) <= allowed).last()
    }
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
