//! The command line of `plot`.

use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, value_parser};

use crate::csv_arguments::CsvArguments;

#[derive(Args)]
pub struct Plot {
    /// A file, folder, glob or URL that `sql` reads, or a query
    #[arg(value_name = "PATH|QUERY")]
    pub source: String,
    /// The columns to draw, each in a panel [default: the first six that hold numbers]
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',')]
    pub columns: Vec<String>,
    /// The first time to draw, in the column's zone unless it has an offset
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    pub from: Option<String>,
    /// The time before which to stop
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    pub to: Option<String>,
    /// The picture to write, ending in .svg or .png. Without it, the terminal shows the plot
    #[arg(short, long, value_name = "OUT", value_parser = PathBufValueParser::new().try_map(picture_path))]
    pub output: Option<PathBuf>,
    /// The column along the bottom [default: the table's time; or else the numbers of the rows]
    #[arg(long, value_name = "COLUMN")]
    pub time: Option<String>,
    /// The columns that tell lines apart, or '' for one line [default: the table's series; a query's text columns]
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',')]
    pub series: Option<Vec<String>>,
    /// How many series to draw, from the first by name
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = value_parser!(u16).range(1..=1000))]
    pub max_series: u16,
    /// In pixels, or in the terminal's columns [default: 1200, or the terminal's]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(40..=8000))]
    pub width: Option<u16>,
    /// Of each panel, in pixels or in lines [default: 280, or 12]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(3..=2000))]
    pub height: Option<u16>,
    #[command(flatten)]
    pub csv: CsvArguments,
}

pub fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(wanted))
}

fn picture_path(path: PathBuf) -> Result<PathBuf, &'static str> {
    let is_picture = has_extension(&path, "svg") || has_extension(&path, "png");
    is_picture.then_some(path).ok_or("the name must end in .svg or .png")
}
