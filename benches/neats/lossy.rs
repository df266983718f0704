//! The paper's Table II: NeaTS-L against the fewest linear pieces, both in NeaTS's layout.

use timepack_codecs::internal::encode_neats_l;
use timepack_codecs::{Codec, EncodeOptions};

use super::Series;
use super::lossless::print_with_mean;
use super::stores::{Chunks, Contender, Store};
use crate::harness::Outcome;

/// Bounds are searched from the whole range down to this many halvings of it.
const HALVINGS: f64 = 24.0;
const BISECTIONS: usize = 7;

/// The bytes in `chunks`, once every value is found within `bound`.
fn checked_bytes(mut chunks: Chunks, values: &[f64], bound: f64) -> Outcome<f64> {
    let mut stored = vec![0.0; values.len()];
    chunks.read(0, &mut stored)?;
    match stored.iter().zip(values).all(|(stored, value)| (stored - value).abs() <= bound) {
        true => Ok(chunks.bytes() as f64),
        false => Err("a lossy value is out of bounds".into()),
    }
}

fn fragment_bytes(values: &[f64], bound: f64, linear: bool) -> Outcome<f64> {
    let chunks = Chunks::new(values, |chunk, page_lens, workspace| {
        encode_neats_l(chunk, page_lens, bound, linear, workspace)
    })?;
    checked_bytes(chunks, values, bound)
}

fn compare(values: &[f64]) -> Outcome<Vec<f64>> {
    let lossless = Contender::Timepack(Codec::NEATS).compress(values)?.bytes() as f64;
    let range = values.iter().copied().fold(f64::MIN, f64::max)
        - values.iter().copied().fold(f64::MAX, f64::min);

    // As in the paper: the smallest bound at which NeaTS-L beats lossless NeaTS.
    let (mut too_tight, mut enough) = (-HALVINGS, 0.0);
    for _ in 0..BISECTIONS {
        let middle = (too_tight + enough) / 2.0;
        match fragment_bytes(values, range * middle.exp2(), false)? < lossless {
            true => enough = middle,
            false => too_tight = middle,
        }
    }
    let mut row = Vec::new();
    for bound in [range * enough.exp2(), 16.0 * range * enough.exp2()] {
        let mut options = EncodeOptions::default();
        options.max_error = Some(bound);
        let chosen = checked_bytes(Chunks::with_options(values, &options)?, values, bound)?;
        let (linear, neats) =
            (fragment_bytes(values, bound, true)?, fragment_bytes(values, bound, false)?);
        let bits = |bytes: f64| 8.0 * bytes / values.len() as f64;
        row.extend([
            100.0 * bound / range,
            bits(linear),
            bits(neats),
            bits(chosen),
            neats / linear,
        ]);
    }
    Ok(row)
}

pub fn run(series: &[Series]) -> Outcome {
    let header =
        ["series", "bound, % of range", "linear", "NeaTS-L", "max_error", "NeaTS-L / linear"];
    let (mut tight, mut loose) = (Vec::new(), Vec::new());
    for series in series {
        let mut row = compare(&series.values)?;
        loose.push((series.name.clone(), row.split_off(header.len() - 1)));
        tight.push((series.name.clone(), row));
    }
    print_with_mean(
        "Lossy bits a value, at the smallest bound where NeaTS-L beats lossless NeaTS (max_error: the best of NeaTS-L and rounding)",
        &header,
        tight,
    );
    print_with_mean("Lossy bits a value, at 16 times that bound", &header, loose);
    Ok(())
}
