//! Tabled asymmetric numeral systems (Duda, 2013), with a table for each context.
//!
//! A page's symbols are cut into [`LANES`] consecutive stretches, the last of which also takes the
//! remainder. Lanes take turns at one stream of bits, which opens with the state of each. A state
//! is a slot in the tables laid end to end, so it names the context as well.

use alloc::vec;
use alloc::vec::Vec;

use crate::pack::bits::{BitWriter, bit_width, read_bits};
use crate::{Error, PAGE_LEN, Result};

/// Part of the format. The look-ups of so many lanes overlap enough to hide their latency.
const LANES: usize = 8;
const MOST_ROWS: usize = PAGE_LEN / LANES;

/// The bits of this many steps fit one unaligned load.
const STEPS_PER_LOAD: usize = 4;
pub(super) const MOST_TABLE_BITS: u32 = 12;
pub(super) const MOST_SLOTS: usize = 1 << 15;

/// Tables are padded to this or to the most, so that a mask stands in for a bounds check.
const FEW_SLOTS: usize = 1 << 12;

/// The symbol in each slot of a table, with each symbol's slots spaced as evenly as may be.
fn spread(shares: &[u16], table_bits: u32) -> Vec<u8> {
    let len = 1usize << table_bits;
    let visit = |visit: &mut dyn FnMut(u8, u16, u32)| {
        for (symbol, &share) in (0..=u8::MAX).zip(shares).filter(|entry| *entry.1 > 0) {
            visit(symbol, share, (1 << (table_bits + 16)) / u32::from(share));
        }
    };
    // A counting sort of the ideal places.
    let mut starts = vec![0u16; len];
    visit(&mut |_, share, gap| {
        (0..u32::from(share)).for_each(|nth| starts[((nth * gap + gap / 2) >> 16) as usize] += 1)
    });
    starts.iter_mut().fold(0, |total, start| total + core::mem::replace(start, total));
    let mut symbols = vec![0; len];
    visit(&mut |symbol, share, gap| {
        for nth in 0..u32::from(share) {
            let start = &mut starts[((nth * gap + gap / 2) >> 16) as usize];
            symbols[usize::from(*start)] = symbol;
            *start += 1;
        }
    });
    symbols
}

/// One table, for writing.
pub(super) struct Encoding {
    /// For each symbol, its share and where its slots start in `slots`.
    symbols: Vec<(u16, u16)>,
    slots: Vec<u16>,
}

impl Encoding {
    pub fn new(shares: &[u16], table_bits: u32) -> Self {
        let starts =
            shares.iter().scan(0, |total, share| Some(core::mem::replace(total, *total + share)));
        let symbols: Vec<(u16, u16)> = shares.iter().copied().zip(starts).collect();
        let (mut slots, mut free) = (vec![0; 1 << table_bits], symbols.clone());
        for (symbol, slot) in spread(shares, table_bits).into_iter().zip(1 << table_bits..) {
            slots[usize::from(free[usize::from(symbol)].1)] = slot;
            free[usize::from(symbol)].1 += 1;
        }
        Self { symbols, slots }
    }
}

/// Appends `symbols`, each coded with the one of `tables` that its entry in `contexts` names.
#[inline(always)]
pub(super) fn encode(symbols: &[u8], contexts: &[u8], tables: &[&Encoding], out: &mut Vec<u8>) {
    let (len, rows, table_len) = (symbols.len(), symbols.len() / LANES, tables[0].slots.len());
    let mut states = [table_len as u32; LANES];
    let step = |state: &mut u32, at: usize| {
        let table = tables[usize::from(contexts[at])];
        let (share, start) = table.symbols[usize::from(symbols[at])];
        let share = u32::from(share);
        let most = share.leading_zeros() - state.leading_zeros();
        let width = most - u32::from(*state >> most < share);
        let field = (*state & ((1 << width) - 1)) << 8 | width;
        *state = table.slots[(u32::from(start) + (*state >> width) - share) as usize].into();
        field
    };
    // The reader meets the fields in the opposite order to that in which they are made.
    let mut fields = vec![0u32; len];
    for at in (rows * LANES..len).rev() {
        fields[at] = step(&mut states[LANES - 1], at);
    }
    for (row, fields) in fields.as_chunks_mut::<LANES>().0.iter_mut().enumerate().rev() {
        for lane in 0..LANES {
            fields[lane] = step(&mut states[lane], lane * rows + row);
        }
    }
    let mut bits = BitWriter::new(out);
    for (lane, state) in states.into_iter().enumerate() {
        let context = usize::from(contexts.get(lane * rows).copied().unwrap_or(0));
        let slot = context * table_len + state as usize - table_len;
        bits.put(slot as u64, bit_width((tables.len() * table_len - 1) as u64));
    }
    for fields in fields.chunks(STEPS_PER_LOAD) {
        let (word, width) = fields.iter().fold((0, 0), |(word, width), &field| {
            (word | u64::from(field >> 8) << width, width + (field & 0xff))
        });
        bits.put(word, width);
    }
    bits.finish();
}

#[derive(Clone, Copy, Default)]
struct Slot {
    /// The next state is this plus `width` bits.
    base: u16,
    width: u8,
    symbol: u8,
}

/// All the tables, for reading.
pub(super) struct Decoding {
    slots: Vec<Slot>,
    state_bits: u32,
}

impl Decoding {
    /// Takes, for each context, the share of each symbol and the context that it leads to.
    pub fn new<'a>(
        tables: impl ExactSizeIterator<Item = (&'a [u16], &'a [u8])>,
        table_bits: u32,
    ) -> Self {
        let len = tables.len() << table_bits;
        let mut slots =
            vec![Slot::default(); if len <= FEW_SLOTS { FEW_SLOTS } else { MOST_SLOTS }];
        for ((shares, next), slots) in tables.zip(slots.chunks_mut(1 << table_bits)) {
            let mut counters = [0u16; 256];
            counters[..shares.len()].copy_from_slice(shares);
            for (slot, symbol) in slots.iter_mut().zip(spread(shares, table_bits)) {
                let counter = counters[usize::from(symbol)];
                counters[usize::from(symbol)] += 1;
                let width = table_bits - (counter | 1).ilog2();
                let table = u16::from(next[usize::from(symbol)]) << table_bits;
                let base = table + (counter << width) - (1 << table_bits);
                *slot = Slot { base, width: width as u8, symbol };
            }
        }
        Self { slots, state_bits: bit_width(len as u64 - 1) }
    }

    /// Reads `len` symbols into the front of `out`, and returns the bytes that they took.
    #[inline(always)]
    pub fn decode(&self, bytes: &[u8], len: usize, out: &mut [u8; PAGE_LEN]) -> Result<usize> {
        let bits = match (self.slots.first_chunk(), self.slots.first_chunk()) {
            (Some(slots), _) => walk::<MOST_SLOTS>(slots, self.state_bits, bytes, len, out),
            (_, Some(slots)) => walk::<FEW_SLOTS>(slots, self.state_bits, bytes, len, out),
            _ => None,
        };
        bits.map(|bits| bits.div_ceil(8)).ok_or(Error::Truncated)
    }
}

/// Returns the bits read, unless `bytes` ran out.
#[inline(always)]
fn walk<const SLOTS: usize>(
    slots: &[Slot; SLOTS],
    state_bits: u32,
    bytes: &[u8],
    len: usize,
    out: &mut [u8; PAGE_LEN],
) -> Option<usize> {
    let rows = (len / LANES).min(MOST_ROWS);
    let mut states: [u32; LANES] = core::array::from_fn(|lane| {
        read_bits(bytes, lane * state_bits as usize, state_bits) as u32
    });
    let mut position = LANES * state_bits as usize;
    for row in 0..rows {
        for first in [0, STEPS_PER_LOAD] {
            let window = bytes.get(position / 8..position / 8 + 8)?.first_chunk()?;
            let mut word = u64::from_le_bytes(*window) >> (position % 8);
            for lane in first..first + STEPS_PER_LOAD {
                let slot = &slots[states[lane] as usize % SLOTS];
                out[lane * MOST_ROWS + row] = slot.symbol;
                let width = u32::from(slot.width);
                states[lane] = u32::from(slot.base) + (word as u32 & !u32::MAX.wrapping_shl(width));
                word = word.wrapping_shr(width);
                position += width as usize;
            }
        }
    }
    for lane in 1..LANES {
        out.copy_within(lane * MOST_ROWS..lane * MOST_ROWS + rows, lane * rows);
    }
    let mut state = states[LANES - 1] as usize;
    for symbol in &mut out[rows * LANES..len] {
        let slot = slots[state % SLOTS];
        *symbol = slot.symbol;
        state = usize::from(slot.base) + read_bits(bytes, position, slot.width.into()) as usize;
        position += usize::from(slot.width);
    }
    Some(position)
}
