//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use clap::builder::{PathBufValueParser, PossibleValuesParser, TypedValueParser};
use clap::error::ErrorKind;
use clap::{Args, Parser, Subcommand, ValueEnum};
use timepack::{Container, Level, WriteOptions};

use crate::csv_arguments::CsvArguments;
use crate::plot_arguments::Plot;
use timepack_intake::internal::CsvOptions;

/// Pack time series into small Arrow files, and query them in SQL.
#[derive(Parser)]
#[command(name = "timepack", version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Compress CSV, JSON, line protocol, workbooks, Parquet, Arrow or timepack files into a timepack file or folder
    #[command(
        after_help = "Examples:\n  timepack pack meters.parquet -o meters.timepack --series meter\n  timepack pack today.csv.gz -o s3://lake/meters/ --partition-by site\n  tail -F -n +1 meters.csv | timepack pack - -o meters/ --series meter --follow"
    )]
    Pack(Pack),
    /// Write the rows of a timepack file or folder as Arrow, Parquet, CSV or JSON Lines
    #[command(
        after_help = "Examples:\n  timepack unpack meters.timepack -o meters.parquet\n  timepack unpack meters/ -o - --format csv | head"
    )]
    Unpack(Unpack),
    /// Run SQL on timepack, Parquet and CSV files
    #[command(
        after_help = "Example:\n  timepack sql \"SELECT meter, max(kw) FROM 'meters.timepack' GROUP BY meter\""
    )]
    Sql(Sql),
    /// Draw a file, a folder or a query against time, in the terminal or as SVG or PNG
    #[command(
        after_help = "Examples:\n  timepack plot meters/ --columns kw --from 2026-01-05 --to 2026-01-12\n  timepack plot \"SELECT ts, meter, kw FROM 'meters/' WHERE site = 'north'\" -o north.svg"
    )]
    Plot(Plot),
    /// Show the columns, codecs and sizes of a timepack file or folder
    #[command(after_help = "Example:\n  timepack inspect meters.timepack")]
    Inspect(Inspect),
    /// Check every checksum, value and statistic of a file, or of a folder's files
    #[command(after_help = "Example:\n  timepack verify meters/")]
    Verify(Verify),
    /// Merge a folder's small files, and restore their series order
    #[command(after_help = "Example:\n  timepack compact meters/ --level smallest")]
    Compact(Compact),
    /// Measure each level beside Parquet on your own data
    #[command(
        after_help = "Example:\n  timepack compare meters.parquet --columns --svg meters.svg"
    )]
    Compare(Compare),
    /// Plan a cluster's queries, and hand their tasks to executors
    #[cfg(feature = "cluster")]
    #[command(after_help = "Example:\n  timepack scheduler --port 50050")]
    Scheduler(crate::cluster::scheduler::Scheduler),
    /// Run the tasks of a cluster's scheduler
    #[cfg(feature = "cluster")]
    #[command(after_help = "Example:\n  timepack executor --scheduler 127.0.0.1:50050")]
    Executor(crate::cluster::executor::Executor),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(timepack completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Pack {
    /// Files with the same columns; `-` is standard input
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// The file to write, ending in .timepack, or in .timepack.parquet for the Parquet container; or a folder to add to, ending in /
    #[arg(short, long, value_name = "OUT", value_parser = PathBufValueParser::new().try_map(packed_path))]
    pub output: PathBuf,
    /// What to favour when codecs are chosen
    #[arg(long, default_value = "balanced", value_parser = levels())]
    level: String,
    /// Force a codec: on one column, or on every column that it can hold. Repeatable
    #[arg(long, value_name = "[COLUMN=]NAME", value_parser = codec, long_help = codec_help())]
    codec: Vec<(Option<String>, String)>,
    /// The time column [default: the first timestamp column]
    #[arg(long, value_name = "COLUMN")]
    time: Option<String>,
    /// Sort by these columns and then by time; `auto` finds them. Line protocol sorts by its tags
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',')]
    pub series: Vec<String>,
    /// Write into COLUMN=VALUE folders under OUT
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',')]
    pub partition_by: Vec<String>,
    /// Into a folder: a row replaces those with the same series and time
    #[arg(long)]
    pub upsert: bool,
    /// Keep reading CSV, JSON Lines or line protocol from standard input into a folder, until it ends or Ctrl-C
    #[arg(long)]
    pub follow: bool,
    /// With --follow, how long a row may wait before it is durable and visible
    #[arg(long, value_name = "DURATION", default_value = "1s", requires = "follow", value_parser = humantime::parse_duration)]
    pub flush: Duration,
    /// Store a column with loss, each value within E of the original. Repeatable
    #[arg(long, value_name = "COLUMN=E", value_parser = max_error)]
    max_error: Vec<(String, f64)>,
    /// How many earlier values the tsxor codec searches [default: 127]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=127), hide_short_help = true)]
    tsxor_window: Option<u8>,
    /// Weights from timepack-train for the ammmo-ml codec
    #[arg(long, value_name = "FILE", hide_short_help = true)]
    ammmo_model: Option<PathBuf>,
    /// Replace OUT if it exists
    #[arg(long)]
    pub force: bool,
    #[command(flatten)]
    csv: CsvArguments,
}

impl Pack {
    /// Whether rows are sorted or parted on their way.
    pub fn moves_rows(&self) -> bool {
        !self.series.is_empty() || !self.partition_by.is_empty() || self.upsert
    }

    /// Where only a folder would do, one that exists needs no final slash.
    pub fn writes_folder(&self) -> bool {
        crate::place::names_folder(&self.output)
            || (self.upsert || self.follow) && self.output.is_dir()
    }

    pub fn csv_options(&self) -> CsvOptions {
        CsvOptions { time: self.time.clone(), ..self.csv.options() }
    }

    pub fn options(&self) -> anyhow::Result<WriteOptions> {
        let mut options =
            WriteOptions::new().with_option("level", &self.level)?.with_series(&self.series);
        options = options.with_option("upsert", &self.upsert.to_string())?;
        options = options.with_container(Container::of_path(&self.output).unwrap_or_default());
        options = self.time.iter().fold(options, WriteOptions::with_time);
        options = self
            .max_error
            .iter()
            .fold(options, |options, (column, bound)| options.with_max_error(column, *bound));
        options = self.tsxor_window.into_iter().fold(options, WriteOptions::with_tsxor_window);
        if let Some(path) = &self.ammmo_model {
            let load = || anyhow::Ok(options.with_ammmo_model(&std::fs::read(path)?)?);
            options = load().with_context(|| path.display().to_string())?;
        }
        for (column, codec) in &self.codec {
            options = match column {
                Some(column) => options.with_column_codec(column, codec),
                None => options.with_codec(codec),
            };
        }
        Ok(options)
    }
}

fn levels() -> PossibleValuesParser {
    PossibleValuesParser::new(Level::ALL.iter().map(|level| level.name()))
}

fn packed_path(path: PathBuf) -> Result<PathBuf, &'static str> {
    let extension = path.extension().map(|extension| extension.to_ascii_lowercase());
    match extension.as_ref().and_then(|extension| extension.to_str()) {
        _ if crate::place::names_folder(&path) => Ok(path),
        _ if Container::of_path(&path).is_some() => Ok(path),
        Some("parquet" | "csv" | "tsv" | "jsonl") => Err(
            "pack writes .timepack and .timepack.parquet files; `timepack unpack` writes the other formats",
        ),
        _ => Ok(path),
    }
}

fn codec(text: &str) -> timepack::Result<(Option<String>, String)> {
    let (column, name) =
        text.rsplit_once('=').map_or((None, text), |(column, name)| (Some(column), name));
    WriteOptions::new().with_option("codec", name)?;
    Ok((column.map(str::to_owned), name.to_owned()))
}

fn max_error(text: &str) -> Result<(String, f64), &'static str> {
    let parsed = text
        .rsplit_once('=')
        .and_then(|(column, bound)| Some((column.to_owned(), bound.parse::<f64>().ok()?)));
    parsed
        .filter(|(_, bound)| bound.is_finite() && *bound >= 0.0)
        .ok_or("give a column and a number from zero up, as in celsius=0.05")
}

fn codec_help() -> String {
    let names: Vec<&str> = timepack::codec_names().collect();
    format!(
        "Force a codec: on one column, or on every column that it can hold. Repeatable.\n\nNames: {}",
        names.join(", ")
    )
}

#[derive(Args)]
pub struct Unpack {
    /// The timepack file or folder; `-` is standard input
    pub input: PathBuf,
    /// The file to write: .arrow, .parquet, .csv or .jsonl; `-` is standard output
    #[arg(short, long, value_name = "OUT", value_parser = PathBufValueParser::new().try_map(unpacked_path))]
    pub output: PathBuf,
    /// The format [default: that of OUT's name; for standard output, an Arrow IPC stream]
    #[arg(long, value_enum)]
    format: Option<RowFormat>,
    /// In CSV, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    pub escape_formulas: bool,
    /// Recover the intact rows of a damaged or unfinished file, and list those that are lost
    #[arg(long)]
    pub salvage: bool,
    /// Also recover rows that are damaged in only some columns, with nulls there
    #[arg(long, requires = "salvage")]
    pub keep_partial_rows: bool,
    /// Replace OUT if it exists
    #[arg(long)]
    pub force: bool,
}

impl Unpack {
    pub fn is_piped(&self) -> bool {
        self.output.as_os_str() == "-"
    }

    pub fn format(&self) -> Result<RowFormat, clap::Error> {
        let name = self.output.to_string_lossy().to_lowercase();
        let named = match name.rsplit('.').next() {
            _ if self.is_piped() => Some(RowFormat::Arrow),
            Some("arrow" | "feather" | "ipc") => Some(RowFormat::Arrow),
            Some("parquet") => Some(RowFormat::Parquet),
            Some("csv") => Some(RowFormat::Csv),
            Some("jsonl" | "ndjson") => Some(RowFormat::JsonLines),
            _ => None,
        };
        let advice = "OUT must end in .arrow, .parquet, .csv or .jsonl, unless --format is given\n";
        self.format.or(named).ok_or_else(|| clap::Error::raw(ErrorKind::ValueValidation, advice))
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum RowFormat {
    Arrow,
    Parquet,
    Csv,
    #[value(name = "jsonl")]
    JsonLines,
}

fn unpacked_path(path: PathBuf) -> Result<PathBuf, &'static str> {
    match Container::of_path(&path) {
        Some(_) => Err("that name is kept for packed data; drop `.timepack` from it"),
        None => Ok(path),
    }
}

#[derive(Args, Clone)]
pub struct Sql {
    /// Statements to run. With neither this nor a script, they are read from standard input
    pub query: Option<String>,
    /// A script to run, before QUERY if both are given
    #[arg(short = 'f', long = "file", value_name = "SCRIPT")]
    pub script: Option<PathBuf>,
    /// How to print results
    #[arg(long, value_enum, default_value_t = ResultFormat::Table)]
    pub format: ResultFormat,
    /// In CSV, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    pub escape_formulas: bool,
    /// Print each statement's planning and execution time on standard error
    #[arg(long)]
    pub timing: bool,
    /// Run queries on the cluster that has this scheduler
    #[cfg(feature = "cluster")]
    #[arg(long, value_name = "HOST:PORT")]
    pub cluster: Option<crate::cluster::Address>,
    #[command(flatten)]
    pub csv: CsvArguments,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum ResultFormat {
    Table,
    Csv,
    Json,
    /// An Arrow IPC stream of the last statement's rows
    Arrow,
}

#[derive(Args)]
pub struct Inspect {
    /// The timepack file or folder
    pub file: PathBuf,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Verify {
    /// A timepack file, or a folder of them
    pub path: PathBuf,
}

#[derive(Args)]
pub struct Compact {
    /// A folder of timepack files
    pub folder: String,
    /// Rewrite every file at this level. Without it, small files are merged at `balanced`
    #[arg(long, value_parser = levels())]
    pub level: Option<String>,
}

#[derive(Args)]
pub struct Compare {
    /// Any file that `pack` reads, or a timepack folder. Of a large one, the first rows are used
    pub input: PathBuf,
    /// Also try every codec on every column
    #[arg(long)]
    pub columns: bool,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Draw size against decoding speed
    #[arg(long, value_name = "OUT")]
    pub svg: Option<PathBuf>,
    #[command(flatten)]
    pub csv: CsvArguments,
}
