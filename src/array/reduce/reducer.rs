//! One aggregate of one column for many groups, fed by statistics or by runs of decoded values.

use std::ops::Range;

use arrow::buffer::Buffer;
use arrow::datatypes::ArrowNativeType;
use timepack_codecs::Number;
use timepack_codecs::internal::{NumberType, Sum};

use crate::array::column::kind::with_number;
use crate::array::column::stats::{Bounds, Stats};
use crate::array::column::text::Dictionary;

/// Independent accumulators let the compiler vectorise a float loop.
const WAYS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reduction {
    /// The values that are not null.
    Count,
    /// Their sum, and their count.
    Sum,
    /// The greatest or least of them, in IEEE total order for floats.
    Extreme { greatest: bool },
    /// The row of that value, in a column without nulls. Of equals, a later row counts as greater.
    Locate { greatest: bool },
}

/// What is known of one group. Only the fields that the reduction needs are kept up.
#[derive(Clone, Debug, Default)]
pub(crate) struct Reduced {
    pub count: u64,
    pub integer_sum: i128,
    pub float_sum: f64,
    pub key: Option<u64>,
    pub text: Option<Box<[u8]>>,
    pub row: u64,
}

/// Consecutive values of one group, none of them null.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub group: usize,
    pub values: Range<usize>,
}

pub(crate) struct Reducer {
    pub reduction: Reduction,
    pub groups: Vec<Reduced>,
}

fn beats<T: PartialOrd>(challenger: T, holder: Option<T>, greatest: bool) -> bool {
    holder.is_none_or(|holder| if greatest { challenger > holder } else { challenger < holder })
}

impl Reduced {
    /// Offers a key, which is a rank if there is a `dictionary`.
    fn offer(&mut self, key: u64, dictionary: Option<&Dictionary>, greatest: bool) {
        match dictionary {
            Some(dictionary) => {
                dictionary.get(key).into_iter().for_each(|text| self.offer_text(text, greatest))
            }
            None if beats(key, self.key, greatest) => self.key = Some(key),
            None => {}
        }
    }

    fn offer_text(&mut self, text: &[u8], greatest: bool) {
        if beats(text, self.text.as_deref(), greatest) {
            self.text = Some(text.into());
        }
    }

    fn offer_row(&mut self, key: u64, row: u64, greatest: bool) {
        if beats((key, row), self.key.map(|key| (key, self.row)), greatest) {
            (self.key, self.row) = (Some(key), row);
        }
    }
}

impl Reducer {
    pub fn new(reduction: Reduction) -> Self {
        Self { reduction, groups: Vec::new() }
    }

    pub fn group(&mut self, group: usize) -> &mut Reduced {
        if group >= self.groups.len() {
            self.groups.resize_with(group + 1, Reduced::default);
        }
        &mut self.groups[group]
    }

    /// Whether [`Reducer::add_stats`] can stand in for the values.
    pub fn accepts(&self, stats: &Stats) -> bool {
        match (self.reduction, &stats.bounds) {
            (Reduction::Count, _) => true,
            _ if stats.values() == 0 => true,
            (Reduction::Sum, _) => stats.sum.is_some(),
            (Reduction::Extreme { .. }, Bounds::Keys(..)) => !stats.has_nan(),
            (Reduction::Extreme { .. }, Bounds::Text(text)) => text.exact,
            (Reduction::Locate { .. }, Bounds::Keys(..)) => stats.sorted && stats.nulls == 0,
            _ => false,
        }
    }

    /// Adds the rows from `first_row` that `stats` describe.
    pub fn add_stats(
        &mut self,
        group: usize,
        stats: &Stats,
        first_row: u64,
        dictionary: Option<&Dictionary>,
    ) {
        let (reduction, reduced) = (self.reduction, self.group(group));
        reduced.count += stats.values();
        match (reduction, &stats.bounds, stats.sum) {
            (Reduction::Sum, _, Some(Sum::Integer(sum))) => {
                reduced.integer_sum = reduced.integer_sum.wrapping_add(sum)
            }
            (Reduction::Sum, _, Some(Sum::Float(sum))) => reduced.float_sum += sum,
            (Reduction::Extreme { greatest }, &Bounds::Keys(low, high), _) => {
                reduced.offer(if greatest { high } else { low }, dictionary, greatest)
            }
            (Reduction::Extreme { greatest }, Bounds::Text(text), _) => {
                reduced.offer_text(if greatest { &text.greatest } else { &text.least }, greatest)
            }
            (Reduction::Locate { greatest }, &Bounds::Keys(low, high), _) => {
                let (key, row) =
                    if greatest { (high, first_row + stats.rows - 1) } else { (low, first_row) };
                reduced.offer_row(key, row, greatest);
            }
            _ => {}
        }
    }

    /// Counts `runs` without looking at their values.
    pub fn count_rows(&mut self, runs: &[Run]) {
        runs.iter().for_each(|run| self.group(run.group).count += run.values.len() as u64);
    }

    /// Adds `runs` of `values`, which come from a page with `stats`. `row_of` places a value in its file.
    pub fn add_runs(
        &mut self,
        values: &Buffer,
        number_type: NumberType,
        runs: &[Run],
        stats: &Stats,
        row_of: &dyn Fn(usize) -> u64,
        dictionary: Option<&Dictionary>,
    ) {
        with_number!(number_type, |T| {
            let (values, reduction) = (values.typed_data::<T>(), self.reduction);
            for run in runs {
                let (reduced, slice) = (self.group(run.group), &values[run.values.clone()]);
                reduced.count += slice.len() as u64;
                match reduction {
                    Reduction::Count => {}
                    Reduction::Sum if T::TYPE.is_float() => reduced.float_sum += float_sum(slice),
                    Reduction::Sum => {
                        reduced.integer_sum = reduced.integer_sum.wrapping_add(integer_sum(slice))
                    }
                    Reduction::Extreme { greatest } => {
                        reduced.offer(extreme(slice, stats, greatest), dictionary, greatest)
                    }
                    Reduction::Locate { greatest } => {
                        let key = extreme(slice, stats, greatest);
                        let mut keys = slice.iter().map(|value| value.to_key());
                        let index = if greatest {
                            keys.rposition(|other| other == key)
                        } else {
                            keys.position(|other| other == key)
                        };
                        reduced.offer_row(
                            key,
                            row_of(run.values.start + index.unwrap_or(0)),
                            greatest,
                        );
                    }
                }
            }
        })
    }
}

fn float_sum<T: Number>(values: &[T]) -> f64 {
    let to_f64 = |value: &T| T::TYPE.to_f64(value.to_key());
    let (groups, rest) = values.as_chunks::<WAYS>();
    let mut sums = [0.0; WAYS];
    for group in groups {
        sums.iter_mut().zip(group).for_each(|(sum, value)| *sum += to_f64(value));
    }
    sums.into_iter().sum::<f64>() + rest.iter().map(to_f64).sum::<f64>()
}

/// Sums the halves of the keys apart, so that a page of them cannot overflow 64 bits.
fn integer_sum<T: Number>(values: &[T]) -> i128 {
    let add = |(low, high): (u64, u64), key: u64| (low + (key & 0xffff_ffff), high + (key >> 32));
    let (low, high) = values.iter().map(|value| value.to_key()).fold((0, 0), add);
    (i128::from(high) << 32) + i128::from(low)
        - i128::from(T::default().to_key()) * values.len() as i128
}

/// The key of the greatest or least of `values`, of which there is at least one.
fn extreme<T: Number + ArrowNativeType>(values: &[T], stats: &Stats, greatest: bool) -> u64 {
    if stats.sorted {
        return values[if greatest { values.len() - 1 } else { 0 }].to_key();
    }
    if !stats.has_nan() {
        let best =
            if greatest { best_by(values, |a, b| a > b) } else { best_by(values, |a, b| a < b) };
        // Comparing by value cannot tell the two zeros apart.
        if !T::TYPE.is_float() || best != T::default() {
            return best.to_key();
        }
    }
    let keys = values.iter().map(|value| value.to_key());
    if greatest { keys.fold(0, u64::max) } else { keys.fold(u64::MAX, u64::min) }
}

fn best_by<T: Copy>(values: &[T], is_better: impl Fn(T, T) -> bool) -> T {
    let better = |best: T, &value: &T| if is_better(value, best) { value } else { best };
    let (groups, rest) = values.as_chunks::<WAYS>();
    let Some((&first, groups)) = groups.split_first() else {
        return rest.iter().fold(values[0], better);
    };
    let bests = groups
        .iter()
        .fold(first, |bests, group| std::array::from_fn(|way| better(bests[way], &group[way])));
    bests.iter().chain(rest).fold(bests[0], better)
}
