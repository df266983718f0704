//! The timepack table behind a plot, and the part that each of its columns plays.

use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow::array::{Int64Array, RecordBatch};
use arrow::datatypes::{DataType, Field, FieldRef, Schema};
use datafusion::prelude::{SessionConfig, SessionContext};
use futures::TryStreamExt;
use tempfile::TempPath;
use timepack::internal::{
    FolderReader, Head, Location, Prepared, find_series, parse_sql, settle_glob,
};
use timepack::{Container, Level, WriteOptions, Writer};
use timepack_intake::internal::CsvOptions;
use timepack_udfs::internal::full_session;

use super::time_axis::nanos_per_unit;
use crate::input::Terminal;
use crate::messages::tell;
use crate::plot_arguments::Plot;
use crate::stores;

const MOST_PANELS: usize = 6;

/// Most tables show their series in this many rows.
const FIRST_LOOK_ROWS: usize = 1 << 16;

pub struct Source {
    pub session: SessionContext,
    /// Its name in SQL.
    pub table: String,
    pub time: FieldRef,
    pub series: Vec<FieldRef>,
    pub columns: Vec<FieldRef>,
    _copy: Option<TempPath>,
}

pub fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn session(arguments: &Plot, config: SessionConfig) -> Result<SessionContext> {
    let options = CsvOptions { time: arguments.time.clone(), ..arguments.csv.options() };
    Ok(full_session(config, stores::environment()?, options, Arc::new(Terminal))?)
}

fn is_query(text: &str) -> bool {
    let is_path = Path::new(text).exists() || Location::is_url(text.as_ref());
    !is_path && text.contains(char::is_whitespace) && Container::of_path(text).is_none()
}

fn is_text(data_type: &DataType) -> bool {
    data_type.is_string()
        || matches!(data_type, DataType::Dictionary(_, values) if values.is_string())
}

fn first_time(schema: &Schema) -> Option<usize> {
    let position = |test: fn(&DataType) -> bool| {
        schema.fields().iter().position(|field| test(field.data_type()))
    };
    position(|own| matches!(own, DataType::Timestamp(..)))
        .or_else(|| position(|own| nanos_per_unit(own).is_some()))
}

/// `None` if something else is at `path`. Reading that through SQL also reports whatever is wrong.
async fn open_table(path: &str) -> Option<FolderReader> {
    let location = Location::parse(path).ok()?;
    let store = stores::store_of(&location).ok()?;
    let location = settle_glob(store.as_ref(), location).await.ok()?;
    FolderReader::open(store, &location).await.ok()?
}

/// The rows of the last statement of `script` in a file, so that it runs only once. If they have no time,
/// their numbers become one.
async fn copy_rows(session: &SessionContext, script: &str, time: Option<&str>) -> Result<TempPath> {
    let mut statements = parse_sql(script)?;
    let last = statements.pop_back().context("the query is empty")?;
    for statement in statements {
        Prepared::new(session, statement).await?.start().await?.all_rows().await?;
    }
    let mut started = Prepared::new(session, last).await?.start().await?;
    let (own, mut options) = (started.rows.schema(), WriteOptions::new().with_level(Level::Fast));
    let mut fields =
        Vec::from_iter(own.fields().iter().map(|field| Field::clone(field).with_nullable(true)));
    let is_numbered = time.is_none() && first_time(&own).is_none();
    if is_numbered {
        let mut names = (0..).map(|marks| format!("row{}", "'".repeat(marks)));
        let name = names.find(|name| own.index_of(name).is_err()).unwrap_or_default();
        options = options.with_time(&name);
        fields.push(Field::new(name, DataType::Int64, false));
    }
    let (schema, mut file) =
        (Arc::new(Schema::new(fields)), tempfile::Builder::new().suffix(".timepack").tempfile()?);
    let mut writer = Writer::new(BufWriter::new(&mut file), schema.clone(), &options)?;
    let (mut next, mut count) = (started.first_rows().await?, 0);
    while let Some((_, mut columns, rows)) = next.map(RecordBatch::into_parts) {
        let numbers = count + 1..=count + rows as i64;
        count += rows as i64;
        columns.extend(is_numbered.then(|| Arc::new(Int64Array::from_iter_values(numbers)) as _));
        writer.write(&RecordBatch::try_new(schema.clone(), columns)?)?;
        next = started.rows.try_next().await?;
    }
    writer.finish()?.0.flush()?;
    Ok(file.into_temp_path())
}

async fn guess_series(table: &FolderReader, time: &Field) -> Result<Vec<String>> {
    let (mut head, mut rows) = (Head::new(table.schema.clone()), table.rows());
    let (options, mut names) = (WriteOptions::new().with_time(time.name()), Vec::new());
    for enough in [FIRST_LOOK_ROWS, usize::MAX] {
        while head.rows() < enough && !head.is_complete() {
            head.push(rows.try_next().await?.as_ref());
        }
        let found = find_series(&head, &options)?;
        names = found.names;
        if found.is_settled || head.is_complete() {
            break;
        }
    }
    if !names.is_empty() {
        tell(format_args!("series: {} (--series)", names.join(", ").escape_debug()));
    }
    Ok(names)
}

impl Source {
    pub async fn open(arguments: &Plot) -> Result<Self> {
        let (text, is_query) = (&arguments.source, is_query(&arguments.source));
        let (session, named_time) =
            (session(arguments, SessionConfig::new())?, arguments.time.as_deref());
        let has_time = |table: &FolderReader| {
            named_time.is_some()
                || table.time_and_series().0.or(first_time(&table.schema)).is_some()
        };
        let own = if is_query { None } else { open_table(text).await.filter(has_time) };
        let copy = match own {
            Some(_) => None,
            None if is_query => Some(copy_rows(&session, text, named_time).await?),
            None => {
                let in_order =
                    self::session(arguments, SessionConfig::new().with_target_partitions(1))?;
                Some(
                    copy_rows(&in_order, &format!("SELECT * FROM {}", quoted(text)), named_time)
                        .await?,
                )
            }
        };
        let path = copy.as_ref().map_or(Some(text.as_str()), |copy| copy.to_str());
        let path = path.context("the name of the temporary folder is not UTF-8")?;
        let table = match own {
            Some(table) => table,
            None => open_table(path).await.context("the rows cannot be read back")?,
        };
        let (time, series, columns) = roles(&table, arguments, is_query).await?;
        Ok(Self { session, table: quoted(path), time, series, columns, _copy: copy })
    }
}

/// The time, the series and the columns to draw.
async fn roles(
    table: &FolderReader,
    arguments: &Plot,
    is_query: bool,
) -> Result<(FieldRef, Vec<FieldRef>, Vec<FieldRef>)> {
    let (fields, (own_time, own_series)) = (table.schema.fields(), table.time_and_series());
    let find = |name: &String| {
        let names =
            || Vec::from_iter(fields.iter().map(|field| format!("{:?}", field.name()))).join(", ");
        let found = fields.find(name).map(|found| found.1.clone());
        found.with_context(|| format!("no column is called {name:?}; there are {}", names()))
    };
    let find_all = |names: &[String]| {
        names.iter().filter(|name| !name.is_empty()).map(find).collect::<Result<Vec<_>>>()
    };
    let time = match &arguments.time {
        Some(name) => find(name)?,
        None => fields
            [own_time.or(first_time(&table.schema)).context("no column is a time; add --time")?]
        .clone(),
    };
    let is_axis = time.data_type().is_numeric() || nanos_per_unit(time.data_type()).is_some();
    ensure!(
        is_axis,
        "{:?} holds {}, not dates, timestamps or numbers; add --time",
        time.name(),
        time.data_type()
    );
    let mut series = match &arguments.series {
        Some(names) => find_all(names)?,
        None if is_query => {
            fields.iter().filter(|field| is_text(field.data_type())).cloned().collect()
        }
        None if own_series.is_empty() => find_all(&guess_series(table, &time).await?)?,
        None => own_series.iter().map(|&column| fields[column].clone()).collect(),
    };
    series.retain(|field| *field != time);
    let mut columns = find_all(&arguments.columns)?;
    for field in &columns {
        let own = field.data_type();
        ensure!(
            own.is_numeric() || *own == DataType::Boolean,
            "{:?} holds {own}, not numbers",
            field.name()
        );
    }
    if columns.is_empty() {
        let is_drawn = |field: &&FieldRef| {
            field.data_type().is_numeric() && **field != time && !series.contains(field)
        };
        columns.extend(fields.iter().filter(is_drawn).cloned());
        ensure!(!columns.is_empty(), "no column holds numbers to draw");
        if columns.len() > MOST_PANELS {
            tell(format_args!(
                "the first {MOST_PANELS} of {} columns are drawn (--columns)",
                columns.len()
            ));
            columns.truncate(MOST_PANELS);
        }
    }
    Ok((time, series, columns))
}
