//! That NeaTS finds its functions, stays exact at 64 bits, and answers without decoding.

use timepack_codecs::internal::{KeySet, Mask, Work};
use timepack_codecs::{CHUNK_LEN, Codec, Decoder, Level, Number, PAGE_LEN, Workspace};

use crate::series::{Random, Shape, words};
use crate::suite::{at_level, bits_per_value, check, full_pages, with_codec};

pub const FAMILY: [Codec; 4] = [Codec::NEATS, Codec::LEATS, Codec::SNEATS, Codec::NEATS_ALL];

fn sampled(function: impl Fn(f64) -> f64) -> Vec<i64> {
    (0..PAGE_LEN).map(|row| function(row as f64).round() as i64).collect()
}

/// Stretches of every kind of function, with some noise.
pub fn curves(len: usize, stretch: usize) -> Vec<i64> {
    let mut random = Random(5);
    let value = |row: usize| {
        let x = (row % stretch) as f64 / stretch as f64;
        let y = match row / stretch % 8 {
            0 => x.sqrt(),
            1 => (-14.0 * x).exp(),
            2 => 4.0 * x * (1.0 - x),
            3 => (-60.0 * (x - 0.5) * (x - 0.5)).exp(),
            4 => (x * stretch as f64).ln_1p() / 8.0,
            5 => x * x * (1.0 - x),
            6 => (1.0 + x * stretch as f64).powi(-3),
            _ => 1.0 - x,
        };
        (1e6 * y) as i64 + random.below(3) as i64
    };
    (0..len).map(value).collect()
}

/// Selects `first..=last` in one page, checks the answer, and returns the work it took.
fn select_between(values: &[i64], first: i64, last: i64) -> Work {
    let encoded = check(values, &[values.len()], &with_codec(Codec::NEATS)).unwrap();
    let workspace = &mut Workspace::new();
    let decoder = Decoder::<i64>::new(encoded.codec, &encoded.header, workspace).unwrap();
    let filter = decoder.filter(&KeySet::new([(first.to_key(), last.to_key())]));
    let selected = decoder.select(&encoded.pages[0], values.len(), &filter, workspace).unwrap();
    let matching = (0..values.len()).filter(|&row| (first..=last).contains(&values[row]));
    assert!(selected.positions().eq(matching));
    let work = workspace.take_work();
    assert_eq!((work.pages_decoded, work.pages_searched), (0, 1));
    work
}

#[test]
fn the_working_set_fits_what_lines_cannot() {
    for (name, values) in [
        ("quadratic", sampled(|x| 371.3 * x * (3000.0 - x))),
        ("radical", sampled(|x| 1e8 * x.sqrt())),
        ("exponential", sampled(|x| 1e11 * (-x / 150.0).exp())),
    ] {
        let (curved, straight) =
            (bits_per_value(&values, Codec::NEATS), bits_per_value(&values, Codec::LEATS));
        assert!(curved < 2.2 && straight > 4.0 * curved, "{name}: {curved} and {straight}");
    }
}

#[test]
fn the_other_kinds_are_fitted_on_request() {
    for (name, values) in [
        ("logarithmic", sampled(|x| 1e11 * x.ln_1p())),
        ("power", sampled(|x| 1e12 * (x + 1.0).powf(-3.5))),
        ("cubic and linear", sampled(|x| 91.7 * x * x * x - 8e8 * x)),
        ("cubic and square", sampled(|x| 91.7 * x * x * (3500.0 - x))),
        ("Gaussian", sampled(|x| 1e11 * (-((x - 300.0) / 400.0).powi(2)).exp())),
    ] {
        let (all, usual) =
            (bits_per_value(&values, Codec::NEATS_ALL), bits_per_value(&values, Codec::NEATS));
        assert!(all < 2.2 && all < usual, "{name}: {all} and {usual}");
    }
}

#[test]
fn mixed_curves_conform_at_every_scale() {
    for (stretch, scale) in [(37, 1), (300, 1), (300, 1 << 20), (700, 1 << 42)] {
        let values: Vec<i64> =
            curves(6000, stretch).iter().zip(0..).map(|(y, row)| y * scale + row % 2).collect();
        let sizes = FAMILY.map(|codec| bits_per_value(&values, codec));
        assert!(sizes[3] < sizes[0] && sizes[0] < sizes[1], "{stretch}: {sizes:?}");
    }
}

#[test]
fn nanosecond_timestamps_cost_only_their_jitter() {
    let mut random = Random(3);
    for (origin, step) in [(1_700_000_000_000_000_000, 1_000_000_007), (i64::MIN, 60_000_000_000)] {
        let times: Vec<i64> =
            (0..20_000).map(|row| origin + row * step + random.bits(10) as i64).collect();
        for codec in FAMILY {
            let bits = bits_per_value(&times, codec);
            assert!(bits < 11.3, "{codec:?} takes {bits}");
        }
    }
    let regular: Vec<i64> = (0..20_000).map(|row| i64::MAX - row * 999_999_937).collect();
    assert!(bits_per_value(&regular, Codec::NEATS) < 0.06);
}

#[test]
fn small_noise_at_both_ends_of_64_bits_stays_small() {
    let mut random = Random(4);
    let value = |row: usize| {
        if (row / 500).is_multiple_of(2) { random.bits(3) } else { u64::MAX - random.bits(3) }
    };
    let values: Vec<u64> = (0..PAGE_LEN).map(value).collect();
    assert!(bits_per_value(&values, Codec::NEATS) < 3.3);
}

#[test]
fn values_and_ranges_are_read_without_decoding() {
    let values = curves(PAGE_LEN, 90);
    let encoded = check(&values, &[PAGE_LEN], &with_codec(Codec::NEATS_ALL)).unwrap();
    let (page, workspace) = (&encoded.pages[0], &mut Workspace::new());
    let decoder = Decoder::<i64>::new(encoded.codec, &encoded.header, workspace).unwrap();
    for (row, &value) in values.iter().enumerate() {
        assert_eq!(decoder.get(page, PAGE_LEN, row, workspace), Ok(value));
    }
    for (start, expected) in values.windows(21).enumerate() {
        let mut range = [0; 21];
        decoder
            .gather(page, PAGE_LEN, &Mask::of_range(start..start + 21), &mut range, workspace)
            .unwrap();
        assert_eq!(range, expected);
    }
    let work = workspace.take_work();
    assert_eq!((work.pages_decoded, work.values_accessed), (0, 4096 + 21 * 4076));
}

#[test]
fn bounds_settle_fragments_without_their_residuals() {
    let mut random = Random(6);
    let plateaus: Vec<i64> =
        (0..PAGE_LEN).map(|row| [0, 50_000][row / 512 % 2] + random.bits(8) as i64).collect();
    let clear = select_between(&plateaus, 20_000, i64::MAX);
    assert_eq!((clear.fragments_skipped, clear.values_accessed), (8, 0));
    let cutting = select_between(&plateaus, 50_100, i64::MAX);
    assert_eq!((cutting.fragments_skipped, cutting.values_accessed), (4, 2048));
}

#[test]
fn only_the_doubtful_rows_of_a_long_fragment_are_read() {
    let mut random = Random(7);
    let falling: Vec<i64> =
        (0..PAGE_LEN as i64).map(|row| random.bits(5) as i64 - 10 * row).collect();
    let work = select_between(&falling, -30_000, -10_000);
    assert!((1..=4 * 64).contains(&work.values_accessed), "{work:?}");
}

#[test]
fn bounds_hold_for_every_kind() {
    let values = curves(PAGE_LEN, 512);
    let encoded = check(&values, &[PAGE_LEN], &with_codec(Codec::NEATS_ALL)).unwrap();
    let workspace = &mut Workspace::new();
    let decoder = Decoder::<i64>::new(encoded.codec, &encoded.header, workspace).unwrap();
    for &value in &values {
        let filter = decoder.filter(&KeySet::new([(value.to_key(), value.to_key())]));
        let equal = decoder.select(&encoded.pages[0], PAGE_LEN, &filter, workspace).unwrap();
        assert!(equal.positions().eq((0..PAGE_LEN).filter(|&row| values[row] == value)));
    }
    // Each of the 11 arcs that rise or fall may leave a stretch of 64 rows in doubt.
    let rows_read = workspace.take_work().values_accessed / 4096;
    assert!(rows_read < 11 * 64, "{rows_read}");
}

#[test]
fn a_sorted_page_is_searched() {
    let mut times: Vec<i64> =
        words(Shape::Noise, 30, PAGE_LEN, 2).iter().map(|&word| word as i64).collect();
    times.sort_unstable();
    for (first, last) in [(0, 4095), (1, 1), (1000, 3000), (4095, 4095)] {
        let work = select_between(&times, times[first], times[last]);
        assert!(work.values_accessed <= 2 * 13 && work.fragments_skipped > 10, "{work:?}");
    }
}

#[test]
fn seek_takes_neats_where_it_is_smaller() {
    let chosen = |shape: Shape, level: Level| {
        let values = words(shape, 12, CHUNK_LEN, 1);
        check(&values, &full_pages(CHUNK_LEN), &at_level(level, false)).unwrap().codec
    };
    assert!(FAMILY.contains(&chosen(Shape::Walk, Level::Seek)));
    assert_eq!(chosen(Shape::Noise, Level::Seek), Codec::BIT_PACK);
}
