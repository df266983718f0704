//! The `timepack` command.

mod advice;
mod arguments;
#[cfg(feature = "cluster")]
mod cluster;
mod compact;
mod compare;
mod csv_tables;
mod input;
mod inspect;
mod pack;
mod place;
mod progress;
mod shell;
mod sql;
mod stores;
mod text_output;
mod units;
mod unpack;
mod verify;

use std::io::{self, Write};
use std::panic;
use std::process::ExitCode;

use anyhow::{Result, anyhow};
use clap::{CommandFactory, Parser};

use arguments::{Arguments, Command};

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
        Command::Pack(arguments) => pack::run(&arguments),
        Command::Unpack(arguments) => unpack::run(&arguments),
        Command::Sql(arguments) => sql::run(&arguments),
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
        Err(error) if !is_closed_pipe(&error) => {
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

/// Writes a message to stderr, which nobody may be reading.
fn tell(message: std::fmt::Arguments) {
    _ = writeln!(io::stderr(), "{message}");
}

/// Prints an error with its causes, less those that it already quotes.
fn report(error: &anyhow::Error) {
    let mut parts: Vec<String> = Vec::new();
    for cause in error.chain().map(|cause| cause.to_string().replace("External error: ", "")) {
        if !parts.iter().any(|part| part.contains(&cause)) {
            parts.push(cause);
        }
    }
    tell(format_args!("error: {}", parts.join(": ")));
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

fn contain_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    panic::catch_unwind(panic::AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic
            .downcast_ref::<&str>()
            .copied()
            .or(panic.downcast_ref::<String>().map(String::as_str));
        Err(anyhow!("the data cannot be handled: {}", text.unwrap_or("no reason given")))
    })
}
