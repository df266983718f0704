//! Ranks in a sorted dictionary, for values that are few and unevenly spaced, such as the readings
//! of a converter after calibration.
//!
//! The dictionary is itself a chunk of numbers, without ranks: a varint count of keys, a `u8` codec,
//! a section for its header, and a section for each page.

use alloc::vec;
use alloc::vec::Vec;

use hashbrown::HashTable;

use crate::encoder::encode_dictionary;
use crate::error::ensure;
use crate::wire::{Cursor, put_section, put_varint};
use crate::{CHUNK_LEN, Codec, Decoder, Number, NumberType, PAGE_LEN, Result, Workspace};

const SAMPLES: usize = 1024;

/// Whether a sample shows values that repeat, with unused codes between them.
pub(super) fn may_pay(codes: &[u64]) -> bool {
    let stride = codes.len().div_ceil(SAMPLES) | 1;
    let mut sample: Vec<u64> = codes.iter().step_by(stride).copied().collect();
    sample.sort_unstable();
    let repeats = sample.chunk_by(|a, b| a == b).filter(|equal| equal.len() > 1).count();
    let neighbours = sample.windows(2).filter(|pair| pair[1] - pair[0] == 1).count();
    // Where every code is in use, a draw finds neighbours at least as often as it finds twins.
    let draws_repeated = sample.windows(2).filter(|pair| pair[0] == pair[1]).count();
    draws_repeated > sample.len() / 256 && 3 * neighbours < 2 * repeats
}

/// The distinct `keys` in order and each key's rank, unless more than half are distinct.
pub(super) fn rank(keys: &[u64]) -> Option<(Vec<u64>, Vec<u64>)> {
    let hash = |key: u64| {
        let product = u128::from(key) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    };
    let mut seen: HashTable<(u64, usize)> = HashTable::with_capacity(SAMPLES);
    let mut ranks = Vec::with_capacity(keys.len());
    for &key in keys {
        let next = seen.len();
        if next > keys.len() / 2 {
            return None;
        }
        let entry = seen.entry(hash(key), |entry| entry.0 == key, |entry| hash(entry.0));
        ranks.push(entry.or_insert((key, next)).get().1 as u64);
    }
    let mut distinct: Vec<(u64, usize)> = seen.into_iter().collect();
    distinct.sort_unstable_by_key(|entry| entry.0);
    let mut rank_of_arrival = vec![0; distinct.len()];
    distinct.iter().zip(0..).for_each(|(entry, rank)| rank_of_arrival[entry.1] = rank);
    ranks.iter_mut().for_each(|arrival| *arrival = rank_of_arrival[*arrival as usize]);
    Some((distinct.into_iter().map(|entry| entry.0).collect(), ranks))
}

pub(super) fn write_dictionary(
    keys: &[u64],
    number_type: NumberType,
    workspace: &mut Workspace,
    out: &mut Vec<u8>,
) -> Result<()> {
    let encoded = encode_dictionary(keys, number_type, workspace)?;
    put_varint(out, keys.len() as u64);
    out.push(encoded.codec.id());
    put_section(out, &encoded.header);
    encoded.pages.iter().for_each(|page| put_section(out, page));
    Ok(())
}

pub(super) fn read_dictionary<T: Number>(
    input: &mut Cursor,
    workspace: &mut Workspace,
) -> Result<Vec<u64>> {
    let mut values = vec![T::default(); input.count(CHUNK_LEN)?];
    ensure(!values.is_empty(), "a dictionary is empty")?;
    let decoder = Decoder::<T>::open(Codec::from_id(input.byte()?)?, input.section()?, None)?;
    let work = workspace.scratch.work;
    for page in values.chunks_mut(PAGE_LEN) {
        decoder.decode(input.section()?, page, workspace)?;
    }
    workspace.scratch.work = work;
    let mut keys = vec![0; values.len()];
    T::to_keys(&values, &mut keys, workspace.scratch.simd);
    Ok(keys)
}
