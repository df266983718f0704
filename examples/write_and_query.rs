//! Writes a day of readings, reads some back, and queries them in SQL.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, RecordBatch, TimestampSecondArray};
use datafusion::prelude::SessionContext;
use timepack::{Comparison, FileWriter, Predicate, ReadOptions, Reader, WriteOptions};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("boiler.timepack");

    let seconds = 0..86_400;
    let celsius =
        seconds.clone().map(|second| (600.0 + 80.0 * (second as f64 / 900.0).sin()).round() / 10.0);
    let batch = RecordBatch::try_from_iter([
        ("ts", Arc::new(TimestampSecondArray::from_iter_values(seconds)) as ArrayRef),
        ("celsius", Arc::new(Float64Array::from_iter_values(celsius))),
    ])?;
    let mut writer = FileWriter::create(&path, batch.schema(), &WriteOptions::new())?;
    writer.write(&batch)?;
    println!("{} bytes in Arrow, {} packed", batch.get_array_memory_size(), writer.finish()?.bytes);

    let hot = Predicate::compare(1, Comparison::Gt, &Float64Array::new_scalar(67.9))?;
    for batch in Reader::open(&path)?.read(&ReadOptions::new().with_predicate(hot))? {
        println!("{} hot readings", batch?.num_rows());
    }

    let session = SessionContext::new();
    timepack::install(&session)?;
    let query = format!("SELECT min(celsius), max(celsius) FROM '{}'", path.display());
    session.sql(&query).await?.show().await?;
    Ok(())
}
