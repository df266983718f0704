//! AMMMO's Figures 6 and 10: timestamps, and the selectors on set B, which training never saw.

use timepack_codecs::Codec;
use timepack_codecs::internal::research::{Random, best_of_random, vote_alone};

use super::packed::Packed;
use super::{Tables, column_means, row, table, timestamps, values};
use crate::harness::Outcome;
use crate::harness::report::print_table;

const SET_B_SERVERS: [&str; 9] = [
    "server57",
    "server62",
    "server77",
    "server82",
    "server94",
    "server97",
    "server106",
    "server109",
    "server115",
];
const SET_B_UCR: [&str; 4] = ["cinc_ecg_torso", "inlineskate", "mallat", "phoneme"];
const CODECS: [Codec; 5] =
    [Codec::GORILLA, Codec::AMMMO_LAZY, Codec::AMMMO_RULES, Codec::AMMMO_ML, Codec::AMMMO];
const TRIES: usize = 5000;

/// The settings in the run-off of `ammmo-ml`. As many random ones show what the network adds.
const RUN_OFF: usize = 17;

pub fn run(series: &Tables) -> Outcome {
    let (mut rows, mut all) = (Vec::new(), Vec::new());
    for (group, names) in [("servers", &SET_B_SERVERS[..]), ("UCR", &SET_B_UCR)] {
        let start = all.len();
        for name in names {
            let figures = ratios(&values(table(series, &format!("ammmo_{name}"))?)?)?;
            rows.push(row(name, &figures, &[3; 10]));
            all.push(figures);
        }
        rows.push(row(&format!("mean, {group}"), &column_means(&all[start..]), &[3; 10]));
    }
    rows.push(row("mean, all", &column_means(&all), &[3; 10]));
    let header = [
        &["series"][..],
        &CODECS.map(Codec::name),
        &["vote alone", "best of 17", "best of 5000", "ml / best", "ml / gorilla"],
    ];
    let title = "AMMMO: compression ratio of values on set B, with geometric means";
    print_table(title, &header.concat(), &rows);
    print_servers(series)
}

fn ratios(values: &[f64]) -> Outcome<[f64; 10]> {
    let [gorilla, lazy, rules, ml, search] =
        CODECS.map(|codec| Packed::new(values, codec).map(|packed| packed.ratio()));
    let (mut packed, mut random) = (Packed::new(values, Codec::AMMMO_LAZY)?, Random(2020));
    let mut ratio_by = |page_of: &mut dyn FnMut(&[u64]) -> Vec<u8>| {
        packed.rewrite(|page| page_of(bytemuck::cast_slice(page))).map(|()| packed.ratio())
    };
    let vote = ratio_by(&mut vote_alone)?;
    let best = ratio_by(&mut |words| best_of_random(words, TRIES, &mut random))?;
    let control = ratio_by(&mut |words| best_of_random(words, RUN_OFF, &mut random))?;
    let (gorilla, ml) = (gorilla?, ml?);
    Ok([gorilla, lazy?, rules?, ml, search?, vote, control, best, ml / best, ml / gorilla])
}

fn print_servers(series: &Tables) -> Outcome {
    let mut rows = Vec::new();
    for codec in CODECS {
        let mut figures = Vec::new();
        for name in SET_B_SERVERS {
            let server = table(series, &format!("ammmo_{name}"))?;
            let (times, values) = (timestamps(server)?, values(server)?);
            let (times, values) = (Packed::new(&times, codec)?, Packed::new(&values, codec)?);
            figures.push([times.ratio(), values.encode_speed()?, values.decode_speed()?]);
        }
        rows.push(row(codec.name(), &column_means(&figures), &[2, 0, 0]));
    }
    let header = ["codec", "timestamp ratio", "encode values, MB/s", "decode values, MB/s"];
    print_table("AMMMO: timestamps and speed, geometric means of set B's servers", &header, &rows);
    Ok(())
}
