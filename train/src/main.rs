//! Trains the network that selects settings for the `ammmo-ml` codec.

mod blocks;
mod policy;
mod reinforce;
mod series;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Parser;
use timepack_codecs::{AmmmoModel, Codec};

use reinforce::Plan;

/// Trains weights for the ammmo-ml codec on the integer and float columns of Parquet files.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    /// Parquet files; each column is one series
    #[arg(required = true)]
    inputs: Vec<PathBuf>,
    /// Where to write the weights
    #[arg(short, long)]
    output: PathBuf,
    /// Train only on columns of this name; repeatable
    #[arg(long = "column", value_name = "NAME")]
    columns: Vec<String>,
    #[command(flatten)]
    plan: Plan,
}

fn main() -> Result<()> {
    let Arguments { inputs, output, columns, plan } = Arguments::parse();
    let cannot_write = || format!("cannot write {}", output.display());
    // Better found out now than after training.
    let folder = output.parent().filter(|folder| !folder.as_os_str().is_empty());
    ensure!(folder.is_none_or(Path::is_dir), "{}: its folder does not exist", cannot_write());

    let mut all_series = Vec::new();
    for path in &inputs {
        let read = series::read(path, &columns);
        all_series.extend(read.with_context(|| format!("cannot read {}", path.display()))?);
    }

    let file = reinforce::train(&all_series, &plan, |step, ratio| {
        eprintln!("step {step} of {}: sampled settings compress {ratio:.3}x", plan.steps)
    })?;
    std::fs::write(&output, &file).with_context(cannot_write)?;

    let model = AmmmoModel::from_bytes(&file)?;
    println!("{:>10} {:>10} {:>10}  ratio on", "trained", "shipped", "ammmo");
    for series in &all_series {
        println!(
            "{:>10.3} {:>10.3} {:>10.3}  {}",
            series.ratio(Codec::AMMMO_ML, Some(&model))?,
            series.ratio(Codec::AMMMO_ML, None)?,
            series.ratio(Codec::AMMMO, None)?,
            series.name
        );
    }
    Ok(())
}
