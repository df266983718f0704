//! What is known about some rows of a column: a page, a chunk, a stripe or a file.

use timepack_codecs::internal::{PageStats, Sum};

/// Longer strings are cut to this in bounds.
const LONGEST_BOUND: usize = 64;

/// Where the values lie that are neither null nor NaN.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Bounds {
    /// There are no such values.
    #[default]
    Empty,
    Unknown,
    /// The least and greatest key, or rank in a text chunk's dictionary.
    Keys(u64, u64),
    Text(Box<TextBounds>),
}

/// No value is below `least` or above `greatest`; both occur only if `exact`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TextBounds {
    pub least: Vec<u8>,
    pub greatest: Vec<u8>,
    pub exact: bool,
}

impl Bounds {
    pub fn of_text(least: &[u8], greatest: &[u8]) -> Self {
        let exact = least.len().max(greatest.len()) <= LONGEST_BOUND;
        let least = least[..least.len().min(LONGEST_BOUND)].to_vec();
        let mut greatest = greatest.to_vec();
        if greatest.len() > LONGEST_BOUND {
            let Some(last) = greatest[..LONGEST_BOUND].iter().rposition(|&byte| byte < u8::MAX)
            else {
                return Self::Unknown;
            };
            greatest.truncate(last + 1);
            greatest[last] += 1;
        }
        Self::Text(Box::new(TextBounds { least, greatest, exact }))
    }

    fn merge(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Empty, only) | (only, Self::Empty) => only.clone(),
            (Self::Keys(a, b), Self::Keys(c, d)) => Self::Keys(*a.min(c), *b.max(d)),
            (Self::Text(a), Self::Text(b)) => Self::Text(Box::new(TextBounds {
                least: (&a.least).min(&b.least).clone(),
                greatest: (&a.greatest).max(&b.greatest).clone(),
                exact: a.exact && b.exact,
            })),
            _ => Self::Unknown,
        }
    }

    fn precede(&self, next: &Self) -> bool {
        match (self, next) {
            (Self::Empty, _) | (_, Self::Empty) => true,
            (Self::Keys(_, greatest), Self::Keys(least, _)) => greatest <= least,
            (Self::Text(a), Self::Text(b)) => a.greatest <= b.least,
            _ => false,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Stats {
    pub rows: u64,
    pub nulls: u64,
    pub bounds: Bounds,
    pub negative_nan: bool,
    pub positive_nan: bool,
    /// The values that are not null hold no NaN and never decrease.
    pub sorted: bool,
    /// `None` where it is not known, and where there are no values.
    pub sum: Option<Sum>,
}

impl Stats {
    pub fn of_page(rows: usize, nulls: usize, values: &PageStats) -> Self {
        Self {
            rows: rows as u64,
            nulls: nulls as u64,
            bounds: values
                .bounds
                .map_or(Bounds::Empty, |(least, greatest)| Bounds::Keys(least, greatest)),
            negative_nan: values.negative_nan,
            positive_nan: values.positive_nan,
            sorted: values.sorted && !values.negative_nan && !values.positive_nan,
            sum: (nulls < rows).then_some(values.sum),
        }
    }

    /// For a type that has no order.
    pub fn of_unknown(rows: usize, nulls: usize) -> Self {
        Self { rows: rows as u64, nulls: nulls as u64, bounds: Bounds::Unknown, ..Self::default() }
    }

    /// The rows that are not null.
    pub fn values(&self) -> u64 {
        self.rows - self.nulls
    }

    pub fn has_nan(&self) -> bool {
        self.negative_nan || self.positive_nan
    }

    /// The key of every value that is not null, if they are all the same.
    pub fn constant(&self) -> Option<u64> {
        match self.bounds {
            Bounds::Keys(least, greatest) if least == greatest && !self.has_nan() => Some(least),
            _ => None,
        }
    }

    /// The statistics of `parts` laid end to end.
    pub fn concat<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        parts
            .into_iter()
            .fold(Self { sorted: true, ..Self::default() }, |whole, next| whole.then(next))
    }

    fn then(&self, next: &Self) -> Self {
        let sum = match (self.sum, next.sum) {
            (sum, _) if next.values() == 0 => sum,
            (_, sum) if self.values() == 0 => sum,
            (Some(Sum::Integer(a)), Some(Sum::Integer(b))) => a.checked_add(b).map(Sum::Integer),
            // Which NaN an addition returns differs between CPUs, and files must not.
            (Some(Sum::Float(a)), Some(Sum::Float(b))) => {
                Some(Sum::Float(if (a + b).is_nan() { f64::NAN } else { a + b }))
            }
            _ => None,
        };
        Self {
            rows: self.rows + next.rows,
            nulls: self.nulls + next.nulls,
            bounds: self.bounds.merge(&next.bounds),
            negative_nan: self.negative_nan || next.negative_nan,
            positive_nan: self.positive_nan || next.positive_nan,
            sorted: self.sorted && next.sorted && self.bounds.precede(&next.bounds),
            sum,
        }
    }
}
