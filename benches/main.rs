//! The benchmarks. `cargo bench -- NAME...` runs some of them; `cargo bench` runs all.

#[path = "../cli/src/commands/compare/chart.rs"]
mod chart;
mod decode;
mod harness;
mod neats;
mod papers;
#[cfg(feature = "datafusion")]
mod queries;
mod seek;
mod sizes;

use harness::Outcome;
use harness::corpus::Data;

// The allocator that the `timepack` command uses, for every contender.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

enum Benchmark {
    OnData(fn(&Data) -> Outcome),
    #[cfg(feature = "datafusion")]
    Generated(fn() -> Outcome),
}

const BENCHMARKS: &[(&str, Benchmark)] = &[
    ("decode", Benchmark::OnData(decode::run)),
    ("seek", Benchmark::OnData(seek::run)),
    ("sizes", Benchmark::OnData(sizes::run)),
    ("neats", Benchmark::OnData(neats::run)),
    ("papers", Benchmark::OnData(papers::run)),
    #[cfg(feature = "datafusion")]
    ("fleet", Benchmark::Generated(queries::run_fleet)),
    #[cfg(feature = "datafusion")]
    ("queries", Benchmark::OnData(queries::run_real)),
];

fn main() -> Outcome {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let names: Vec<&str> = BENCHMARKS.iter().map(|entry| entry.0).collect();
    if let Some(unknown) = wanted.iter().find(|name| !names.contains(&name.as_str())) {
        return Err(format!("no benchmark is called {unknown}; try {}", names.join(", ")).into());
    }
    for (name, benchmark) in BENCHMARKS
        .iter()
        .filter(|entry| wanted.is_empty() || wanted.iter().any(|wanted| wanted == entry.0))
    {
        match (benchmark, Data::from_env()) {
            (Benchmark::OnData(run), Some(data)) => run(&data)?,
            (Benchmark::OnData(_), None) => println!("skipped: {name} needs TIMEPACK_DATA"),
            #[cfg(feature = "datafusion")]
            (Benchmark::Generated(run), _) => run()?,
        }
    }
    Ok(())
}
