//! What all pages of a chunk share: the symbols, their contexts, and how likely each is.

use alloc::vec::Vec;

use super::alphabet::Alphabet;
use super::ans::{MOST_SLOTS, MOST_TABLE_BITS};
use super::context::Context;
use super::golomb::{Sink, Source};
use super::weights::{self, log2};
use crate::Result;
use crate::base::error::ensure;

/// In smaller tables the coder itself wastes more than the shares let on.
const LEAST_TABLE_BITS: u32 = 8;
const SHRINKING_LOSS: f32 = 0.001;

pub(super) struct Model {
    pub alphabet: Alphabet,
    pub context: Context,
    pub table_bits: u32,
    /// For each of the context's lists, a weight for each symbol.
    pub weights: Vec<u8>,
}

impl Model {
    pub fn write(&self, out: &mut impl Sink) {
        self.alphabet.write(out);
        self.context.write(out);
        out.golomb(self.table_bits.into(), 0);
        self.weights.chunks(self.alphabet.len()).for_each(|list| weights::write(list, out));
    }

    pub fn read(bytes: &[u8]) -> Result<Self> {
        let input = &mut Source::new(bytes);
        let alphabet = Alphabet::read(input)?;
        let context = Context::read(input, alphabet.len())?;
        let table_bits = input.count(MOST_TABLE_BITS as usize)? as u32;
        ensure(
            alphabet.len() <= 1 << table_bits && context.states() << table_bits <= MOST_SLOTS,
            "an entropy table has an impossible size",
        )?;
        let mut weights = Vec::new();
        for _ in 0..context.weight_lists() {
            weights::read(input, alphabet.len(), &mut weights)?;
        }
        Ok(Self { alphabet, context, table_bits, weights })
    }

    /// For each list of weights, the slots that each symbol has.
    pub fn shares(&self) -> Vec<Vec<u16>> {
        let lists = self.weights.chunks(self.alphabet.len());
        lists.map(|list| weights::to_slots(list, 1 << self.table_bits)).collect()
    }

    /// The bits that symbols with these `counts` take, with their plain bits.
    pub fn bits_of(&self, counts: &[u32]) -> f32 {
        let (bins, mut bits) = (self.alphabet.bins(), 0.0);
        for (counts, shares) in counts.chunks(bins.len()).zip(self.shares()) {
            for ((&count, share), bin) in counts.iter().zip(shares).zip(&bins) {
                bits += count as f32
                    * ((self.table_bits + bin.width) as f32 - log2(share.max(1).into()));
            }
        }
        bits
    }

    /// Halves the tables, which are built whenever the chunk is opened, while that costs little.
    pub fn shrink(&mut self, counts: &[u32]) {
        let most_bits = self.bits_of(counts) * (1.0 + SHRINKING_LOSS);
        while self.table_bits > LEAST_TABLE_BITS
            && self.alphabet.len() <= 1 << (self.table_bits - 1)
        {
            self.table_bits -= 1;
            if self.bits_of(counts) > most_bits {
                self.table_bits += 1;
                return;
            }
        }
    }
}
