//! Reducing a table to the least and greatest value of each pixel. Grouped queries do it, so page
//! statistics answer wherever a page lies within one.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow::array::{Array, ArrayRef, AsArray, Float64Array, RecordBatch, StringArray};
use arrow::compute::{cast, concat};
use arrow::datatypes::{DataType, FieldRef, Float64Type};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::ScalarValue;
use timepack::internal::{Given, Prepared, Script, cast_strictly};
use timepack_intake::internal::UNIT_KEY;

use super::names::harmless;
use super::picture::{Cell, Panel, Picture};
use super::source::{Source, quoted};
use super::time_axis::{TimeAxis, is_whole, nanos_per_unit};
use crate::messages::tell;
use crate::plot_arguments::Plot;

/// Within this many nanoseconds of 1970, `date_bin` cannot overflow.
const SAFE_NANOS: i128 = 1 << 62;

type Key = Vec<ScalarValue>;

/// The rows that are drawn.
struct Selection<'a> {
    source: &'a Source,
    time: String,
    conditions: Vec<String>,
    given: Given,
}

fn is_finite(name: &str) -> String {
    format!("{name} > '-inf'::DOUBLE AND {name} < 'inf'::DOUBLE")
}

fn floats(array: &ArrayRef) -> Result<Float64Array> {
    Ok(cast(array, &DataType::Float64)?.as_primitive::<Float64Type>().clone())
}

/// The value of `row`, whichever dictionary it may be in.
fn plain_value(column: &ArrayRef, row: usize) -> Result<ScalarValue> {
    Ok(match ScalarValue::try_from_array(column, row)? {
        ScalarValue::Dictionary(_, value) => *value,
        value => value,
    })
}

fn name_of(key: &Key) -> Result<String> {
    let options = FormatOptions::new().with_null("NULL");
    let text = |value: &ScalarValue| {
        Ok(ArrayFormatter::try_new(&value.to_array()?, &options)?.value(0).try_to_string()?)
    };
    Ok(harmless(&key.iter().map(text).collect::<Result<Vec<_>>>()?.join(", ")))
}

impl Selection<'_> {
    /// What stands for `value` in SQL.
    fn bind(&mut self, value: ScalarValue) -> String {
        let name = (self.given.values.len() + 1).to_string();
        self.given.values.insert(name.clone(), value);
        format!("${name}")
    }

    /// For each series, and each `cell` if there are any: its key, the first and last time, and `measures`.
    async fn group(&self, cell: Option<&str>, measures: &[String]) -> Result<Vec<RecordBatch>> {
        let Self { source, time, conditions, given } = self;
        let series = Vec::from_iter(source.series.iter().map(|field| quoted(field.name())));
        let columns =
            [&series[..], &[format!("min({time})"), format!("max({time})")], measures].concat();
        let columns = Vec::from_iter(
            columns.iter().zip(0..).map(|(column, at)| format!("{column} AS \"#{at}\"")),
        );
        let mut query = format!(
            "SELECT {} FROM {} WHERE {}",
            columns.join(", "),
            source.table,
            conditions.join(" AND ")
        );
        let keys = Vec::from_iter(series.iter().map(String::as_str).chain(cell));
        if !keys.is_empty() {
            query += &format!(" GROUP BY {}", keys.join(", "));
        }
        if cell.is_none() && !series.is_empty() {
            query += &format!(" ORDER BY {}", series.join(", "));
        }
        let statement =
            Script::parse(&query)?.statements.pop_front().context("no query was made")?;
        Ok(Prepared::with(&source.session, statement, given)
            .await?
            .start()
            .await?
            .all_rows()
            .await?)
    }

    fn key_of(&self, batch: &RecordBatch, row: usize) -> Result<Key> {
        batch.columns()[..self.source.series.len()]
            .iter()
            .map(|column| plain_value(column, row))
            .collect()
    }

    fn keep_only(&mut self, keys: &[Key]) {
        let (source, mut each) = (self.source, Vec::new());
        for key in keys {
            let test = |(field, value): (&FieldRef, &ScalarValue)| match value.is_null() {
                true => format!("{} IS NULL", quoted(field.name())),
                false => format!("{} = {}", quoted(field.name()), self.bind(value.clone())),
            };
            each.push(Vec::from_iter(source.series.iter().zip(key).map(test)).join(" AND "));
        }
        self.conditions.push(any_of(&each));
    }

    /// A key that cuts `axis` into at least `cells` stretches.
    fn cell_key(&mut self, axis: &TimeAxis, cells: u32) -> String {
        let (data_type, time) = (self.source.time.data_type(), self.time.clone());
        let width = (axis.range[1] / 2.0 - axis.range[0] / 2.0) / f64::from(cells) * 2.0;
        if !is_whole(data_type) {
            let width = self.bind(width.max(f64::MIN_POSITIVE).into());
            return format!("floor({time}::DOUBLE / {width})");
        }
        let width = (width as i64).max(1);
        if let (DataType::Timestamp(_, zone), Some(unit)) = (data_type, nanos_per_unit(data_type))
            && axis
                .range
                .iter()
                .all(|&end| ((i128::from(axis.origin) + end as i128) * unit).abs() < SAFE_NANOS)
        {
            let stride = self.bind(ScalarValue::new_interval_mdn(0, 0, width * unit as i64));
            let origin = self.bind(ScalarValue::TimestampNanosecond(
                Some(axis.origin * unit as i64),
                zone.clone(),
            ));
            return format!("date_bin({stride}, {time}, {origin})");
        }
        // Division rounds towards zero, so the stretch around zero is cut in two.
        format!("{time}::BIGINT / {}, {time}::BIGINT < 0", self.bind(width.into()))
    }

    /// The measures are the count of rows, and then the least and greatest value of each column.
    async fn cells(&self, cell: &str) -> Result<Vec<RecordBatch>> {
        let measures = |is_careful: bool| {
            let ends = |field: &FieldRef| {
                let name = quoted(field.name());
                let needs_care = is_careful && field.data_type().is_floating();
                let filter = if needs_care {
                    format!(" FILTER (WHERE {})", is_finite(&name))
                } else {
                    String::new()
                };
                ["min", "max"].map(|end| format!("{end}({name}){filter}"))
            };
            Vec::from_iter(
                ["count(*)".to_owned()]
                    .into_iter()
                    .chain(self.source.columns.iter().flat_map(ends)),
            )
        };
        let batches = self.group(Some(cell), &measures(false)).await?;
        for ends in
            batches.iter().flat_map(|batch| &batch.columns()[self.source.series.len() + 3..])
        {
            // A NaN or an infinity hides the other values of its cell.
            if floats(ends)?.iter().flatten().any(|value| !value.is_finite()) {
                tell(format_args!("NaN and infinities are not drawn"));
                return self.group(Some(cell), &measures(true)).await;
            }
        }
        Ok(batches)
    }
}

/// By halves, because the planner recurses.
fn any_of(conditions: &[String]) -> String {
    match conditions.split_at(conditions.len() / 2) {
        ([], only) => format!("({})", only.concat()),
        (first, second) => format!("({} OR {})", any_of(first), any_of(second)),
    }
}

/// The plot of `source`, in at least so many `cells` along its axis.
pub async fn picture(source: &Source, arguments: &Plot, cells: u32) -> Result<Picture> {
    let (time, time_type) = (quoted(source.time.name()), source.time.data_type());
    let is_drawn =
        if time_type.is_floating() { is_finite(&time) } else { format!("{time} IS NOT NULL") };
    let mut rows = Selection {
        source,
        time: time.clone(),
        conditions: vec![is_drawn],
        given: Given::default(),
    };
    let mut ends: Vec<ArrayRef> = Vec::new();
    for (flag, text, comparison) in
        [("--from", &arguments.from, ">="), ("--to", &arguments.to, "<")]
    {
        let Some(text) = text else { continue };
        let end = parse_time(text, time_type)
            .with_context(|| format!("{flag}: {text:?} is no value of {time}"))?;
        let value = rows.bind(ScalarValue::try_from_array(&end, 0)?);
        rows.conditions.push(format!("{time} {comparison} {value}"));
        ends.push(end);
    }

    let (width, mut keys, mut count) = (source.series.len(), Vec::new(), 0);
    for batch in
        rows.group(None, &[]).await?.iter().filter(|batch| batch.column(width).null_count() == 0)
    {
        let taken =
            batch.slice(0, batch.num_rows().min(usize::from(arguments.max_series) - keys.len()));
        keys.extend(
            (0..taken.num_rows())
                .map(|row| rows.key_of(&taken, row))
                .collect::<Result<Vec<_>>>()?,
        );
        ends.extend_from_slice(&taken.columns()[width..]);
        count += batch.num_rows();
    }
    ensure!(count > 0, "there are no rows to draw");
    if count > keys.len() {
        tell(format_args!("the first {} of {count} series are drawn (--max-series)", keys.len()));
        rows.keep_only(&keys);
    }
    let axis = TimeAxis::covering(
        &source.time,
        &concat(&Vec::from_iter(ends.iter().map(AsRef::as_ref)))?,
    )?;

    let panel = |field: &FieldRef| {
        let unit =
            field.metadata().get(UNIT_KEY).map(|unit| format!(" ({unit})")).unwrap_or_default();
        Panel {
            title: harmless(&format!("{}{unit}", field.name())),
            lines: vec![Vec::new(); keys.len()],
        }
    };
    let mut panels = Vec::from_iter(source.columns.iter().map(panel));
    let (lines, cell): (HashMap<&Key, usize>, _) =
        (keys.iter().zip(0..).collect(), rows.cell_key(&axis, cells));
    for batch in rows.cells(&cell).await? {
        let [first, last] =
            [axis.places(batch.column(width))?, axis.places(batch.column(width + 1))?];
        let numbers =
            batch.columns()[width + 2..].iter().map(floats).collect::<Result<Vec<_>>>()?;
        for row in 0..batch.num_rows() {
            // A live table may have gained rows since its series were found.
            let line = lines.get(&rows.key_of(&batch, row)?);
            let Some(&line) =
                line.filter(|_| axis.range[0] <= first[row] && first[row] <= axis.range[1])
            else {
                continue;
            };
            let value = |column: &Float64Array| column.is_valid(row).then(|| column.value(row));
            for (panel, ends) in panels.iter_mut().zip(numbers[1..].chunks(2)) {
                let (times, values) =
                    ([first[row], last[row]], value(&ends[0]).zip(value(&ends[1])));
                panel.lines[line].push(Cell {
                    times,
                    rows: numbers[0].value(row),
                    values: values.map(Into::into),
                });
            }
        }
    }
    for line in panels.iter_mut().flat_map(|panel| &mut panel.lines) {
        line.sort_by(|a, b| a.times[0].total_cmp(&b.times[0]));
    }
    let series = keys.iter().filter(|key| !key.is_empty()).map(name_of).collect::<Result<_>>()?;
    Ok(Picture { axis, series, left_out: count - keys.len(), panels })
}

/// A time of day may lack its seconds.
fn parse_time(text: &str, data_type: &DataType) -> Result<ArrayRef> {
    let mut text = text.to_owned();
    if let Some(colon) = text.find(':') {
        let is_date = matches!(data_type, DataType::Date32 | DataType::Date64);
        ensure!(!is_date, "a date has no time of day");
        if text.get(colon + 3..).is_some_and(|rest| !rest.starts_with(':')) {
            text.insert_str(colon + 3, ":00");
        }
    }
    let time = cast_strictly(&(Arc::new(StringArray::from(vec![text])) as _), data_type)?;
    ensure!(is_whole(data_type) || floats(&time)?.value(0).is_finite(), "it is not finite");
    Ok(time)
}
