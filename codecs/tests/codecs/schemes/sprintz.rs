//! Each stage of Sprintz earns its keep.

use timepack_codecs::Codec;

use crate::series::Random;
use crate::suite::bits_per_value;

const LEN: usize = 16_384;

#[test]
fn fire_beats_delta_on_smooth_signals_at_every_lane_width() {
    for amplitude in [2e4, 1e9, 1e17] {
        let wave: Vec<i64> =
            (0..LEN).map(|time| ((time as f64 / 60.0).sin() * amplitude) as i64).collect();
        let (delta, fire) = (
            bits_per_value(&wave, Codec::SPRINTZ_DELTA),
            bits_per_value(&wave, Codec::SPRINTZ_FIRE),
        );
        assert!(fire < delta - 3.5, "{amplitude}: {fire} against {delta}");
    }
}

#[test]
fn fire_follows_a_signal_that_changes_character() {
    let mut random = Random(4);
    let (mut value, mut delta) = (0i64, 0.0);
    let mut next = |time: usize| {
        let memory = if time % 4096 < 2048 { 0.95 } else { -0.95 };
        delta = memory * delta + random.below(2001) as f64 - 1000.0;
        value += delta as i64;
        value
    };
    let values: Vec<i64> = (0..LEN).map(&mut next).collect();
    assert!(
        bits_per_value(&values, Codec::SPRINTZ_FIRE)
            < bits_per_value(&values, Codec::SPRINTZ_DELTA) - 0.1
    );
}

#[test]
fn zero_blocks_and_steady_clocks_cost_almost_nothing() {
    let steps: Vec<u32> = (0..LEN as u32).map(|time| (time / 1000).pow(3)).collect();
    let clock: Vec<i64> = (0..LEN as i64).map(|tick| 1_700_000_000_000 + 250 * tick).collect();
    assert!(bits_per_value(&steps, Codec::SPRINTZ_DELTA) < 0.15);
    assert!(bits_per_value(&clock, Codec::SPRINTZ_DELTA) < 0.02);
}

#[test]
fn huffman_shrinks_skewed_errors() {
    let mut random = Random(9);
    let spikes: Vec<u16> = (0..LEN)
        .map(|_| if random.below(12) == 0 { 1 + random.below(3) as u16 } else { 0 })
        .collect();
    assert!(
        bits_per_value(&spikes, Codec::SPRINTZ_FIRE_HUF)
            < 0.85 * bits_per_value(&spikes, Codec::SPRINTZ_FIRE)
    );
}
