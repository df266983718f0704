//! Checks that this CPU reads and writes the same bytes as another, without DataFusion.
//!
//! Usage: `same-bytes GOLDEN WRITTEN`. Each file in `WRITTEN` is called `NAME.OPTION=VALUE.timepack`, after
//! the write option that the other CPU had.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use timepack::arrow::array::{RecordBatch, RecordBatchReader};
use timepack::arrow::compute::concat_batches;
use timepack::arrow::ipc::reader::FileReader;
use timepack::{Container, ReadOptions, Reader, WriteOptions, Writer};

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    folder.read_dir()?.map(|entry| Ok(entry?.path())).collect()
}

fn rows_of(batches: impl RecordBatchReader) -> Result<RecordBatch> {
    Ok(concat_batches(&batches.schema(), &batches.collect::<Result<Vec<_>, _>>()?)?)
}

fn verified(path: &Path) -> Result<Reader> {
    let reader = Reader::open(path)?;
    Ok(reader.verify().map(|()| reader)?)
}

fn check_golden(folder: &Path) -> Result<usize> {
    let Ok(rows) = File::open(folder.join("rows.arrow")) else { return Ok(0) };
    let (expected, mut files) =
        (rows_of(FileReader::try_new_buffered(rows, None)?)?, entries(folder)?);
    files.retain(|path| Container::of_path(path).is_some());
    for path in &files {
        let rows = rows_of(verified(path)?.read(&ReadOptions::new())?)?;
        ensure!(rows == expected, "{} has other rows here", path.display());
    }
    Ok(files.len())
}

fn check_written(path: &Path) -> Result<()> {
    let name = path.file_stem().and_then(|stem| Path::new(stem).extension()?.to_str());
    let (option, value) =
        name.and_then(|name| name.split_once('=')).context("the name has no option")?;
    let (reader, options) = (verified(path)?, WriteOptions::new().with_option(option, value)?);
    let mut writer = Writer::new(Vec::new(), reader.schema().clone(), &options)?;
    reader.read_all(&ReadOptions::new())?.iter().try_for_each(|batch| writer.write(batch))?;
    ensure!(writer.finish()?.0 == std::fs::read(path)?, "{} has other bytes here", path.display());
    Ok(())
}

fn main() -> Result<()> {
    let [golden, written] = &Vec::from_iter(std::env::args_os().skip(1))[..] else {
        bail!("usage: same-bytes GOLDEN WRITTEN");
    };
    let read = entries(golden.as_ref())?
        .iter()
        .map(|folder| check_golden(folder))
        .sum::<Result<usize>>()?;
    let written = entries(written.as_ref())?;
    ensure!(read > 0 && !written.is_empty(), "there is nothing to check");
    written.iter().try_for_each(|path| check_written(path))?;
    println!(
        "{}: {read} golden files read, and {} files written again",
        std::env::consts::ARCH,
        written.len()
    );
    Ok(())
}
