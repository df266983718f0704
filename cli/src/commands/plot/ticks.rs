//! Round numbers along an axis.

/// So many steps always hold two round numbers, if floats can tell them apart.
const FEW: u32 = 6;

pub struct Tick {
    /// How far along the axis it is, from 0 to 1.
    pub share: f64,
    pub label: String,
}

/// The least of 1, 2 or 5 times a power of ten that is at least `least`.
pub fn round_step(least: f64) -> f64 {
    let power = 10_f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|factor| factor * power)
        .find(|&step| step >= least)
        .unwrap_or(10.0 * power)
}

/// About `most` steps of at least `finest`; or the two ends, where no two round numbers lie between.
pub fn number_ticks(range @ [low, high]: [f64; 2], most: u32, finest: f64) -> Vec<Tick> {
    let step = round_step(((high / 2.0 - low / 2.0) / f64::from(most) * 2.0).max(finest));
    let largest = low.abs().max(high.abs());
    let label = |value: f64| {
        let places = |above: f64| (above - step.log10().floor()).clamp(0.0, 16.0) as usize;
        match largest < 1e10 && step >= 1e-6 {
            true => format!("{:.*}", places(0.0), value + 0.0),
            false if value == 0.0 => "0".to_owned(),
            false => format!("{:.*e}", places(value.abs().log10().floor()), value),
        }
    };
    let values = (0..=most).map(|at| ((low / step).ceil() + f64::from(at)) * step);
    let mut values = Vec::from_iter(values.filter(|value| (low..=high).contains(value)));
    values.dedup();
    if values.len() < 2 && most < FEW {
        return number_ticks(range, most + 1, finest);
    }
    if values.len() < 2 {
        let label = |value: f64| format!("{value:?}").trim_end_matches(".0").to_owned();
        let end = |value: f64| Tick { share: share(value, range), label: label(value) };
        return range.into_iter().map(end).collect();
    }
    values
        .into_iter()
        .map(|value| Tick { share: share(value, range), label: label(value) })
        .collect()
}

/// Where `value` lies in `range`, from 0 to 1. Halves do not overflow.
pub fn share(value: f64, [low, high]: [f64; 2]) -> f64 {
    if high / 2.0 > low / 2.0 { (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0) } else { 0.5 }
}
