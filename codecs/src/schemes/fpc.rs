//! FPC (Burtscher and Ratanaworabhan, 2007), as section 2 of the TSXor paper describes it.
//!
//! Two hash tables predict each value: FCM recalls what followed the last few values, and DFCM the
//! step that followed the last few steps. The value is XORed with the closer prediction, and the
//! result's leading zero bytes are dropped.
//!
//! The model is a `u8`: the bits of a word that the type leaves unused. A page is
//!
//! ```text
//! codes      4 bits for each value, low half first: 3 count the zero bytes, the top one means DFCM
//! residuals  the remaining bytes of each value
//! ```
//!
//! Departures and choices:
//!
//! - Three bits cannot count from 0 to 8, so four zero bytes are written as three.
//! - Pages decode on their own, so the tables start empty on each and have only 1,024 entries.
//! - The hashes take the top bits of the type, not of the word, so that narrow types have contexts.

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;

use crate::Result;
use crate::base::wire::Cursor;
use crate::base::workspace::Scratch;
use crate::pack::word::{ByteReader, byte_width, headroom_model, put_bytes, read_headroom};
use crate::scheme::{Chunk, PageReader, Pages, Scheme};

const TABLE_LEN: usize = 1024;
const BY_STEP: u8 = 8;
const RESIDUAL_BYTES_OF_COUNT: [u32; 8] = [8, 7, 6, 5, 3, 2, 1, 0];
const COUNT_OF_RESIDUAL_BYTES: [u8; 9] = [7, 6, 5, 4, 3, 3, 2, 1, 0];

pub(crate) struct Fpc;

impl Scheme for Fpc {
    fn takes_raw_bits(&self) -> bool {
        true
    }

    fn encode(&self, chunk: Chunk, _scratch: &mut Scratch) -> Result<Pages> {
        let headroom = headroom_model(chunk.number_type);
        let pages =
            Pages::separately(chunk.pages, |words, out| encode_page(words, headroom.into(), out));
        Ok(Pages { model: vec![headroom], ..pages })
    }

    fn open(&self, model: &[u8]) -> Result<Box<dyn PageReader>> {
        Ok(Box::new(Reader { headroom: read_headroom(model)? }))
    }
}

fn encode_page(words: &[u64], headroom: u32, out: &mut Vec<u8>) {
    out.resize(words.len().div_ceil(2), 0);
    let mut predictors = Predictors::new(headroom);
    for (index, &word) in words.iter().enumerate() {
        let (by_value, by_step) = predictors.predict();
        let (by_value, by_step) = (by_value ^ word, by_step ^ word);
        predictors.learn(word);
        let residual = by_value.min(by_step);
        let count = COUNT_OF_RESIDUAL_BYTES[byte_width(residual) as usize];
        let code = count | if by_step < by_value { BY_STEP } else { 0 };
        out[index / 2] |= code << (index % 2 * 4);
        put_bytes(out, residual, RESIDUAL_BYTES_OF_COUNT[usize::from(count)]);
    }
}

struct Reader {
    headroom: u32,
}

impl PageReader for Reader {
    fn decode(&self, page: &[u8], out: &mut [u64], _scratch: &mut Scratch) -> Result<()> {
        let mut input = Cursor::new(page);
        let codes = input.take(out.len().div_ceil(2))?;
        let mut residuals = ByteReader::new(input.rest());
        let mut predictors = Predictors::new(self.headroom);
        for (index, word) in out.iter_mut().enumerate() {
            let code = codes[index / 2] >> (index % 2 * 4);
            let (by_value, by_step) = predictors.predict();
            let prediction = if code & BY_STEP == 0 { by_value } else { by_step };
            *word = prediction ^ residuals.take(RESIDUAL_BYTES_OF_COUNT[usize::from(code & 7)]);
            predictors.learn(*word);
        }
        residuals.finish().map(drop)
    }
}

struct Predictors {
    headroom: u32,
    values: [u64; TABLE_LEN],
    steps: [u64; TABLE_LEN],
    value_context: usize,
    step_context: usize,
    last: u64,
}

impl Predictors {
    #[inline(always)]
    fn new(headroom: u32) -> Self {
        Self { headroom, values: [0; _], steps: [0; _], value_context: 0, step_context: 0, last: 0 }
    }

    /// The predictions of FCM and DFCM.
    #[inline(always)]
    fn predict(&self) -> (u64, u64) {
        (self.values[self.value_context], self.last.wrapping_add(self.steps[self.step_context]))
    }

    #[inline(always)]
    fn learn(&mut self, word: u64) {
        let step = word.wrapping_sub(self.last);
        let top = |word: u64, bits: u32| (word << self.headroom >> (64 - bits)) as usize;
        self.values[self.value_context] = word;
        self.steps[self.step_context] = step;
        self.value_context = (self.value_context << 6 ^ top(word, 16)) % TABLE_LEN;
        self.step_context = (self.step_context << 2 ^ top(step, 24)) % TABLE_LEN;
        self.last = word;
    }
}
