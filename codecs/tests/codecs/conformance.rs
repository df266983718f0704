//! The suite, on every codec, number type and SIMD path.

use half::f16;
use proptest::prelude::*;
use timepack_codecs::{
    CHUNK_LEN, Codec, EncodeOptions, Error, Number, PAGE_LEN, Workspace, encode,
};

use crate::series::{Random, SHAPES, Shape, page_lens, seeded, shape, words};
use crate::suite::{check, check_all, full_pages, with_codec};

fn from_words<T: Number>(words: Vec<u64>) -> Vec<T> {
    words.into_iter().map(T::from_key).collect()
}

macro_rules! conforms {
    ($($module:ident: $type:ty),*) => {$(
        mod $module {
            use super::*;

            proptest! {
                #![proptest_config(seeded(24))]

                #[test]
                fn random_series(shape in shape(), width in 0..=8 * size_of::<$type>() as u32, lens in page_lens(), seed: u64) {
                    check_all(&from_words::<$type>(words(shape, width, lens.iter().sum(), seed)), &lens);
                }
            }

            #[test]
            fn deltas_that_overflow() {
                let (min, max) = (<$type>::MIN, <$type>::MAX);
                let values = [min, max, min, <$type>::default(), max];
                check_all(&values, &[5]);
                check_all(&values.repeat(200), &[1000]);
            }

            #[test]
            fn degenerate_pages() {
                for len in [0, 1, 2, 7, 8, 9, PAGE_LEN - 1, PAGE_LEN, PAGE_LEN + 1] {
                    check_all(&vec![<$type>::MAX; len], &full_pages(len));
                    check_all(&from_words::<$type>(words(Shape::Walk, 3, len, 1)), &full_pages(len));
                }
                check_all::<$type>(&[], &[0, 0]);
            }
        }
    )*};
}

conforms!(int8: i8, int16: i16, int32: i32, int64: i64, uint8: u8, uint16: u16, uint32: u32, uint64: u64, float16: f16, float32: f32, float64: f64);

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn decimals_with_misfits(shape in shape(), width in 0..40u32, places in 0..12, flaw in 0..5, lens in page_lens(), seed: u64) {
        let mut random = Random(seed);
        let misfits = [f64::NAN, -f64::NAN, -0.0, f64::INFINITY, 1e300, 5e-324, std::f64::consts::PI];
        let to_value = |word: u64| {
            let exact = (word as i64 % (1 << 42)) as f64 / 10f64.powi(places);
            match flaw {
                1 if random.below(40) == 0 => misfits[random.below(7) as usize],
                2 => f64::from_key(exact.to_key() + random.below(5) - 2),
                3 => f64::from(exact as f32),
                4 if random.below(9) == 0 => f64::from_key(f64::from(exact as f32).to_key() + 1),
                4 => f64::from(exact as f32),
                _ => exact,
            }
        };
        let doubles: Vec<f64> = words(shape, width, lens.iter().sum(), seed).into_iter().map(to_value).collect();
        check_all(&doubles, &lens);
        check_all(&doubles.iter().map(|&value| value as f32).collect::<Vec<_>>(), &lens);
    }
}

#[test]
fn every_bit_width_in_every_shape() {
    for width in 0..=64 {
        for shape in SHAPES {
            let values = words(shape, width, 1100, width.into());
            let held = Codec::ALL
                .iter()
                .filter(|&&codec| check(&values, &[1100], &with_codec(codec)).is_some());
            assert!(held.count() >= Codec::ALL.len() - 1);
        }
    }
}

#[test]
fn a_full_chunk() {
    check_all(&words(Shape::Walk, 5, CHUNK_LEN, 7), &full_pages(CHUNK_LEN));
}

#[test]
fn five_timestamps_a_minute_apart() {
    for per_second in [1, 1_000, 1_000_000_000] {
        check_all(
            &[0i64, 1, 2, 3, 4].map(|minute| (1_700_000_000 + 60 * minute) * per_second),
            &[5],
        );
    }
}

#[test]
fn page_lengths_must_fit_the_values() {
    let attempt = |len: usize, lens: &[usize]| {
        encode(&vec![0u8; len], lens, &EncodeOptions::default(), &mut Workspace::new())
    };
    assert!(matches!(attempt(3, &[2]), Err(Error::InvalidArgument(_))));
    assert!(matches!(attempt(PAGE_LEN + 1, &[PAGE_LEN + 1]), Err(Error::InvalidArgument(_))));
    assert!(matches!(
        attempt(CHUNK_LEN + 1, &full_pages(CHUNK_LEN + 1)),
        Err(Error::InvalidArgument(_))
    ));
}

#[test]
fn codecs_are_found_by_name_and_id() {
    for &codec in Codec::ALL {
        assert_eq!(Codec::from_name(codec.name()).map(Codec::name), Some(codec.name()));
        assert_eq!(Codec::from_id(codec.id()).map(Codec::name), Ok(codec.name()));
    }
    assert!(Codec::from_id(250).unwrap_err().to_string().contains("upgrade"));
}
