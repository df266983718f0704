//! Codes that mostly lie on a coarser grid, as when a few readings have more decimals than the rest.
//!
//! Such a code is split into the nearest point of the grid, which is predicted, and a remainder,
//! which is usually zero.

use alloc::vec::Vec;

use super::coder::log2;
use crate::base::number::gcd;

const SAMPLES: usize = 384;

/// The bits that a grain must promise to save on each step.
const LEAST_SAVING: f32 = 0.3;

/// A code is `unit * coarse - shift + remainder`.
#[derive(Clone, Copy)]
pub(super) struct Grain {
    pub unit: u64,
    pub shift: u64,
}

impl Grain {
    /// The grid that most steps keep to, if there is one.
    pub fn find(pages: &[&[u64]]) -> Option<Self> {
        let steps = pages.iter().flat_map(|codes| {
            let stride = (codes.len() * pages.len() / SAMPLES) | 1;
            codes.windows(2).step_by(stride).filter(|pair| pair[0] != pair[1])
        });
        let steps: Vec<(u64, u64)> =
            steps.map(|pair| (pair[0].abs_diff(pair[1]), pair[0])).collect();
        // Steps on a grid often have its unit as their greatest common divisor.
        let mut units: Vec<u64> = steps.windows(2).map(|pair| gcd(pair[0].0, pair[1].0)).collect();
        units.retain(|&unit| unit > 1);
        units.sort_unstable();
        let mut units: Vec<&[u64]> =
            units.chunk_by(|a, b| a == b).filter(|equal| equal.len() > 3).collect();
        units.sort_by_key(|equal| core::cmp::Reverse(equal.len()));
        let saving = |unit: u64| {
            let on_grid = steps.iter().filter(|step| step.0 % unit == 0).count() as f32;
            let information = |count: f32| count * log2(count.max(1.0));
            let all = steps.len() as f32;
            let telling_apart =
                information(all) - information(on_grid) - information(all - on_grid);
            (on_grid * log2(unit as f32) - telling_apart) / all
        };
        let savings = units.iter().take(6).map(|equal| (saving(equal[0]), equal[0]));
        let (_, unit) =
            savings.filter(|entry| entry.0 > LEAST_SAVING).max_by(|a, b| a.0.total_cmp(&b.0))?;

        let mut phases: Vec<u64> = steps.iter().map(|step| step.1 % unit).collect();
        phases.sort_unstable();
        let phase = phases.chunk_by(|a, b| a == b).max_by_key(|equal| equal.len())?[0];
        Some(Self { unit, shift: (unit - phase) % unit })
    }

    /// The coarse part of each of `codes`, none of which may be near overflow. Their remainders are appended to `remainders`.
    pub fn split(self, codes: &[u64], remainders: &mut Vec<i64>) -> Vec<u64> {
        let split = |code: &u64| {
            let coarse = (code + self.shift + self.unit / 2) / self.unit;
            remainders.push((code + self.shift).wrapping_sub(coarse * self.unit) as i64);
            coarse
        };
        codes.iter().map(split).collect()
    }

    #[inline(always)]
    pub fn join(self, coarse: &mut [u64], remainders: &[u64]) {
        for (code, remainder) in coarse.iter_mut().zip(remainders) {
            *code = code.wrapping_mul(self.unit).wrapping_sub(self.shift).wrapping_add(*remainder);
        }
    }
}
