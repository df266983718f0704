//! The network of Table VI, which proposes a setting for a block. `timepack-train` trains it.
//!
//! Its file is `AMMMO\0\0\x01` and then, for each layer, a row for each input and an `f32` bias for
//! each output. A row is an `f32` scale and an `i8` weight for each output.
//!
//! Every output is summed in the order of its inputs, with separate IEEE multiplications and
//! additions, so all CPUs choose alike. The softmax keeps order, so inference leaves it out.
//!
//! Departures from the paper:
//!
//! - A block is 32 *changes*, since repeats cost the same under every setting.
//! - The 256 [`inputs`] are counts over the block's residuals, not its 256 bytes. Dense layers are
//!   slow to learn subtraction, and that a point means the same wherever it stands.

#[cfg(not(target_has_atomic = "ptr"))]
use alloc::rc::Rc as Shared;
#[cfg(target_has_atomic = "ptr")]
use alloc::sync::Arc as Shared;
use alloc::vec::Vec;
use core::fmt;

use super::coding::{Transform, nonzero_bytes};
use super::setting::{CHOICES, Setting};
use super::timeline::{BLOCK_LEN, Timeline};
use crate::base::wire::zigzag;
use crate::simd::dispatch;
use crate::{Error, Result, SimdPath};

/// The inputs, then the outputs of each layer.
pub const WIDTHS: [usize; 4] = [256, 1024, 512, 42];

const MAGIC: [u8; 8] = *b"AMMMO\0\0\x01";
const FILE_BYTES: usize = MAGIC.len() + layer_bytes(0) + layer_bytes(1) + layer_bytes(2);

static SHIPPED: &[u8; FILE_BYTES] = include_bytes!("weights.bin");

const fn layer_bytes(layer: usize) -> usize {
    WIDTHS[layer] * (4 + WIDTHS[layer + 1]) + 4 * WIDTHS[layer + 1]
}

/// Weights for [`Codec::AMMMO_ML`](crate::Codec::AMMMO_ML), to use instead of those it ships with.
///
/// They only guide encoding: a decoder never needs them. Clones share the weights.
#[derive(Clone, PartialEq, Eq)]
pub struct AmmmoModel(Shared<[u8]>);

impl AmmmoModel {
    /// Loads a file that `timepack-train` wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        if bytes.len() != FILE_BYTES || !bytes.starts_with(&MAGIC) {
            return Err(Error::InvalidArgument("this is not a model that timepack-train wrote"));
        }
        Ok(Self(bytes.into()))
    }

    pub(crate) fn file(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for AmmmoModel {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("AmmmoModel").finish_non_exhaustive()
    }
}

/// The file for three layers, each given as its weights, input by input, and its biases.
pub fn model_file(layers: &[(Vec<f32>, Vec<f32>)]) -> Vec<u8> {
    let mut file = MAGIC.to_vec();
    for (weights, biases) in layers {
        for row in weights.chunks(biases.len()) {
            let scale = row.iter().fold(f32::MIN_POSITIVE, |most, w| most.max(w.abs())) / 127.0;
            file.extend(scale.to_le_bytes());
            file.extend(row.iter().map(|&w| (w / scale + 0.5f32.copysign(w)) as i8 as u8));
        }
        file.extend(biases.iter().flat_map(|bias| bias.to_le_bytes()));
    }
    file
}

/// Describes the block that opens with the change at `start`, in shares of its changes:
///
/// - for deltas, XORs and deltas of deltas, how many need each number of bits, sign included;
/// - for every transform, and for pairs of deltas and of XORs, how many use each byte.
pub fn inputs(timeline: &Timeline, start: usize) -> [f32; WIDTHS[0]] {
    let len = BLOCK_LEN.min(timeline.changes().saturating_sub(start));
    let block = |transform| timeline.residuals(transform).iter().copied().skip(start).take(len);
    let mut counts = [0u8; WIDTHS[0]];
    let (widths, bytes) = counts.split_at_mut(3 * 64);
    let measured = [Transform::Delta, Transform::Xor, Transform::DeltaOfDelta];
    for (widths, transform) in widths.chunks_exact_mut(64).zip(measured) {
        // A width is spread over more inputs than a byte is, so each change counts for more.
        block(transform).for_each(|word| widths[(zigzag(word as i64) | 1).ilog2() as usize] += 4);
    }
    let singles = Transform::ALL.map(|transform| block(transform).map(nonzero_bytes).sum::<u64>());
    let pairs = [Transform::Delta, Transform::Xor].map(|transform| {
        let pairs = block(transform).zip(block(transform).skip(1));
        pairs.map(|(first, second)| nonzero_bytes(first | second)).sum::<u64>()
    });
    for (bytes, sums) in bytes.chunks_exact_mut(8).zip(singles.into_iter().chain(pairs)) {
        bytes.copy_from_slice(&sums.to_le_bytes());
    }
    counts.map(|count| f32::from(count) / len.max(1) as f32)
}

/// The likeliest value of each parameter.
pub(super) fn choose(model: Option<&[u8]>, inputs: &[f32], simd: SimdPath) -> Setting {
    let file = model.unwrap_or(SHIPPED);
    let (first, rest) = file[MAGIC.len()..].split_at(layer_bytes(0));
    let (second, third) = rest.split_at(layer_bytes(1));
    let logits = dispatch!(simd, |_simd| {
        let hidden = rectify(layer::<{ WIDTHS[1] }>(first, inputs));
        let hidden = rectify(layer::<{ WIDTHS[2] }>(second, &hidden));
        layer::<{ WIDTHS[3] }>(third, &hidden)
    });
    let mut logits = logits.as_slice();
    Setting(CHOICES.map(|choices| {
        let region = logits.split_off(..choices.into()).unwrap_or_default();
        let likelier = |best: usize, value| if region[value] > region[best] { value } else { best };
        (1..region.len()).fold(0, likelier) as u8
    }))
}

#[inline(always)]
fn layer<const OUTPUTS: usize>(bytes: &[u8], inputs: &[f32]) -> [f32; OUTPUTS] {
    let float = |bytes: &[u8]| f32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]);
    let (rows, biases) = bytes.split_at(inputs.len() * (4 + OUTPUTS));
    let mut outputs = [0.0; OUTPUTS];
    for (output, bias) in outputs.iter_mut().zip(biases.chunks_exact(4)) {
        *output = float(bias);
    }
    for (row, &input) in rows.chunks_exact(4 + OUTPUTS).zip(inputs) {
        // Most inputs are zero, and skipping them is most of the speed.
        if input != 0.0 {
            let scaled = input * float(row);
            for (output, &weight) in outputs.iter_mut().zip(&row[4..]) {
                *output += scaled * f32::from(weight as i8);
            }
        }
    }
    outputs
}

#[inline(always)]
fn rectify<const LEN: usize>(mut values: [f32; LEN]) -> [f32; LEN] {
    for value in &mut values {
        *value = if *value > 0.0 { *value } else { 0.0 };
    }
    values
}
