//! SQL on timepack beside the same DataFusion on tuned Parquet with the same rows in the same order.
//!
//! Times cover planning and execution, warm. Parquet gets the better of its filter-pushdown settings
//! for each query, and every answer is compared.

mod fleet;

use std::fs::File;
use std::path::Path;
use std::time::{Duration, Instant, SystemTime};

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::compute::{SortColumn, cast, concat_batches, lexsort_to_indices, take_record_batch};
use arrow::datatypes::{DataType, Float64Type};
use datafusion::prelude::{SessionConfig, SessionContext};
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::file::metadata::SortingColumn;
use parquet::file::properties::WriterProperties;
use timepack::{FileWriter, WriteOptions};

use crate::harness::Outcome;
use crate::harness::corpus::Data;
use crate::harness::report::{geometric_mean, print_table};

const LEAST_RUNS: usize = 5;
const LEAST_TIME: Duration = Duration::from_millis(300);

pub fn run_fleet() -> Outcome {
    let folder = tempfile::tempdir()?;
    write_table(folder.path(), "fleet", "host", (0..fleet::HOSTS).map(fleet::host_rows))?;
    compare(folder.path(), &["fleet"], include_str!("fleet.sql"))
}

pub fn run_real(data: &Data) -> Outcome {
    let (folder, series_columns) =
        (tempfile::tempdir()?, [("stock_ticks", "symbol"), ("city_temperature", "station")]);
    for (name, rows) in data.tables("tables")? {
        if let Some(&(_, series)) = series_columns.iter().find(|table| table.0 == name) {
            let keys =
                [series, "ts"].map(|key| SortColumn { values: rows[key].clone(), options: None });
            let sorted = take_record_batch(&rows, &lexsort_to_indices(&keys, None)?)?;
            write_table(folder.path(), &name, series, [Ok(sorted)].into_iter())?;
        }
    }
    compare(folder.path(), &series_columns.map(|table| table.0), include_str!("real.sql"))
}

/// Writes `batches`, sorted by `series` and `ts`, in both formats. Each batch starts a row group.
fn write_table(
    folder: &Path,
    name: &str,
    series: &str,
    batches: impl Iterator<Item = Outcome<RecordBatch>>,
) -> Outcome {
    let mut batches = batches.peekable();
    let schema = batches
        .peek()
        .and_then(|batch| batch.as_ref().ok())
        .ok_or("the table has no rows")?
        .schema();
    let sorted_by = |name: &str| {
        schema.index_of(name).map(|index| SortingColumn {
            column_idx: index as i32,
            descending: false,
            nulls_first: false,
        })
    };
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_max_row_group_row_count(Some(1 << 17))
        .set_sorting_columns(Some(vec![sorted_by(series)?, sorted_by("ts")?]));
    for field in schema
        .fields()
        .iter()
        .filter(|field| field.data_type().is_integer() || field.data_type().is_temporal())
    {
        let column = || field.name().as_str().into();
        properties = properties
            .set_column_dictionary_enabled(column(), false)
            .set_column_encoding(column(), Encoding::DELTA_BINARY_PACKED);
    }

    let [parquet_path, packed_path] =
        ["parquet", "timepack"].map(|extension| folder.join(name).with_extension(extension));
    let mut parquet = ArrowWriter::try_new(
        File::create(&parquet_path)?,
        schema.clone(),
        Some(properties.build()),
    )?;
    let mut packed = FileWriter::create(
        &packed_path,
        schema,
        &WriteOptions::new().with_time("ts").with_series([series]),
    )?;
    for batch in batches {
        let batch = batch?;
        packed.write(&batch)?;
        parquet.write(&batch)?;
        parquet.flush()?;
    }
    parquet.close()?;
    let written = packed.finish()?;
    let parquet_bytes = parquet_path.metadata()?.len() as f64;
    println!(
        "\n{name}: {} rows, {:.1} MB packed, {:.2} of Parquet",
        written.rows,
        written.bytes as f64 / 1e6,
        written.bytes as f64 / parquet_bytes
    );
    // The index of a file that has only just changed is not cached, and these are warm runs.
    Ok(File::open(packed_path)?.set_modified(SystemTime::now() - Duration::from_secs(60))?)
}

async fn session(
    folder: &Path,
    tables: &[&str],
    format: &str,
    pushes_filters: bool,
) -> Outcome<SessionContext> {
    let config = SessionConfig::new()
        .set_bool("datafusion.execution.parquet.pushdown_filters", pushes_filters)
        .set_bool("datafusion.execution.parquet.reorder_filters", pushes_filters);
    let session = SessionContext::new_with_config(config);
    if format == "timepack" {
        timepack::install(&session)?;
    }
    for table in tables {
        let path = folder.join(table).with_extension(format);
        session
            .sql(&format!(
                "CREATE EXTERNAL TABLE {table} STORED AS {format} LOCATION '{}'",
                path.display()
            ))
            .await?;
    }
    Ok(session)
}

/// The answer to `query`, and the median milliseconds that it takes.
async fn time(session: &SessionContext, query: &str) -> Outcome<(RecordBatch, f64)> {
    let answer = session.sql(query).await?.collect().await?;
    let (begun, mut times) = (Instant::now(), Vec::new());
    while times.len() < LEAST_RUNS || begun.elapsed() < LEAST_TIME {
        let start = Instant::now();
        session.sql(query).await?.collect().await?;
        times.push(start.elapsed());
    }
    times.sort_unstable();
    let schema = answer.first().ok_or("the query has no rows")?.schema();
    Ok((concat_batches(&schema, &answer)?, 1000.0 * times[times.len() / 2].as_secs_f64()))
}

/// Float sums may differ by rounding, and Parquet's strings are views.
fn is_same(ours: &RecordBatch, theirs: &RecordBatch) -> Outcome<bool> {
    let mut is_same =
        (ours.num_rows(), ours.num_columns()) == (theirs.num_rows(), theirs.num_columns());
    for (ours, theirs) in ours.columns().iter().zip(theirs.columns()) {
        is_same &= match ours.data_type() {
            DataType::Float64 => ours
                .as_primitive::<Float64Type>()
                .iter()
                .zip(theirs.as_primitive::<Float64Type>())
                .all(|pair| match pair {
                    (Some(ours), Some(theirs)) => (ours - theirs).abs() <= 1e-9 * theirs.abs(),
                    (ours, theirs) => ours == theirs,
                }),
            data_type => *ours == cast(theirs, data_type)?,
        };
    }
    Ok(is_same)
}

fn compare(folder: &Path, tables: &[&str], script: &str) -> Outcome {
    tokio::runtime::Runtime::new()?.block_on(async {
        let packed = session(folder, tables, "timepack", false).await?;
        let rivals = [
            session(folder, tables, "parquet", false).await?,
            session(folder, tables, "parquet", true).await?,
        ];
        let (mut rows, mut ratios) = (Vec::new(), Vec::new());
        for (name, query) in script.split("-- ").filter_map(|named| named.split_once('\n')) {
            let ((answer, ours), mut theirs) = (time(&packed, query).await?, f64::INFINITY);
            for rival in &rivals {
                let (expected, millis) = time(rival, query).await?;
                is_same(&answer, &expected)?
                    .then_some(())
                    .ok_or(format!("{name} has a wrong answer"))?;
                theirs = theirs.min(millis);
            }
            rows.push(vec![
                name.to_owned(),
                format!("{theirs:.2}"),
                format!("{ours:.2}"),
                format!("{:.1}", theirs / ours),
            ]);
            ratios.push(theirs / ours);
        }
        rows.push(vec![
            "geometric mean".into(),
            String::new(),
            String::new(),
            format!("{:.1}", geometric_mean(ratios)),
        ]);
        print_table(
            &format!("Queries on {}", tables.join(" and ")),
            &["query", "Parquet ms", "timepack ms", "x"],
            &rows,
        );
        Ok(())
    })
}
