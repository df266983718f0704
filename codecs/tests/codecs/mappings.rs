//! Each mapping is exact, and is found when it applies.

use timepack_codecs::{Codec, Number};

use crate::series::{Random, Shape, words};
use crate::suite::{bits_per_value, check_all, full_pages};

const LEN: usize = 20_000;

/// Steps of at most 7 either way: four bits and a header each.
fn walk() -> impl Iterator<Item = f64> {
    let words = words(Shape::Walk, 3, LEN, 11);
    let first = words[0];
    words.into_iter().map(move |word| word.wrapping_sub(first) as i64 as f64 + 2000.0)
}

fn delta_bits<T: Number>(values: impl Iterator<Item = T>) -> f64 {
    bits_per_value(&values.collect::<Vec<_>>(), Codec::SPRINTZ_DELTA)
}

#[test]
fn decimals_cost_what_their_integers_do() {
    let integers = delta_bits(walk().map(|units| units as i32));
    assert!(integers < 4.5);
    for places in [0, 2, 9, 21] {
        let parsed = walk().map(|units| format!("{units}e-{places}").parse::<f64>().unwrap());
        assert!(delta_bits(parsed) < integers + 0.01, "{places} places");
    }
    assert!(delta_bits(walk().map(|units| (units / 100.0) as f32)) < integers + 0.01);
    assert!(delta_bits(walk().map(|units| f64::from((units / 100.0) as f32))) < integers + 0.01);
    assert!(delta_bits(walk().map(|units| units as i64 * 1_000_000_007 - 5)) < integers + 0.02);
}

#[test]
fn fused_decoding_rounds_as_division_does() {
    let mut random = Random(5);
    for places in 0..=21 {
        let scale: f64 = format!("1e{places}").parse().unwrap();
        let origin = (random.bits(50) as i64 - (1 << 49)) >> (places % 4 * 10);
        let values: Vec<f64> =
            (0..4096).map(|_| (origin + random.bits(12) as i64) as f64 / scale).collect();
        assert!(bits_per_value(&values, Codec::BIT_PACK) < 12.2, "{places} places");
    }
}

#[test]
fn near_decimals_need_only_a_correction() {
    let mut random = Random(1);
    let nudged =
        walk().map(|units| f64::from_key((units / 100.0).to_key() + random.below(64) - 32));
    assert!(delta_bits(nudged) < 10.6);
}

#[test]
fn widened_singles_cost_what_singles_do() {
    let singles: Vec<f32> = (0..LEN).map(|index| (index as f32 / 300.0).sin() * 1e-20).collect();
    assert!(
        delta_bits(singles.iter().map(|&single| f64::from(single)))
            < delta_bits(singles.into_iter()) + 0.1
    );
}

#[test]
fn calibrated_readings_become_ranks() {
    assert!(delta_bits(walk().map(|units| (units / 7.0).sqrt())) < 7.0);
}

#[test]
fn nan_as_a_missing_value_is_cheap() {
    let mut random = Random(2);
    assert!(
        delta_bits(walk().map(|units| if random.below(10) == 0 { f64::NAN } else { units / 10.0 }))
            < 5.5
    );
}

#[test]
fn signed_zeros_keep_their_bits() {
    for values in [
        [0.0, -0.0].repeat(600),
        vec![-0.0; 50],
        [[0.0; 300], [-0.0; 300]].concat(),
        [0.5, -0.0, 0.0, 0.25].repeat(300),
    ] {
        check_all::<f64>(&values, &[values.len()]);
        check_all(&values.iter().map(|&value| value as f32).collect::<Vec<_>>(), &[values.len()]);
    }
}

#[test]
fn values_that_no_decimal_reaches_keep_their_bits() {
    let misfits = [
        0.1 + 0.2,
        std::f64::consts::PI,
        2f64.powi(63),
        1e300,
        5e-324,
        f64::from_bits(0x7ff0_0000_dead_beef),
        f64::from_bits(u64::MAX),
        f64::NEG_INFINITY,
    ];
    check_all(&misfits, &[misfits.len()]);
    for misfit in misfits {
        let mut values: Vec<f64> = walk().take(5000).map(|units| units / 10.0).collect();
        for at in [0, 77, 4999] {
            values[at] = misfit;
        }
        check_all(&values, &full_pages(5000));
        assert!(delta_bits(values.into_iter()) < 4.8);
    }
}

/// A walk so wide that ranks cannot pay, and the bits that its integers take.
fn counts() -> (Vec<f64>, f64) {
    let words = words(Shape::Walk, 8, LEN, 12);
    let counts = words.iter().map(|word| word.wrapping_sub(words[0]) as i64 + 3000);
    (counts.clone().map(|count| count as f64).collect(), delta_bits(counts))
}

#[test]
fn even_steps_cost_what_their_counts_do() {
    let (counts, bits) = counts();
    let print = |value: f64, places: usize| format!("{value:.places$}").parse::<f64>().unwrap();
    type Form<'a> = &'a dyn Fn(f64) -> f64;
    let forms: [(&str, Form, f64); 6] = [
        ("a gain", &|count| count * (3.3 / 65_535.0), 0.1),
        ("a gain and an offset", &|count| count * 0.017_453_3_f64.sqrt() + 9000.3, 2.5),
        ("a gain in singles", &|count| f64::from((count * (9.81 / 16_384.0)) as f32), 0.8),
        ("minutes of arc", &|count| print(count / 6000.0 + 48.0, 5), 0.1),
        ("knots", &|count| print(count * 0.514_444, 2), 0.6),
        ("knots in singles", &|count| f64::from(print(count * 0.514_444, 2) as f32), 0.6),
    ];
    for (name, form, slack) in forms {
        let mut values: Vec<f64> = counts.iter().map(|&count| form(count)).collect();
        let taken = delta_bits(values.iter().copied());
        assert!(taken < bits + slack, "{name}: {taken} bits, and its counts {bits}");
        for (at, misfit) in
            [f64::NAN, -0.0, 1e300, f64::NEG_INFINITY, 0.123].into_iter().enumerate()
        {
            values[at * 611] = misfit;
        }
        check_all(&values[..3000], &[3000]);
        check_all(&Vec::from_iter(values[..3000].iter().map(|&value| value as f32)), &[3000]);
        crate::damage::sweep_with(&values[..3000], Codec::SPRINTZ_DELTA);
    }
}

#[test]
fn a_rare_sentinel_costs_little_more_than_its_places() {
    let plain: Vec<i32> = walk().map(|units| 10 * units as i32).collect();
    for sentinel in [-999_999, i32::MAX] {
        let mut random = Random(3);
        let values: Vec<i32> = plain
            .iter()
            .map(|&value| if random.below(300) == 0 { sentinel } else { value })
            .collect();
        check_all(&values, &full_pages(LEN));
        assert!(delta_bits(values.iter().copied()) < delta_bits(plain.iter().copied()) + 0.3);
        let floats = values.iter().map(|&value| f64::from(value) / 100.0);
        assert!(delta_bits(floats) < delta_bits(plain.iter().copied()) + 0.3);
    }
}
