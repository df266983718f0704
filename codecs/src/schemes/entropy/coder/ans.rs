//! Tabled asymmetric numeral systems (Duda, 2013), with a table for each context.
//!
//! A page's symbols are cut into [`LANES`] consecutive stretches, the last of which also takes the
//! remainder. Lanes take turns at one stream of bits, which opens with the state of each. A state
//! is a slot in the tables laid end to end, so it names the context as well.

use alloc::vec;
use alloc::vec::Vec;

use fearless_simd::Simd;

use crate::pack::bits::{BitWriter, bit_width, read_bits, read_word};
use crate::simd::{dispatch, low_field};
use crate::{PAGE_LEN, SimdPath};

/// Part of the format. The look-ups of so many lanes overlap enough to hide their latency.
const LANES: usize = 8;
const MOST_ROWS: usize = PAGE_LEN / LANES;

/// A full page has a residual for each code but the first.
const USUAL_ROWS: usize = (PAGE_LEN - 1) / LANES;

/// The bits of this many steps fit one unaligned load.
const STEPS_PER_LOAD: usize = 4;
pub(super) const MOST_TABLE_BITS: u32 = 12;
pub(super) const MOST_SLOTS: usize = 1 << 15;

/// The bits of a page's symbols can be counted in a `u16`, and so many bytes need no bounds check.
pub(super) const REACH: usize = (1 << 16) / 8 + 8;
const _: () = assert!(PAGE_LEN * (MOST_TABLE_BITS as usize + 1) < 1 << 16);

/// Tables are padded to this or to the most, so that a mask stands in for a bounds check.
const FEW_SLOTS: usize = 1 << 12;

/// Deals out the slots of a table, with each symbol's spaced as evenly as may be. `deal` gets the
/// slot, its symbol, and how many of that symbol's slots lie before it.
#[inline(always)]
fn spread(shares: &[u16], table_bits: u32, mut deal: impl FnMut(usize, u8, u32)) {
    const MOST: usize = 1 << MOST_TABLE_BITS;
    let used = (0..=u8::MAX).zip(shares).filter(|entry| *entry.1 > 0);
    let ideal_places = |share: u16| {
        let gap = (1 << (table_bits + 16)) / u32::from(share);
        (0..u32::from(share)).map(move |nth| ((nth * gap + gap / 2) >> 16) as usize % MOST)
    };
    // A counting sort of the ideal places.
    let mut starts = [0u16; MOST];
    for (_, &share) in used.clone() {
        ideal_places(share).for_each(|place| starts[place] += 1);
    }
    starts[..1 << table_bits]
        .iter_mut()
        .fold(0, |total, start| total + core::mem::replace(start, total));
    for (symbol, &share) in used {
        for (place, nth) in ideal_places(share).zip(0..) {
            deal(starts[place].into(), symbol, nth);
            starts[place] += 1;
        }
    }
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
        let mut slots = vec![0; 1 << table_bits];
        spread(shares, table_bits, |slot, symbol, nth| {
            let start = usize::from(symbols[usize::from(symbol)].1);
            slots[start + nth as usize] = (slot + (1 << table_bits)) as u16;
        });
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

/// From its lowest byte up: a width, a symbol, and in two bytes a base. The next state is the base
/// plus so many bits. Shifts look only at the low bits of a count, so the width needs no unpacking.
type Slot = u32;

/// The low half of a [`Slot`], which is stored without being taken apart.
pub(super) type Found = u16;

#[inline(always)]
pub(super) fn symbol_of(found: Found) -> usize {
    usize::from(found >> 8)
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
        let mut slots = vec![0; if len <= FEW_SLOTS { FEW_SLOTS } else { MOST_SLOTS }];
        for ((shares, next), slots) in tables.zip(slots.chunks_mut(1 << table_bits)) {
            spread(shares, table_bits, |slot, symbol, nth| {
                let counter = u32::from(shares[usize::from(symbol)]) + nth;
                let width = table_bits - (counter | 1).ilog2();
                let table = u32::from(next[usize::from(symbol)]) << table_bits;
                let base = table + (counter << width) - (1 << table_bits);
                slots[slot] = base << 16 | u32::from(symbol) << 8 | width;
            });
        }
        Self { slots, state_bits: bit_width(len as u64 - 1) }
    }

    /// Reads `len` symbols into the front of `out`, and returns the bytes that they took.
    pub fn decode(
        &self,
        bytes: &[u8; REACH],
        len: usize,
        out: &mut [Found; PAGE_LEN],
        simd: SimdPath,
    ) -> usize {
        let (state_bits, simd) = (self.state_bits, simd.without_gathers());
        macro_rules! walk {
            ($slots:expr) => {
                match len / LANES {
                    USUAL_ROWS => dispatch!(simd, |simd| walk::<_, _, USUAL_ROWS>(
                        simd, $slots, state_bits, bytes, len, out
                    )),
                    _ => dispatch!(simd, |simd| walk::<_, _, MOST_ROWS>(
                        simd, $slots, state_bits, bytes, len, out
                    )),
                }
            };
        }
        let bits = match self.slots.first_chunk::<MOST_SLOTS>() {
            Some(slots) => walk!(slots),
            None => walk!(&self.slots.as_chunks::<FEW_SLOTS>().0[0]),
        };
        bits.div_ceil(8)
    }
}

/// Returns the bits read. The lanes are first written `ROOM` apart, a constant, because there is no
/// register left for a variable.
#[inline(always)]
fn walk<S: Simd, const SLOTS: usize, const ROOM: usize>(
    simd: S,
    slots: &[Slot; SLOTS],
    state_bits: u32,
    bytes: &[u8; REACH],
    len: usize,
    out: &mut [Found; PAGE_LEN],
) -> usize {
    let rows = (len / LANES).min(ROOM);
    let mut states: [usize; LANES] = core::array::from_fn(|lane| {
        read_bits(bytes, lane * state_bits as usize, state_bits) as usize
    });
    let mut position = LANES as u16 * state_bits as u16;
    for row in 0..rows {
        for first in [0, STEPS_PER_LOAD] {
            let mut word = read_word(bytes, usize::from(position / 8)) >> (position % 8);
            let mut widths: Slot = 0;
            for lane in first..first + STEPS_PER_LOAD {
                let slot = slots[states[lane] % SLOTS];
                out[lane * ROOM + row] = slot as Found;
                widths = widths.wrapping_add(slot);
                let field = low_field(simd, word as u32, slot);
                word = word.wrapping_shr(slot);
                states[lane] = (slot >> 16).wrapping_add(field) as usize;
            }
            position = position.wrapping_add(widths as u16 & 0xff);
        }
    }
    let mut position = usize::from(position);
    if rows < ROOM {
        (1..LANES).for_each(|lane| out.copy_within(lane * ROOM..lane * ROOM + rows, lane * rows));
    }
    let mut state = states[LANES - 1];
    for found in &mut out[rows * LANES..len] {
        let slot = slots[state % SLOTS];
        let width = slot & 0xff;
        *found = slot as Found;
        state = (slot >> 16) as usize + read_bits(bytes, position, width) as usize;
        position += width as usize;
    }
    position
}
