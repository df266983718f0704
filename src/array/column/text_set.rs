//! Sets of byte strings.

use timepack_codecs::internal::KeySet;

/// The ascending strings at which membership flips, starting from "not a member".
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct TextSet(Vec<Vec<u8>>);

/// The least string above `text`.
fn after(text: &[u8]) -> Vec<u8> {
    [text, &[0]].concat()
}

impl TextSet {
    pub fn at_least(text: &[u8]) -> Self {
        Self(vec![text.to_vec()])
    }

    pub fn above(text: &[u8]) -> Self {
        Self(vec![after(text)])
    }

    pub fn of<'a>(texts: impl IntoIterator<Item = &'a [u8]>) -> Self {
        let mut texts: Vec<&[u8]> = texts.into_iter().collect();
        texts.sort_unstable();
        texts.dedup();
        let mut flips: Vec<Vec<u8>> = Vec::new();
        for text in texts {
            if flips.pop_if(|end| end == text).is_none() {
                flips.push(text.to_vec());
            }
            flips.push(after(text));
        }
        Self(flips)
    }

    fn flips_up_to(&self, text: &[u8]) -> usize {
        self.0.partition_point(|flip| flip.as_slice() <= text)
    }

    pub fn contains(&self, text: &[u8]) -> bool {
        self.flips_up_to(text) % 2 == 1
    }

    /// `Some(true)` if every string from `first` to `last` is a member, `Some(false)` if none is.
    pub fn covers(&self, first: &[u8], last: &[u8]) -> Option<bool> {
        let flips = self.flips_up_to(first);
        (flips == self.flips_up_to(last)).then_some(flips % 2 == 1)
    }

    pub fn complement(&self) -> Self {
        match self.0.split_first() {
            Some((first, rest)) if first.is_empty() => Self(rest.to_vec()),
            _ => Self([&[Vec::new()], &self.0[..]].concat()),
        }
    }

    pub fn union(&self, other: &Self) -> Self {
        let mut candidates: Vec<&Vec<u8>> = self.0.iter().chain(&other.0).collect();
        candidates.sort();
        let mut flips = Vec::new();
        for text in candidates {
            if (self.contains(text) || other.contains(text)) != (flips.len() % 2 == 1) {
                flips.push(text.clone());
            }
        }
        Self(flips)
    }

    /// The members' ranks in a sorted dictionary, given the number of entries below any string.
    pub fn to_ranks(&self, rank: impl Fn(&[u8]) -> u64) -> KeySet {
        KeySet::new(self.0.chunks(2).filter_map(|span| {
            let last = span.get(1).map_or(Some(u64::MAX), |end| rank(end).checked_sub(1))?;
            Some((rank(&span[0]), last))
        }))
    }
}
