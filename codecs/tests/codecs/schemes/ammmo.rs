//! AMMMO's two coders and its selectors. Table II's examples are beside the codings.

use proptest::prelude::*;
use timepack_codecs::internal::research::{
    CHOICES, Random, Setting, Timeline, WIDTHS, best_of_random, model_file,
};
use timepack_codecs::{AmmmoModel, Codec, EncodeOptions, Error, Number, SimdPath};

use crate::series::{Shape, seeded, shape, words};
use crate::suite::{check, with_codec};

/// The coder, the setting and the first value.
const OPENING: usize = 1 + 3 + 8;

fn page<T: Number>(values: &[T], options: &EncodeOptions) -> Vec<u8> {
    check(values, &[values.len()], options).unwrap().pages.remove(0)
}

/// A network whose biases choose `setting`, whatever it sees.
fn always(setting: [u8; 9]) -> EncodeOptions {
    let mut layers: Vec<_> =
        WIDTHS.windows(2).map(|pair| (vec![0.0; pair[0] * pair[1]], vec![0.0; pair[1]])).collect();
    let region = |(value, choices)| (0..choices).map(move |index| f32::from(index == value));
    layers[2].1 = setting.into_iter().zip(CHOICES).flat_map(region).collect();
    let mut options = with_codec(Codec::AMMMO_ML);
    options.ammmo_model = Some(AmmmoModel::from_bytes(&model_file(&layers)).unwrap());
    options
}

/// Whole numbers as doubles, like the paper's server metrics.
fn counts(origin: u64, step_bits: u32, seed: u64) -> Vec<f64> {
    let walk = words(Shape::Walk, step_bits, 2000, seed);
    walk.iter().map(|word| word.wrapping_sub(walk[0]).wrapping_add(origin) as f64).collect()
}

#[test]
fn timestamps_cost_what_algorithm_2_says() {
    let data_bits = |change: i64| {
        let time = |tick: i64| 0x0123_4567_89ab_cdef * tick + change * tick * (tick - 1) / 2;
        let bytes = page(&(0..66).map(time).collect::<Vec<_>>(), &with_codec(Codec::AMMMO_LAZY));
        assert_eq!(bytes[0], 0);
        (bytes.len() - (1 + 16 + 8)) / 8
    };
    assert_eq!([0, -4, 4, -5, 5, -32, 32].map(data_bits), [0, 4, 4, 8, 8, 8, 8]);
    assert_eq!([-33, 33, 1000].map(data_bits), [16, 16, 24]);
    // A bitmask skips the zero bytes in the middle; only trailing-zero coding reaches the top.
    assert_eq!([(1 << 31) + 2, (1 << 47) + 1].map(data_bits), [24, 40]);
}

#[test]
fn the_layout_of_values_is_as_documented() {
    let values = [5, 5, 5 + 0x1700_0000, 5 + 0x1700_0001].map(f64::from_bits);
    let setting = [2, 3 << 3, 0];
    let data = [0b1 << 7 | 0x17, 0b001 << 5, 1];
    assert_eq!(
        page(&values, &always([2, 0, 0, 0, 3, 0, 0, 0, 0])),
        [&[1][..], &setting, &5u64.to_le_bytes(), &[0b110], &data].concat()
    );
}

#[test]
fn two_changes_share_a_bitmask_across_a_repeat() {
    let values = [0, 0x11_00_22, 0x11_00_22, 0x44_00_66].map(f64::from_bits);
    let bytes = page(&values, &always([1, 0, 0, 0, 0, 0, 0, 0, 0]));
    assert_eq!(bytes[OPENING..], [0b101, 0b01 << 6 | 0b101, 0x22, 0x11, 0x44, 0x33]);
}

#[test]
fn lazy_is_the_papers_fixed_setting() {
    let values = counts(50_000, 6, 1);
    let fixed = always([0, 2, 5, 0, 0, 0, 0, 0, 0]);
    assert_eq!(page(&values, &with_codec(Codec::AMMMO_LAZY)), page(&values, &fixed));
}

#[test]
fn the_selectors_come_near_the_best_of_5000() {
    for (origin, step_bits) in [(1500, 3), (90_000, 8), (40_000_000, 12)] {
        let values = counts(origin, step_bits, 7);
        let best = best_of_random(bytemuck::cast_slice(&values), 5000, &mut Random(1)).len();
        let percent = |codec| 100 * page(&values, &with_codec(codec)).len() / best;
        assert!(percent(Codec::AMMMO) <= 102, "{origin}");
        assert!(percent(Codec::AMMMO_ML) <= 105, "{origin}");
        assert!(percent(Codec::AMMMO_RULES) < percent(Codec::AMMMO_LAZY), "{origin}");
    }
}

#[test]
fn only_a_models_file_loads() {
    let shipped = include_bytes!("../../../src/schemes/ammmo/weights.bin");
    assert!(shipped.len() < 1_000_000 && AmmmoModel::from_bytes(shipped).is_ok());
    for bytes in [&[][..], &shipped[..shipped.len() - 1], &vec![0; shipped.len()]] {
        assert!(matches!(AmmmoModel::from_bytes(bytes), Err(Error::InvalidArgument(_))));
    }
}

#[test]
fn nonsense_weights_cost_only_size() {
    let mut file = include_bytes!("../../../src/schemes/ammmo/weights.bin").to_vec();
    let noise = words(Shape::Noise, 8, file.len(), 3);
    file.iter_mut().zip(noise).skip(8).for_each(|(byte, noise)| *byte = noise as u8);
    let mut options = with_codec(Codec::AMMMO_ML);
    options.ammmo_model = Some(AmmmoModel::from_bytes(&file).unwrap());
    assert!(check(&counts(90_000, 8, 1), &[2000], &options).is_some());
}

proptest! {
    #![proptest_config(seeded(128))]

    #[test]
    fn any_setting_writes_the_size_it_promised(setting in CHOICES.map(|choices| 0..choices), shape in shape(), width in 0..30u32, len in 1..300usize, seed: u64) {
        // Moved to where the setting's offsets start, so that every sub-mode gets its turn.
        let bits: Vec<u64> = words(shape, width, len, seed).iter().map(|word| word << (8 * setting[4])).collect();
        let promised = Timeline::new(&bits, SimdPath::default()).data_size(Setting(setting));
        let bytes = page(bytemuck::cast_slice::<u64, f64>(&bits), &always(setting));
        prop_assert_eq!(bytes.len(), OPENING + (len - 1).div_ceil(8) + promised);
    }
}
