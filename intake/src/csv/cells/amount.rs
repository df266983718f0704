//! A number with a unit, or with its sign as accounts write it.

use std::borrow::Cow;

use super::unit::CURRENCIES;

const MINUS: [char; 2] = ['-', '\u{2212}'];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Minus {
    Leading,
    /// `(6.5)`
    Brackets,
    /// `6.5-`
    Trailing,
}

pub struct Amount<'a> {
    /// With any separators, which are not checked here.
    pub digits: &'a str,
    pub minus: Option<Minus>,
    /// Whatever follows the digits, or a currency before them. It may be empty.
    pub unit: &'a str,
    pub is_unit_attached: bool,
}

/// What is left without a sign, and the sign if it is a minus.
fn unsigned(text: &str) -> (&str, Option<Minus>) {
    let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let signed = [
        (bracketed, Minus::Brackets),
        (text.strip_prefix(MINUS), Minus::Leading),
        (text.strip_suffix(MINUS), Minus::Trailing),
    ];
    let found = signed.into_iter().find_map(|(rest, minus)| Some((rest?.trim(), Some(minus))));
    found.unwrap_or((text, None))
}

/// The length of the number that `text` starts with.
fn number_len(text: &str) -> usize {
    let mut len = 0;
    for (at, letter) in text.char_indices() {
        let is_exponent = |rest: &str| {
            let digits = rest.strip_prefix(['-', '+']).unwrap_or(rest);
            at == len && digits.starts_with(|next: char| next.is_ascii_digit())
        };
        match letter {
            '0'..='9' => len = at + 1,
            'e' | 'E' if is_exponent(&text[at + 1..]) => {}
            '+' | '-' if at == 0 || text[..at].ends_with(['e', 'E']) => {}
            '.' | ',' | '\'' | '\u{2019}' => {}
            _ if letter.is_whitespace() => {}
            _ => break,
        }
    }
    len
}

impl<'a> Amount<'a> {
    pub fn parse(cell: &'a str) -> Option<Self> {
        let (outer, outer_minus) = unsigned(cell);
        let (signed, unit, is_unit_attached) = match outer.strip_prefix(CURRENCIES) {
            Some(rest) => (rest.trim(), &outer[..outer.len() - rest.len()], false),
            None => {
                let (digits, rest) = outer.split_at(number_len(outer));
                (digits, rest.trim(), !rest.starts_with(char::is_whitespace))
            }
        };
        let (digits, minus) = unsigned(signed);
        let is_one_sign = outer_minus.is_none() || minus.is_none() && !digits.starts_with('+');
        let is_number = !digits.is_empty() && number_len(digits) == digits.len();
        (is_one_sign && is_number && !digits.starts_with('-')).then_some(Self {
            digits,
            minus: outer_minus.or(minus),
            unit,
            is_unit_attached,
        })
    }

    /// The number alone, with a leading sign.
    pub fn number(&self) -> Cow<'a, str> {
        self.minus.map_or(self.digits.into(), |_| format!("-{}", self.digits).into())
    }
}
