//! What every codec must do, for any values, on every SIMD path.

use timepack_codecs::internal::{KeySet, Mask, PageStats, Sum};
use timepack_codecs::{
    Codec, Decoder, EncodeOptions, Encoded, Error, Level, Number, PAGE_LEN, SimdPath, Workspace,
    encode,
};

use crate::series::Random;

pub fn with_codec(codec: Codec) -> EncodeOptions {
    let mut options = EncodeOptions::default();
    options.codec = Some(codec);
    options
}

pub fn at_level(level: Level, searchable: bool) -> EncodeOptions {
    let mut options = EncodeOptions::default();
    (options.level, options.searchable) = (level, searchable);
    options
}

pub fn full_pages(len: usize) -> Vec<usize> {
    (0..len).step_by(PAGE_LEN).map(|start| PAGE_LEN.min(len - start)).collect()
}

pub fn keys<T: Number>(values: &[T]) -> Vec<u64> {
    values.iter().map(|value| value.to_key()).collect()
}

/// Checks `values` with one codec and returns the bits it spends on each.
pub fn bits_per_value<T: Number>(values: &[T], codec: Codec) -> f64 {
    let encoded = check(values, &full_pages(values.len()), &with_codec(codec)).unwrap();
    8.0 * encoded.size() as f64 / values.len() as f64
}

/// Checks `values` with every codec and level.
pub fn check_all<T: Number>(values: &[T], page_lens: &[usize]) {
    for &codec in Codec::ALL {
        let held = check(values, page_lens, &with_codec(codec)).is_some();
        assert!(
            held || (codec == Codec::ELIAS_FANO && !keys(values).is_sorted()),
            "{codec:?} declined"
        );
    }
    for (index, &level) in Level::ALL.iter().enumerate() {
        let encoded =
            check(values, page_lens, &at_level(level, (index + values.len()).is_multiple_of(2)))
                .unwrap();
        assert!(
            encoded.size() <= size_of_val(values) + 32 * (page_lens.len() + 1),
            "{level:?} inflates"
        );
    }
}

/// Returns the chunk, or `None` if the codec declined.
pub fn check<T: Number>(
    values: &[T],
    page_lens: &[usize],
    options: &EncodeOptions,
) -> Option<Encoded> {
    let mut workspaces: Vec<Workspace> = SimdPath::available().map(Workspace::with_simd).collect();
    let encoded = match encode(values, page_lens, options, &mut workspaces[0]) {
        Err(Error::Declined(_)) => return None,
        encoded => encoded.unwrap(),
    };
    assert_eq!(encoded.codec, options.codec.unwrap_or(encoded.codec));
    for workspace in &mut workspaces[1..] {
        let again = encode(values, page_lens, options, workspace).unwrap();
        assert!(
            (&again.header, &again.pages) == (&encoded.header, &encoded.pages),
            "paths write different bytes: {options:?}"
        );
        assert_eq!(format!("{:?}", again.stats), format!("{:?}", encoded.stats));
    }
    check_stored(&encoded, values, page_lens);
    Some(encoded)
}

/// Checks that every way of reading `encoded` gives `values`, and that its statistics are theirs.
pub fn check_stored<T: Number>(encoded: &Encoded, values: &[T], page_lens: &[usize]) {
    for path in SimdPath::available() {
        let workspace = &mut Workspace::with_simd(path);
        let decoder = Decoder::<T>::new(encoded.codec, &encoded.header, workspace).unwrap();
        let mut rest = values;
        for ((page, stats), &len) in encoded.pages.iter().zip(&encoded.stats).zip(page_lens) {
            let expected = keys(rest.split_off(..len).unwrap());
            check_stats::<T>(stats, &expected);
            check_page(&decoder, page, &expected, workspace);
        }
    }
}

fn check_page<T: Number>(
    decoder: &Decoder<T>,
    page: &[u8],
    expected: &[u64],
    workspace: &mut Workspace,
) {
    let len = expected.len();
    let mut decoded = vec![T::default(); len];
    decoder.decode(page, &mut decoded, workspace).unwrap();
    let wrong = keys(&decoded).iter().zip(expected).position(|(got, want)| got != want);
    assert_eq!(wrong, None, "{decoder:?} decodes a wrong value in a page of {len}");
    if len == 0 {
        return;
    }

    let mut random = Random(expected[0] ^ len as u64);
    let mut position = || random.below(len as u64) as usize;
    for index in [0, len - 1, position(), position(), position()] {
        assert_eq!(
            decoder.get(page, len, index, workspace).unwrap().to_key(),
            expected[index],
            "{decoder:?} at {index}"
        );
    }

    let (from, to) = (position(), position());
    let mut masks = vec![Mask::of_range(from.min(to)..from.max(to) + 1)];
    for count in [3, len / 2] {
        let mut mask = Mask::EMPTY;
        (0..count).for_each(|_| mask.set(position(), true));
        masks.push(mask);
    }
    for wanted in masks {
        let mut gathered = vec![T::default(); wanted.count()];
        decoder.gather(page, len, &wanted, &mut gathered, workspace).unwrap();
        assert!(
            keys(&gathered).into_iter().eq(wanted.positions().map(|index| expected[index])),
            "{decoder:?} gathers wrongly"
        );
    }

    let (a, b) = (expected[position()], expected[position()]);
    let between = KeySet::new([(a.min(b), a.max(b))]);
    let strictly_between = KeySet::new([(a.min(b).saturating_add(1), a.max(b).saturating_sub(1))]);
    let list = KeySet::new((0..40).map(|_| expected[position()]).map(|key| (key, key)));
    for set in [
        between.complement(),
        between,
        strictly_between,
        list,
        KeySet::new([(a, a)]),
        KeySet::new([(0, b)]),
    ] {
        let selected = decoder.select(page, len, &decoder.filter(&set), workspace).unwrap();
        let matching = (0..len).filter(|&index| set.contains(expected[index]));
        assert!(selected.positions().eq(matching), "{decoder:?} selects {set:?} wrongly");
    }
}

fn check_stats<T: Number>(stats: &PageStats, keys: &[u64]) {
    let values = || keys.iter().map(|&key| T::TYPE.to_f64(key));
    let numbers = || keys.iter().copied().filter(|&key| !T::TYPE.to_f64(key).is_nan());
    assert_eq!(stats.bounds, numbers().min().zip(numbers().max()));
    assert_eq!(
        stats.negative_nan,
        values().any(|value| value.is_nan() && value.is_sign_negative())
    );
    assert_eq!(
        stats.positive_nan,
        values().any(|value| value.is_nan() && value.is_sign_positive())
    );
    assert_eq!(stats.sorted, keys.is_sorted());
    match stats.sum {
        Sum::Integer(sum) => {
            let value = |&key: &u64| {
                if T::TYPE.is_signed() { i128::from(i64::from_key(key)) } else { i128::from(key) }
            };
            assert_eq!(sum, keys.iter().map(value).sum::<i128>());
        }
        Sum::Float(sum) => {
            let (exact, magnitude) = (values().sum::<f64>(), values().map(f64::abs).sum::<f64>());
            assert!(
                !magnitude.is_finite() || (sum - exact).abs() <= 1e-12 * magnitude,
                "{sum} is not {exact}"
            );
            assert!(sum.is_nan() || !values().any(f64::is_nan));
        }
    }
}
