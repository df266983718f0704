//! Numbers and booleans as people write them.

use std::borrow::Cow;

/// A longer run of digits could overflow or vanish in a double.
const SURELY_IN_RANGE: usize = 300;

/// With this many digits, `+4712345678` is a telephone number.
const PHONE_DIGITS: usize = 7;

/// The decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

#[derive(Clone, Copy)]
pub enum Number {
    Whole(i128),
    Float,
}

pub fn parse_boolean(cell: &str) -> Option<bool> {
    let is = |word: &str| cell.eq_ignore_ascii_case(word);
    if is("true") { Some(true) } else { is("false").then_some(false) }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

impl Decimal {
    pub(crate) const BOTH: [Self; 2] = [Self::Point, Self::Comma];

    /// `cell` as Rust spells numbers, unless its separators are misplaced.
    pub fn respell(self, cell: &str) -> Option<Cow<'_, str>> {
        let is_usual = |byte: u8| {
            byte.is_ascii_alphanumeric()
                || matches!(byte, b'-' | b'+')
                || byte == b'.' && self == Self::Point
        };
        if cell.bytes().all(is_usual) {
            return Some(cell.into());
        }
        let (mark, separator) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        let unsigned = cell.strip_prefix(['-', '\u{2212}']);
        let mut plain = String::from(if unsigned.is_some() { "-" } else { "" });
        let unsigned = unsigned.or(cell.strip_prefix('+').filter(|_| cell.contains(mark)));
        let unsigned = unsigned.unwrap_or(cell);
        let (whole, fraction) = unsigned.split_at(unsigned.find(mark).unwrap_or(unsigned.len()));
        let separators = [separator, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'];
        match whole.split_once(separators) {
            Some((first, rest)) => {
                let groups: Vec<&str> = rest.split(separators).collect();
                let (last, middle) = groups.split_last()?;
                let all_are = |len: usize| middle.iter().all(|group| group.len() == len);
                let is_indian = self == Self::Point && whole.contains(',') && all_are(2);
                let is_grouped = (1..=3).contains(&first.len())
                    && !first.starts_with('0')
                    && last.len() == 3
                    && (all_are(3) || is_indian)
                    && groups.iter().chain([&first]).all(|group| is_digits(group));
                plain.push_str(is_grouped.then_some(first)?);
                plain.extend(groups);
            }
            None => plain.push_str(whole),
        }
        if let Some(digits) = fraction.strip_prefix(mark) {
            plain.extend([".", digits]);
        }
        Some(plain.into())
    }
}

/// A number of the commonest kind: a few digits, perhaps a minus and a point, and no leading zero.
#[derive(Clone, Copy)]
pub struct Short {
    pub digits: i64,
    pub decimals: usize,
}

impl Short {
    /// With no more bytes than this, the digits and their power of ten are exact in a double.
    const LONGEST: usize = 15;

    #[inline(always)]
    pub fn parse(cell: &str) -> Option<Self> {
        let unsigned = cell.as_bytes().strip_prefix(b"-").unwrap_or(cell.as_bytes());
        if unsigned.len() > Self::LONGEST || matches!(unsigned, [] | [b'0', b'0'..=b'9', ..]) {
            return None;
        }
        let (mut digits, mut decimals) = (0, 0);
        for (index, &byte) in unsigned.iter().enumerate() {
            match byte {
                b'0'..=b'9' => digits = 10 * digits + i64::from(byte - b'0'),
                b'.' if decimals == 0 && index + 1 < unsigned.len() => {
                    decimals = unsigned.len() - index - 1
                }
                _ => return None,
            }
        }
        // An integer has no negative zero.
        match unsigned.len() < cell.len() {
            true => (digits != 0).then_some(Self { digits: -digits, decimals }),
            false => Some(Self { digits, decimals }),
        }
    }

    pub fn whole(self) -> Option<i64> {
        (self.decimals == 0).then_some(self.digits)
    }

    /// One division of exact operands rounds correctly.
    pub fn to_f64(self) -> f64 {
        const POWERS: [f64; Short::LONGEST] =
            [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];
        self.digits as f64 / POWERS[self.decimals]
    }
}

/// What a respelled cell is, if reading it as a number would not change it.
pub fn classify(plain: &str) -> Option<Number> {
    let unsigned = plain.strip_prefix(['-', '+']).unwrap_or(plain);
    let has_plus = plain.starts_with('+');
    let (whole, rest) = unsigned.split_at(unsigned.bytes().take_while(u8::is_ascii_digit).count());
    // A leading zero marks an identifier, such as a postal code.
    if whole.len() > 1 && whole.starts_with('0') && !has_plus {
        return None;
    }
    match rest.strip_prefix('.') {
        None if rest.is_empty() && has_plus && whole.len() >= PHONE_DIGITS => None,
        None if rest.is_empty() && plain != "-0" => plain.parse().ok().map(Number::Whole),
        Some(fraction) if is_digits(fraction) && plain.len() < SURELY_IN_RANGE => {
            Some(Number::Float)
        }
        _ => {
            let value: f64 = plain.parse().ok()?;
            let mantissa = plain.split(['e', 'E']).next()?;
            let is_nonzero = mantissa.contains(|digit| matches!(digit, '1'..='9'));
            let is_out_of_range = is_nonzero && (value == 0.0 || value.is_infinite());
            (!is_out_of_range).then_some(Number::Float)
        }
    }
}

/// A decimal number times 10^9, if that is whole.
pub fn billionths(cell: &str) -> Option<i128> {
    let unsigned = cell.strip_prefix('-').unwrap_or(cell);
    let (whole, fraction) = unsigned.split_once(['.', ',']).unwrap_or((unsigned, "0"));
    let whole = i128::from(is_digits(whole).then(|| whole.parse::<i64>().ok())??);
    let magnitude = whole * 1_000_000_000 + i128::from(fraction_billionths(fraction)?);
    Some(if cell.starts_with('-') { -magnitude } else { magnitude })
}

/// The digits after a decimal mark, in billionths, unless they are finer.
pub fn fraction_billionths(digits: &str) -> Option<i64> {
    let (kept, finer) = is_digits(digits).then(|| digits.split_at(digits.len().min(9)))?;
    let value = kept.parse::<i64>().ok()? * 10_i64.pow(9 - kept.len() as u32);
    finer.bytes().all(|digit| digit == b'0').then_some(value)
}
