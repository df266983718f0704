//! Section V-A of the AMMMO paper: REINFORCE with a normalised reward, an entropy bonus and Adam.
//!
//! Departures and choices:
//!
//! - Formula 4 is a binary cross entropy, but Formula 2 needs the log-probability of the sampled
//!   setting under the region softmax. This follows Formula 2.
//! - A block goes through the network once and is sampled many times. The paper duplicates it,
//!   which gives the same gradient.
//! - Offset modes pay only once several parameters are right together. With the paper's reward and
//!   bonus the network settles on a bitmask mode before it finds them. So the reward is a high
//!   power of the ratio, to credit the few best settings, and the bonus starts high and falls to λ.
//! - The ratio is taken over the block and a few others of its timeline. A setting that ties on
//!   its own block can be far worse on the rest, and a vote cannot tell.
//! - The learning rate falls to zero.

use anyhow::{Context, Result, ensure};
use candle_core::{Device, Tensor};
use candle_nn::{AdamW, Optimizer, ParamsAdamW};
use clap::{Args, value_parser};
use timepack_codecs::internal::research::{Random, Setting, Timeline, WIDTHS, inputs};

use crate::blocks::Blocks;
use crate::policy::{Policy, regions};
use crate::series::Series;

const OUTPUTS: usize = WIDTHS[3];
const STEPS_BETWEEN_REPORTS: u32 = 100;

/// The paper's λ.
const LAST_ENTROPY_WEIGHT: f64 = 0.01;

/// How to train.
#[derive(Args, Clone, Debug)]
pub struct Plan {
    /// The same seed, data, CPU and thread count give the same weights
    #[arg(long, default_value_t = 2020)]
    pub seed: u64,
    /// Updates of the weights
    #[arg(long, default_value_t = 5000, value_parser = value_parser!(u32).range(1..))]
    pub steps: u32,
    /// Blocks in a step
    #[arg(long, default_value_t = 128, value_parser = value_parser!(u16).range(1..))]
    pub batch: u16,
    /// Settings tried on each block
    #[arg(long, default_value_t = 256, value_parser = value_parser!(u16).range(2..))]
    pub samples: u16,
    /// The reward is the compression ratio to this power
    #[arg(long, default_value_t = 48, value_parser = value_parser!(u8).range(1..))]
    pub sharpness: u8,
    /// Adam's rate at the first step
    #[arg(long, default_value_t = 0.001)]
    pub learning_rate: f64,
    /// The weight of the entropy bonus at the first step
    #[arg(long, default_value_t = 0.15)]
    pub entropy: f64,
    /// The same for the choice of major mode
    #[arg(long, default_value_t = 0.6)]
    pub mode_entropy: f64,
}

/// Returns the model's file. Now and then, tells `report` the step and its mean ratio.
pub fn train(series: &[Series], plan: &Plan, mut report: impl FnMut(u32, f32)) -> Result<Vec<u8>> {
    let source = Blocks::of(series)
        .context("nothing to train on: no integer or float column has enough changes")?;
    let mut random = Random(plan.seed);
    let policy = Policy::new(&mut random)?;
    let adam = ParamsAdamW { weight_decay: 0.0, ..ParamsAdamW::default() };
    let mut optimizer = AdamW::new(policy.variables(), adam)?;
    let batch = usize::from(plan.batch);
    for step in 1..=plan.steps {
        let mut blocks: Vec<Timeline> = (0..batch).map(|_| source.draw(&mut random)).collect();
        let features = blocks.iter().flat_map(|block| inputs(block, 0)).collect();
        let features = Tensor::from_vec(features, (batch, WIDTHS[0]), &Device::Cpu)?;
        let log_probabilities = policy.log_probabilities(features)?;
        let probabilities = log_probabilities.exp()?;

        let (mut credits, mut mean_ratio) = (Vec::new(), 0.0);
        for (block, probabilities) in blocks.iter_mut().zip(probabilities.to_vec2::<f32>()?) {
            let (credit, ratio) = explore(block, &probabilities, plan, &mut random);
            credits.extend(credit);
            mean_ratio += ratio / batch as f32;
        }
        let credits = Tensor::from_vec(credits, (batch, OUTPUTS), &Device::Cpu)?;

        let left = 1.0 - f64::from(step - 1) / f64::from(plan.steps);
        let gain = (credits * &log_probabilities)?.sum_all()?;
        let entropies = (probabilities * log_probabilities)?.neg()?;
        let bonus = entropies.broadcast_mul(&entropy_weights(plan, left)?)?.sum_all()?;
        let loss = ((gain + bonus)? / -(batch as f64))?;
        ensure!(loss.to_scalar::<f32>()?.is_finite(), "training diverged; lower --learning-rate");
        optimizer.set_learning_rate(plan.learning_rate * left);
        optimizer.backward_step(&loss)?;
        if step % STEPS_BETWEEN_REPORTS == 0 {
            report(step, mean_ratio);
        }
    }
    Ok(policy.to_file()?)
}

/// The weight of each output's entropy, when a share of the steps is `left`.
fn entropy_weights(plan: &Plan, left: f64) -> candle_core::Result<Tensor> {
    let weights = regions().enumerate().flat_map(|(parameter, region)| {
        let first = if parameter == 0 { plan.mode_entropy } else { plan.entropy };
        let weight = LAST_ENTROPY_WEIGHT + (first - LAST_ENTROPY_WEIGHT) * left * left;
        region.map(move |_| weight as f32)
    });
    Tensor::from_iter(weights, &Device::Cpu)
}

/// Samples settings for a block. Returns each output's share of the normalised rewards of the
/// settings that it was part of, and their mean compression ratio.
fn explore(
    block: &mut Timeline,
    probabilities: &[f32],
    plan: &Plan,
    random: &mut Random,
) -> ([f32; OUTPUTS], f32) {
    let settings: Vec<Setting> =
        (0..plan.samples).map(|_| draw_setting(probabilities, random)).collect();
    let size = |&setting: &Setting| (1 + block.changes() / 8 + block.data_size(setting)) as f32;
    let sizes: Vec<f32> = settings.iter().map(size).collect();
    let least = sizes.iter().copied().fold(f32::INFINITY, f32::min);
    let rewards = sizes.iter().map(|size| (least / size).powi(plan.sharpness.into()));

    let count = f32::from(plan.samples);
    let mean = rewards.clone().sum::<f32>() / count;
    let variance = rewards.clone().map(|reward| (reward - mean).powi(2)).sum::<f32>() / count;
    let mut credit = [0.0; OUTPUTS];
    for (setting, reward) in settings.iter().zip(rewards) {
        // The small term keeps rounding error from being scaled up when all settings tie.
        let share = (reward - mean) / (variance.sqrt() + 1e-3) / count;
        for (region, value) in regions().zip(setting.0) {
            credit[region][usize::from(value)] += share;
        }
    }
    (credit, sizes.iter().map(|size| (8 * block.changes()) as f32 / size).sum::<f32>() / count)
}

fn draw_setting(probabilities: &[f32], random: &mut Random) -> Setting {
    let mut setting = Setting([0; _]);
    for (value, region) in setting.0.iter_mut().zip(regions()) {
        let mut left = random.fraction();
        let drawn = probabilities[region.clone()].iter().position(|probability| {
            left -= probability;
            left < 0.0
        });
        *value = drawn.unwrap_or(region.len() - 1) as u8;
    }
    setting
}
