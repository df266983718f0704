//! Range predicates by selectivity: NeaTS beside the default level.

use timepack_codecs::{Codec, EncodeOptions, Number};

use super::Series;
use super::lossless::print_with_mean;
use super::stores::{Chunks, Store};
use crate::harness::Outcome;
use crate::harness::timing::best_seconds;

/// The shares of the rows that pass.
const SHARES: [f64; 4] = [0.001, 0.01, 0.1, 0.5];

/// The time to find the rows with the greatest `share` of the values.
fn seconds(chunks: &mut Chunks, ascending: &[u64], share: f64) -> Outcome<f64> {
    let least = ascending[((1.0 - share) * ascending.len() as f64) as usize];
    let expected = ascending.len() - ascending.partition_point(|&key| key < least);
    best_seconds(|| match chunks.count_from(least)? == expected {
        true => Ok(()),
        false => Err("a filter gave a wrong count".into()),
    })
}

pub fn run(series: &[Series]) -> Outcome {
    for codec in [Codec::SNEATS, Codec::NEATS] {
        let (mut options, mut rows) = (EncodeOptions::default(), Vec::new());
        options.codec = Some(codec);
        for Series { name, values, .. } in series {
            let mut keys: Vec<u64> = values.iter().map(|value| value.to_key()).collect();
            keys.sort_unstable();
            let mut usual = Chunks::with_options(values, &EncodeOptions::default())?;
            let mut ours = Chunks::with_options(values, &options)?;
            let mut figures = vec![ours.bytes() as f64 / usual.bytes() as f64];
            for share in SHARES {
                figures
                    .push(seconds(&mut usual, &keys, share)? / seconds(&mut ours, &keys, share)?);
            }
            rows.push((name.clone(), figures));
        }
        print_with_mean(
            &format!(
                "`{}` over the default: its size, and its speed for a filter that passes a share of the rows",
                codec.name()
            ),
            &["series", "size", "0.1%", "1%", "10%", "50%"],
            rows,
        );
    }
    Ok(())
}
