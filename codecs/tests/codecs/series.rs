//! Seeded series of the shapes that codecs treat differently.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use timepack_codecs::PAGE_LEN;
use timepack_codecs::internal::split_mix;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2018), failure_persistence: None, ..Config::default() }
}

/// The draws that these tests make. Their data depends on each staying as it is.
pub struct Random(pub u64);

impl Random {
    pub fn next(&mut self) -> u64 {
        split_mix(&mut self.0)
    }

    pub fn below(&mut self, bound: u64) -> u64 {
        self.next() % bound
    }

    pub fn bits(&mut self, width: u32) -> u64 {
        self.next().unbounded_shr(64 - width)
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Shape {
    Noise,
    Walk,
    Bursts,
    Wave,
    Clock,
    Ticks,
    Runs,
    FewValues,
    Extremes,
}

pub const SHAPES: [Shape; 9] = [
    Shape::Noise,
    Shape::Walk,
    Shape::Bursts,
    Shape::Wave,
    Shape::Clock,
    Shape::Ticks,
    Shape::Runs,
    Shape::FewValues,
    Shape::Extremes,
];

/// `len` words whose changes are about `width` bits.
pub fn words(shape: Shape, width: u32, len: usize, seed: u64) -> Vec<u64> {
    let mut random = Random(seed);
    let origin = random.next() >> random.below(64);
    let step = random.bits(width);
    let few: Vec<u64> = (0..1 + random.below(40)).map(|_| random.bits(width)).collect();
    let mut next = |index: u64, value: u64| match shape {
        Shape::Noise => origin.wrapping_add(random.bits(width)),
        Shape::Walk => value.wrapping_add(random.bits(width)).wrapping_sub(random.bits(width)),
        Shape::Bursts if !(index / 150).is_multiple_of(3) => value,
        Shape::Bursts => value.wrapping_add(random.bits(width) >> random.below(64)),
        Shape::Wave => {
            origin.wrapping_add(((index as f64 / 40.0).sin() * step as f64) as i64 as u64)
        }
        Shape::Clock => origin
            .wrapping_add(step.wrapping_mul(index))
            .wrapping_add(u64::from(random.below(50) == 0)),
        Shape::Ticks if random.below(700) == 0 => origin,
        Shape::Ticks if random.below(300) == 0 => value.wrapping_add(step.wrapping_mul(5000)),
        Shape::Ticks => value.wrapping_add(random.bits(width) * random.below(2)),
        Shape::Runs if random.below(30) != 0 => value,
        Shape::Runs | Shape::FewValues => few[random.below(few.len() as u64) as usize],
        Shape::Extremes => {
            [0, 1, u64::MAX, 1 << 63, u64::MAX >> 1][random.below(5) as usize]
                >> (64 - width.max(1))
        }
    };
    let advance = |value: &mut u64, index| {
        *value = next(index, *value);
        Some(*value)
    };
    (0..len as u64).scan(origin, advance).collect()
}

/// Page lengths, biased towards the edges of blocks, lanes and pages.
pub fn page_lens() -> impl Strategy<Value = Vec<usize>> {
    let edges = vec![0, 1, 2, 7, 8, 9, 31, 32, 33, 1023, 1024, 1025, PAGE_LEN - 1, PAGE_LEN];
    prop::collection::vec(prop_oneof![prop::sample::select(edges), 0..=PAGE_LEN], 0..6)
}

pub fn shape() -> impl Strategy<Value = Shape> {
    prop::sample::select(&SHAPES[..])
}
