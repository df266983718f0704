//! Ranks in a sorted dictionary, for values that are few and unevenly spaced, such as the readings
//! of a converter after calibration.
//!
//! The dictionary is itself a chunk of numbers, without ranks: a varint count of keys, a `u8` codec,
//! a section for its header, and a section for each page. So the encoder and the decoder, which stand
//! above the mapping, hand it the means to store and to read one.

use alloc::vec;
use alloc::vec::Vec;

use crate::Number;
use crate::base::NumberType;

const SAMPLES: usize = 1024;

/// Whether a sample shows values that repeat, with unused codes between them unless the codes
/// `are_uneven`: slow to restore and spaced unlike the values.
pub(super) fn may_pay(codes: &[u64], are_uneven: bool) -> bool {
    let stride = codes.len().div_ceil(SAMPLES) | 1;
    let mut sample: Vec<u64> = codes.iter().step_by(stride).copied().collect();
    sample.sort_unstable();
    let repeats = sample.chunk_by(|a, b| a == b).filter(|equal| equal.len() > 1).count();
    let neighbours = sample.windows(2).filter(|pair| pair[1] - pair[0] == 1).count();
    // Where every code is in use, a draw finds neighbours at least as often as it finds twins.
    let draws_repeated = sample.windows(2).filter(|pair| pair[0] == pair[1]).count();
    // Were each value there only twice, a draw would find about this many twins.
    let twins_expected = sample.len().pow(2) / (2 * codes.len()).max(1);
    draws_repeated > (sample.len() / 256).max(twins_expected * 3 / 4)
        && (are_uneven || 3 * neighbours < 2 * repeats)
}

/// The distinct values of `keys` and each key's rank, unless more than half are distinct.
pub(super) fn rank(keys: &[u64], number_type: NumberType) -> Option<(Dictionary, Vec<u64>)> {
    // A table that never has to grow, of each key's place in `distinct` counted from one.
    let slot_bits = (2 * keys.len()).max(2).next_power_of_two().ilog2();
    let mut slots = vec![0u16; 1 << slot_bits];
    let mut distinct: Vec<(u64, u16)> = Vec::new();
    let mut ranks = vec![0; keys.len()];
    for (rank, &key) in ranks.iter_mut().zip(keys) {
        let product = u128::from(key) * 0x9e37_79b9_7f4a_7c15;
        let hash = (product as u64 ^ (product >> 64) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mut slot = (hash >> (64 - slot_bits)) as usize;
        let place = loop {
            match usize::from(slots[slot]).checked_sub(1) {
                Some(place) if distinct[place].0 == key => break place,
                Some(_) => slot = (slot + 1) & (slots.len() - 1),
                None if distinct.len() > keys.len() / 2 => return None,
                None => {
                    distinct.push((key, distinct.len() as u16));
                    slots[slot] = distinct.len() as u16;
                    break distinct.len() - 1;
                }
            }
        };
        *rank = place as u64;
    }
    distinct.sort_unstable_by_key(|entry| entry.0);
    let rank_of_place = &mut slots;
    distinct.iter().zip(0..).for_each(|(entry, rank)| rank_of_place[usize::from(entry.1)] = rank);
    ranks.iter_mut().for_each(|place| *place = rank_of_place[*place as usize].into());
    let values = distinct.into_iter().map(|entry| number_type.bits_of_key(entry.0));
    Some((Dictionary(values.collect()), ranks))
}

/// The bits of ascending values: not their keys, so that a look-up is all that decoding does.
#[derive(Clone, Debug)]
pub(crate) struct Dictionary(Vec<u64>);

impl Dictionary {
    #[inline(always)]
    pub fn key_at(&self, rank: u64, number_type: NumberType) -> u64 {
        number_type.key_of_bits(self.0[(rank as usize).min(self.0.len() - 1)])
    }

    /// Not inlined, because with wide vectors it becomes gathers, which are slower than loads.
    #[inline(never)]
    pub fn look_up<T: Number>(&self, ranks: &[u64], out: &mut [T]) {
        let values = self.0.as_slice();
        let value_of =
            |rank: u64| T::from_word(*values.get(rank as usize).unwrap_or_else(|| self.last()));
        let ((groups, last_ranks), (outs, last_out)) =
            (ranks.as_chunks::<8>(), out.as_chunks_mut::<8>());
        for (out, ranks) in outs.iter_mut().zip(groups) {
            out.iter_mut().zip(ranks).for_each(|(value, &rank)| *value = value_of(rank));
        }
        last_out.iter_mut().zip(last_ranks).for_each(|(value, &rank)| *value = value_of(rank));
    }

    /// What a rank beyond the dictionary stands for. A branch to here is cheaper than a minimum.
    #[cold]
    #[inline(never)]
    fn last(&self) -> &u64 {
        self.0.last().unwrap_or(&0)
    }

    pub fn of<T: Number>(values: Vec<T>) -> Self {
        Self(values.into_iter().map(T::to_word).collect())
    }

    pub fn keys(&self, number_type: NumberType) -> Vec<u64> {
        self.0.iter().map(|&bits| number_type.key_of_bits(bits)).collect()
    }
}
