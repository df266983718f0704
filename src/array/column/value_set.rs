//! A test on one column, as the set of values that pass it.

use arrow::array::{Array, ArrayRef};
use arrow::buffer::BooleanBuffer;
use timepack_codecs::internal::{KeySet, Mask, NumberType};

use super::kind::{Kind, to_keys};
use super::selection::mask_of;
use super::stats::{Bounds, Stats};
use super::text::{for_each_slot, plain};
use super::text_set::TextSet;
use crate::{Error, Result};

/// A set of values that are not null.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ValueSet {
    /// Every value, or none.
    All(bool),
    Keys(KeySet),
    Text(TextSet),
}

impl ValueSet {
    pub fn complement(&self) -> Self {
        match self {
            Self::All(all) => Self::All(!all),
            Self::Keys(keys) => Self::Keys(keys.complement()),
            Self::Text(texts) => Self::Text(texts.complement()),
        }
    }

    /// `None` if the sets are of different kinds.
    fn union(&self, other: &Self) -> Option<Self> {
        match (self, other) {
            (Self::All(true), _) | (_, Self::All(true)) => Some(Self::All(true)),
            (Self::All(false), set) | (set, Self::All(false)) => Some(set.clone()),
            (Self::Keys(a), Self::Keys(b)) => {
                Some(Self::Keys(KeySet::new(a.ranges().iter().chain(b.ranges()).copied())))
            }
            (Self::Text(a), Self::Text(b)) => Some(Self::Text(a.union(b))),
            _ => None,
        }
    }

    /// Whether `stats` prove that all their values are members, or that none is.
    pub fn verdict(&self, stats: &Stats, number_type: Option<NumberType>) -> Option<bool> {
        match (self, &stats.bounds) {
            (Self::All(all), _) => Some(*all),
            _ if stats.values() == 0 => Some(false),
            (Self::Text(texts), Bounds::Text(bounds)) => {
                texts.covers(&bounds.least, &bounds.greatest)
            }
            (Self::Keys(keys), Bounds::Keys(..) | Bounds::Empty) => {
                let (lowest, highest) = number_type?.key_range();
                let numbers = if let Bounds::Keys(least, greatest) = stats.bounds {
                    Some((least, greatest))
                } else {
                    None
                };
                let negative_nans = stats.negative_nan.then(|| (0, lowest.saturating_sub(1)));
                let positive_nans =
                    stats.positive_nan.then(|| (highest.saturating_add(1), u64::MAX));
                let verdicts = [numbers, negative_nans, positive_nans]
                    .into_iter()
                    .flatten()
                    .map(|(first, last)| keys.covers(first, last));
                verdicts.reduce(|a, b| a.filter(|_| a == b)).flatten()
            }
            _ => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Test {
    pub values: ValueSet,
    /// Whether a null passes.
    pub null: bool,
}

impl Test {
    pub fn complement(&self) -> Self {
        Self { values: self.values.complement(), null: !self.null }
    }

    pub fn or(&self, other: &Self) -> Option<Self> {
        Some(Self { values: self.values.union(&other.values)?, null: self.null || other.null })
    }

    pub fn and(&self, other: &Self) -> Option<Self> {
        Some(self.complement().or(&other.complement())?.complement())
    }

    /// Whether `stats` prove that all their rows pass, or that none does.
    pub fn verdict(&self, stats: &Stats, number_type: Option<NumberType>) -> Option<bool> {
        if stats.values() == 0 {
            return Some(self.null);
        }
        self.values
            .verdict(stats, number_type)
            .filter(|&values| stats.nulls == 0 || values == self.null)
    }

    /// The rows that pass, of a page that is already decoded.
    pub fn matches(&self, page: &ArrayRef) -> Result<Mask> {
        let members: BooleanBuffer = match (&self.values, Kind::of(page.data_type())) {
            (ValueSet::All(all), _) => BooleanBuffer::collect_bool(page.len(), |_| *all),
            (ValueSet::Keys(keys), Kind::Numbers(number_type)) => {
                to_keys(page, number_type).into_iter().map(|key| keys.contains(key)).collect()
            }
            (ValueSet::Text(texts), Kind::Text) => {
                let mut members = Vec::with_capacity(page.len());
                for_each_slot(&plain(page)?, |text| members.push(texts.contains(text)));
                members.into()
            }
            _ => {
                return Err(Error::invalid(format_args!(
                    "the predicate does not suit {}",
                    page.data_type()
                )));
            }
        };
        Ok(mask_of(&match page.logical_nulls() {
            Some(nulls) if self.null => &members | &!nulls.inner(),
            Some(nulls) => &members & nulls.inner(),
            None => members,
        }))
    }
}
