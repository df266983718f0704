//! What the cells of a column have shown, if they are numbers.

use std::borrow::Cow;

use crate::csv::cells::amount::{Amount, Minus};
use crate::csv::cells::number::{Decimal, Number, classify};
use crate::csv::cells::unit::is_unit;

/// The numbers under one decimal mark.
#[derive(Clone, Copy, Default)]
pub struct Numbers {
    /// Of the whole numbers and zero.
    pub least: i128,
    pub greatest: i128,
    pub has_floats: bool,
    pub is_respelled: bool,
}

impl Numbers {
    pub fn include(&mut self, decimal: Decimal, cell: &str) -> Option<()> {
        let plain = decimal.respell(cell)?;
        self.is_respelled |= matches!(plain, Cow::Owned(_));
        self.add(classify(&plain)?);
        Some(())
    }

    pub fn add(&mut self, number: Number) {
        match number {
            Number::Whole(value) => {
                (self.least, self.greatest) = (self.least.min(value), self.greatest.max(value));
            }
            Number::Float => self.has_floats = true,
        }
    }
}

/// What stands around the numbers.
#[derive(Clone, Default)]
pub struct Dress {
    /// Whether some number has nothing around it.
    pub has_bare: bool,
    /// That of every number, or empty. `None` before the first.
    pub unit: Option<String>,
    /// Whether the unit is one letter at the very end of the digits, as in seat `12A`.
    has_only_suffixes: bool,
    pub has_account_signs: bool,
    has_usual_signs: bool,
    has_whole_before_minus: bool,
}

impl Dress {
    /// Whether a bare number goes with those before it.
    pub fn include_bare(&mut self) -> bool {
        self.has_usual_signs = true;
        self.has_bare = self.unit.get_or_insert_default().is_empty();
        self.has_bare
    }

    /// Whether `amount` goes with the numbers before it.
    pub fn include(&mut self, amount: &Amount) -> bool {
        let is_suffix = amount.is_unit_attached
            && matches!(amount.unit.as_bytes(), [letter] if letter.is_ascii_alphabetic() && !b"VW".contains(letter));
        let is_account = matches!(amount.minus, Some(Minus::Brackets | Minus::Trailing));
        self.has_account_signs |= is_account;
        self.has_usual_signs |= !is_account;
        self.has_whole_before_minus |=
            amount.minus == Some(Minus::Trailing) && !amount.digits.contains(['.', ',']);
        match &self.unit {
            Some(unit) => {
                self.has_only_suffixes &= is_suffix;
                unit == amount.unit
            }
            None => {
                (self.unit, self.has_only_suffixes) = (Some(amount.unit.to_owned()), is_suffix);
                amount.unit.is_empty() || is_unit(amount.unit)
            }
        }
    }

    /// Why the cells are likelier to be labels than `numbers`, if they are.
    pub fn doubt(&self, numbers: &Numbers) -> Option<&'static str> {
        let has_unit = self.unit.as_ref().is_some_and(|unit| !unit.is_empty());
        match numbers.has_floats {
            // Accounts give every amount its decimals.
            true => self.has_whole_before_minus.then_some("only whole numbers end in a minus"),
            false if self.has_only_suffixes => Some("its one letter may be no unit"),
            false => {
                (!self.has_usual_signs && !has_unit).then_some("every number is marked as negative")
            }
        }
    }
}
