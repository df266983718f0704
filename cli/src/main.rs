//! The `timepack` command.

mod arguments;
#[cfg(feature = "cluster")]
mod cluster;
mod commands;
mod csv_arguments;
mod folder;
mod input;
mod messages;
mod pipe;
mod place;
mod plot_arguments;
mod progress;
mod stores;
mod text_output;
mod units;

use std::io::{self, Write};
use std::panic;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser};
use timepack_intake::internal::contain_panic;

use arguments::{Arguments, Command};
use commands::{compact, compare, follow, inspect, pack, plot, sql, unpack, verify};
use messages::{report, tell};

// Decoding allocates and frees a buffer for every column of every batch.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const MISUSE: u8 = 2;

fn main() -> ExitCode {
    let command = Arguments::parse().command;
    if let Err(error) = timepack::internal::SimdPath::from_env() {
        tell(format_args!("error: {error}"));
        return ExitCode::from(MISUSE);
    }
    // Arrow and Parquet panic on some bad input. That is caught and reported like any other error.
    panic::set_hook(Box::new(|_| {}));
    let outcome = contain_panic(|| match command {
        Command::Pack(arguments) if arguments.follow => follow::run(&arguments),
        Command::Pack(arguments) => pack::run(&arguments),
        Command::Unpack(arguments) => unpack::run(&arguments),
        Command::Sql(arguments) => sql::run(&arguments),
        Command::Plot(arguments) => plot::run(&arguments),
        Command::Compact(arguments) => compact::run(&arguments),
        Command::Completions { shell } => print_completions(shell),
        Command::Compare(arguments) => compare::run(&arguments),
        Command::Inspect(arguments) => inspect::run(&arguments),
        Command::Verify(arguments) => verify::run(&arguments),
        #[cfg(feature = "cluster")]
        Command::Scheduler(arguments) => cluster::scheduler::run(&arguments),
        #[cfg(feature = "cluster")]
        Command::Executor(arguments) => cluster::executor::run(&arguments),
    });
    match outcome {
        Err(error) if !pipe::was_closed(&error) => {
            report(&error);
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

fn print_completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "timepack", &mut script);
    Ok(io::stdout().write_all(&script)?)
}
