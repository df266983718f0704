//! The benchmarks. `cargo bench -- NAME...` runs some of them; `cargo bench` runs all.

mod decode;
mod harness;
mod neats;
mod sizes;

use harness::Outcome;
use harness::corpus::Data;

type Benchmark = fn(&Data) -> Outcome;

const BENCHMARKS: &[(&str, Benchmark)] =
    &[("decode", decode::run), ("neats", neats::run), ("sizes", sizes::run)];

fn main() -> Outcome {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let names: Vec<&str> = BENCHMARKS.iter().map(|entry| entry.0).collect();
    if let Some(unknown) = wanted.iter().find(|name| !names.contains(&name.as_str())) {
        return Err(format!("no benchmark is called {unknown}; try {}", names.join(", ")).into());
    }
    let Some(data) = Data::from_env() else {
        println!("skipped: the benchmarks need TIMEPACK_DATA");
        return Ok(());
    };
    for (name, run) in BENCHMARKS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            run(&data)?;
        }
    }
    Ok(())
}
