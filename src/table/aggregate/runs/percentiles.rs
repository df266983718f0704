//! Exact percentiles that count repeated values rather than keep each.

use timepack_codecs::Number;

use super::slots::{MOST_SLOTS, Slots};
use super::summaries::Summary;

/// A group's values are counted whenever it has gathered this many.
const COUNTED_EVERY: usize = 1 << 18;

/// For fewer values than this, counting saves less than it costs.
const LEAST_COUNTED: usize = 1 << 12;

/// DataFusion cuts the weight between two neighbouring values to this many steps.
const WEIGHT_STEPS: f64 = 1_000_000.0;

/// Values are held as keys, which sort in IEEE total order.
#[derive(Clone, Debug)]
pub(super) struct Percentile {
    /// `None` for the median, which is computed a little differently.
    fraction: Option<f64>,
    /// Keys, each with how often it occurs. A key may be here more than once.
    counted: Vec<[u64; 2]>,
    single: Vec<u64>,
    is_worth_counting: bool,
}

/// `keys` with their counts, unless that would not halve them.
fn count(keys: &[u64]) -> Option<Vec<[u64; 2]>> {
    let mut tallies = vec![[0u64; 2]; (keys.len() / 4).next_power_of_two().min(MOST_SLOTS)];
    let (slots, mut pairs) = (Slots::new::<f64>(keys.iter().copied(), tallies.len()), Vec::new());
    for &key in keys {
        let tally = &mut tallies[slots.of::<f64>(key)];
        // Not `&&`: a branch on a slot's first use could not be predicted.
        if (tally[0] != key) & (tally[1] > 0) {
            pairs.push(std::mem::take(tally));
            (2 * pairs.len() < keys.len()).then_some(())?;
        }
        *tally = [key, tally[1] + 1];
    }
    pairs.extend(tallies.into_iter().filter(|tally| tally[1] > 0));
    (2 * pairs.len() < keys.len()).then_some(pairs)
}

/// The key that has `rank` values before it. `pairs` are reordered.
fn select(mut pairs: &mut [[u64; 2]], mut rank: u64) -> u64 {
    loop {
        let (below, &mut [key, count], above) =
            pairs.select_nth_unstable_by_key(pairs.len() / 2, |pair| pair[0]);
        let before: u64 = below.iter().map(|pair| pair[1]).sum();
        match rank.checked_sub(before) {
            None => pairs = below,
            Some(rest) if rest < count => return key,
            Some(rest) => (pairs, rank) = (above, rest - count),
        }
    }
}

impl Percentile {
    pub fn new(fraction: Option<f64>) -> Self {
        Self { fraction, counted: Vec::new(), single: Vec::new(), is_worth_counting: true }
    }

    /// The keys of `rank`, and of the next rank or else the last.
    fn neighbours(&self, rank: u64) -> [u64; 2] {
        if self.counted.is_empty() {
            let mut keys = self.single.clone();
            let (_, &mut key, above) = keys.select_nth_unstable(rank as usize);
            return [key, above.iter().copied().min().unwrap_or(key)];
        }
        let mut pairs = self.counted.clone();
        pairs.extend(self.single.iter().map(|&key| [key, 1]));
        let key = select(&mut pairs, rank);
        let through: u64 = pairs.iter().filter(|pair| pair[0] <= key).map(|pair| pair[1]).sum();
        let next = pairs.iter().map(|pair| pair[0]).filter(|&other| other > key).min();
        [key, next.filter(|_| through == rank + 1).unwrap_or(key)]
    }
}

impl Summary for Percentile {
    fn add(&mut self, values: &[f64], _: &[f64]) {
        // Doubling would copy a long group's values twice over.
        if self.single.capacity() - self.single.len() < values.len()
            && self.single.len() < COUNTED_EVERY
        {
            self.single.reserve(values.len() + 3 * self.single.len());
        }
        self.single.extend(values.iter().map(|value| value.to_key()));
        if self.is_worth_counting && self.single.len() >= COUNTED_EVERY {
            self.compact();
        }
    }

    fn compact(&mut self) {
        if self.is_worth_counting && self.single.len() >= LEAST_COUNTED {
            match count(&self.single) {
                Some(pairs) => {
                    self.counted.extend(pairs);
                    self.single = Vec::new();
                }
                None => self.is_worth_counting = self.single.len() < COUNTED_EVERY,
            }
        }
    }

    fn merge(&mut self, words: &[u64]) -> Option<()> {
        let (&pairs, rest) = words.split_first()?;
        let (counted, single) = rest.split_at_checked(2 * pairs as usize)?;
        self.counted.extend(counted.as_chunks().0);
        self.single.extend(single);
        Some(())
    }

    fn to_words(&self) -> Vec<u64> {
        [&[self.counted.len() as u64], self.counted.as_flattened(), &self.single].concat()
    }

    fn value(&self) -> Option<f64> {
        let len = self.single.len() as u64 + self.counted.iter().map(|pair| pair[1]).sum::<u64>();
        let place = self.fraction.unwrap_or(0.5) * len.checked_sub(1)? as f64;
        let [low, high] = self.neighbours(place as u64).map(f64::from_key);
        Some(match self.fraction {
            _ if place.fract() == 0.0 => low,
            Some(_) => low + (high - low) * ((place.fract() * WEIGHT_STEPS).floor() / WEIGHT_STEPS),
            None => (low + high) / 2.0,
        })
    }

    fn size(&self) -> usize {
        size_of_val(self) + 8 * (2 * self.counted.capacity() + self.single.capacity())
    }
}
