//! That the error bound holds exactly, and that a lossy chunk is an ordinary one.

use half::f16;
use proptest::prelude::*;
use timepack_codecs::internal::encode_neats_l;
use timepack_codecs::{
    Codec, Decoder, EncodeOptions, Encoded, Error, Level, Number, SimdPath, Workspace, encode,
};

use crate::schemes::neats::curves;
use crate::series::{Random, Shape, page_lens, seeded, shape, words};
use crate::suite::{at_level, check_stored, full_pages, keys, with_codec};

/// Whether `|a - b| <= bound` in exact arithmetic: the sign of `high - low - bound`, summed as a
/// non-overlapping expansion (Shewchuk 1997), is that of its largest part.
fn floats_are_within(a: f64, b: f64, bound: f64) -> bool {
    let two_sum = |a: f64, b: f64| {
        let (sum, b_part) = (a + b, (a + b) - a);
        (sum, (a - (sum - b_part)) + (b - b_part))
    };
    let (large, small) = two_sum(a.max(b), -a.min(b));
    let (carry, least) = two_sum(-bound, small);
    let (most, middle) = two_sum(carry, large);
    [most, middle, least].into_iter().find(|&part| part != 0.0).is_none_or(|part| part < 0.0)
}

fn is_within<T: Number>(original: T, stored: T, bound: f64) -> bool {
    let (original, stored) = (original.to_key(), stored.to_key());
    let (a, b) = (T::TYPE.to_f64(original), T::TYPE.to_f64(stored));
    match T::TYPE.is_float() {
        true if !a.is_finite() || !b.is_finite() => original == stored,
        true => floats_are_within(a, b, bound),
        false => u128::from(original.abs_diff(stored)) <= bound as u128,
    }
}

/// Checks the bound, the statistics and every way of reading, and returns the stored values.
fn check_bound<T: Number>(values: &[T], lens: &[usize], bound: f64, encoded: &Encoded) -> Vec<T> {
    let workspace = &mut Workspace::new();
    let decoder = Decoder::<T>::new(encoded.codec, &encoded.header, workspace).unwrap();
    let mut stored = vec![T::default(); values.len()];
    let mut rest = stored.as_mut_slice();
    for (page, &len) in encoded.pages.iter().zip(lens) {
        decoder.decode(page, rest.split_off_mut(..len).unwrap(), workspace).unwrap();
    }
    let stray = values.iter().zip(&stored).position(|(&a, &b)| !is_within(a, b, bound));
    assert_eq!(stray, None, "{:?} breaks the bound {bound}", encoded.codec);
    check_stored(encoded, &stored, lens);
    stored
}

fn check_lossy<T: Number>(
    values: &[T],
    lens: &[usize],
    bound: f64,
    mut options: EncodeOptions,
) -> (Encoded, Vec<T>) {
    let exact = encode(values, lens, &options, &mut Workspace::new());
    options.max_error = Some(bound);
    let encode_on = |path| encode(values, lens, &options, &mut Workspace::with_simd(path)).unwrap();
    let all: Vec<Encoded> = SimdPath::available().map(encode_on).collect();
    let encoded = all[0].clone();
    assert!(
        all.iter().all(|other| (&other.header, &other.pages) == (&encoded.header, &encoded.pages))
    );
    assert_eq!(encoded.codec, options.codec.unwrap_or(encoded.codec));
    assert!(exact.is_ok_and(|exact| encoded.size() <= exact.size()));
    let stored = check_bound(values, lens, bound, &encoded);
    (encoded, stored)
}

/// Also checks NeaTS-L alone, as it often loses to rounding.
fn check_both_ways<T: Number>(values: &[T], lens: &[usize], bound: f64, options: EncodeOptions) {
    check_lossy(values, lens, bound, options);
    match encode_neats_l(values, lens, bound, false, &mut Workspace::new()) {
        Ok(encoded) => drop(check_bound(values, lens, bound, &encoded)),
        Err(error) => assert!(T::TYPE.is_float() && matches!(error, Error::Declined(_))),
    }
}

fn options() -> impl Strategy<Value = EncodeOptions> {
    let codecs = [Codec::SPRINTZ_FIRE, Codec::BIT_PACK, Codec::LEATS, Codec::SNEATS];
    let levels = Level::ALL.iter().map(|&level| at_level(level, level == Level::Seek));
    prop::sample::select(levels.chain(codecs.map(with_codec)).collect::<Vec<_>>())
}

fn bits_per_value(encoded: &Encoded, len: usize) -> f64 {
    8.0 * encoded.size() as f64 / len as f64
}

macro_rules! keeps_the_bound {
    ($($test:ident: $type:ty),*) => {$(
        proptest! {
            #![proptest_config(seeded(16))]

            /// The bound is a multiple of the gap between two of the values, so that it bites.
            #[test]
            fn $test(shape in shape(), width in 0..=8 * size_of::<$type>() as u32, factor in prop::sample::select(&[0.01, 0.3, 0.5, 1.0, 2.0, 70.0][..]), lens in page_lens(), options in options(), seed: u64) {
                let values: Vec<$type> = words(shape, width, lens.iter().sum(), seed).into_iter().map(<$type>::from_key).collect();
                let real = |value: &$type| <$type>::TYPE.to_f64(value.to_key());
                let mut gaps = values.windows(2).map(|pair| factor * (real(&pair[0]) - real(&pair[1])).abs());
                let bound = gaps.find(|&gap| gap > 0.0 && gap.is_finite()).unwrap_or(factor);
                check_both_ways(&values, &lens, bound, options);
            }
        }
    )*};
}

keeps_the_bound!(int8: i8, int16: i16, int32: i32, int64: i64, uint8: u8, uint16: u16, uint32: u32, uint64: u64, float16: f16, float32: f32, float64: f64);

proptest! {
    #![proptest_config(seeded(48))]

    /// Decimal bounds on decimal data land on the very edge, where rounding decides.
    #[test]
    fn decimals_with_specials(shape in shape(), width in 0..14u32, places in 0..6, units in 1..40u32, flawed: bool, lens in page_lens(), options in options(), seed: u64) {
        let mut random = Random(seed);
        let specials = [f64::NAN, f64::from_bits(0xfff8_0000_dead_beef), -0.0, f64::INFINITY, f64::NEG_INFINITY, f64::MAX, 5e-324];
        let to_value = |word: u64| match random.below(700) {
            special @ 0..7 if flawed => specials[special as usize],
            _ => (word as i64 % (1 << 20)) as f64 / 10f64.powi(places),
        };
        let doubles: Vec<f64> = words(shape, width, lens.iter().sum(), seed).into_iter().map(to_value).collect();
        let bound = f64::from(units) / 2.0 / 10f64.powi(places);
        check_both_ways(&doubles, &lens, bound, options.clone());
        check_both_ways(&doubles.iter().map(|&value| value as f32).collect::<Vec<_>>(), &lens, bound, options);
    }
}

#[test]
fn the_ends_of_each_type_hold_for_any_bound() {
    for bound in [5e-324, 1e-300, 0.999, 1.0, 127.5, 6e4, 9.3e18, 1.9e19, 1e38, 1e308, f64::MAX] {
        macro_rules! check_ends {
            ($($type:ty),*) => {$(
                let (min, max) = (<$type>::MIN, <$type>::MAX);
                let values = [min, max, <$type>::from_key(min.to_key() + 1), <$type>::default(), <$type>::from_key(max.to_key() - 1)];
                check_both_ways(&values.repeat(20), &[100], bound, EncodeOptions::default());
            )*};
        }
        check_ends!(i8, u8, i64, u64, f16, f32, f64);
    }
}

#[test]
fn a_difference_that_only_rounds_to_the_bound_is_refused() {
    // 1 + 1e-20 is 1 as a double, so a careless check would let zero stand for all three.
    assert!(!floats_are_within(-1e-20, 1.0, 1.0) && floats_are_within(1e-20, 1.0, 1.0));
    check_both_ways(
        &[-1e-20, 1.0, 1.0, 2.0, 1e-20, -1.0].repeat(50),
        &[300],
        1.0,
        EncodeOptions::default(),
    );
}

#[test]
fn a_bound_must_be_finite_and_not_negative() {
    let attempt = |bound: Option<f64>| {
        let mut options = EncodeOptions::default();
        options.max_error = bound;
        encode(&[0.5, -0.0, 0.1 + 0.2], &[3], &options, &mut Workspace::new())
    };
    for bound in [f64::NAN, f64::INFINITY, -1.0, -5e-324] {
        assert!(matches!(attempt(Some(bound)), Err(Error::InvalidArgument(_))));
    }
    assert_eq!(attempt(Some(0.0)).unwrap(), attempt(None).unwrap());
}

#[test]
fn an_integer_bound_is_rounded_down() {
    let values: Vec<u64> = words(Shape::Noise, 6, 2000, 1);
    assert_eq!(check_lossy(&values, &[2000], 0.99, EncodeOptions::default()).1, values);
    let stored = check_lossy(&values, &[2000], 2.99, EncodeOptions::default()).1;
    assert_eq!(
        values.iter().zip(stored).map(|(value, stored)| value.abs_diff(stored)).max(),
        Some(2)
    );
}

#[test]
fn noise_is_rounded_and_loses_the_bits_below_the_bound() {
    let mut random = Random(1);
    let mut noise: Vec<f64> =
        (0..8000).map(|_| random.bits(52) as f64 / (1u64 << 52) as f64).collect();
    noise[77] = f64::NAN;
    let singles: Vec<f32> = noise.iter().map(|&value| value as f32).collect();
    let halves: Vec<f16> = noise.iter().map(|&value| f16::from_f64(value)).collect();
    // The range holds 60 steps of twice this.
    let (bound, lens) = (1.0 / 120.0, full_pages(8000));
    for (encoded, most) in [
        (check_lossy(&noise, &lens, bound, EncodeOptions::default()).0, 6.1),
        (check_lossy(&singles, &lens, bound, EncodeOptions::default()).0, 6.1),
        (check_lossy(&halves, &lens, bound, EncodeOptions::default()).0, 7.2),
    ] {
        assert!(bits_per_value(&encoded, 8000) < most, "{}", bits_per_value(&encoded, 8000));
    }
}

#[test]
fn smooth_values_become_fragments_without_residuals() {
    let (integers, lens) = (curves(16_000, 2000), full_pages(16_000));
    let mut doubles: Vec<f64> = integers.iter().map(|&value| value as f64 / 7e3).collect();
    doubles[500] = f64::NEG_INFINITY;
    for codec in [None, Some(Codec::NEATS_ALL)] {
        let options = codec.map_or_else(EncodeOptions::default, with_codec);
        for encoded in [
            check_lossy(&integers, &lens, 700.0, options.clone()).0,
            check_lossy(&doubles, &lens, 0.1, options).0,
        ] {
            assert_eq!(encoded.codec, codec.unwrap_or(Codec::NEATS));
            assert!(
                bits_per_value(&encoded, 16_000) < 0.35,
                "{}",
                bits_per_value(&encoded, 16_000)
            );
        }
    }
}

#[test]
fn searchable_times_stay_in_order() {
    let mut times = words(Shape::Noise, 30, 8000, 3);
    times.sort_unstable();
    for options in [at_level(Level::Balanced, true), with_codec(Codec::ELIAS_FANO)] {
        for bound in [1e4, 1e6, 1e7] {
            let stored = check_lossy(&times, &full_pages(8000), bound, options.clone()).1;
            assert!(keys(&stored).is_sorted() && stored != times);
        }
    }
}
