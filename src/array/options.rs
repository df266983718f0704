//! What a user can ask of the encoder, and what that means for each column.

use arrow::datatypes::{DataType, Field, Fields};
use timepack_codecs::{AmmmoModel, Level};

use super::chunk::encode::ColumnPlan;
use super::column::codec::ColumnCodec;
use super::column::kind::Kind;
use crate::{Container, Error, Result};

const AUTO: &str = "auto";

/// How to compress a table. The defaults are lossless and need no tuning.
///
/// ```
/// use timepack::{Level, WriteOptions};
///
/// let options = WriteOptions::new().with_level(Level::Smallest).with_time("ts");
/// ```
#[derive(Clone, Debug, Default)]
pub struct WriteOptions {
    pub(crate) level: Level,
    pub(crate) container: Container,
    pub(crate) codec: Option<String>,
    pub(crate) column_codecs: Vec<(String, String)>,
    pub(crate) time: Option<String>,
    pub(crate) series: Vec<String>,
    pub(crate) max_errors: Vec<(String, f64)>,
    pub(crate) tsxor_window: Option<u8>,
    pub(crate) upserts: bool,
    ammmo_model: Option<AmmmoModel>,
}

/// [`WriteOptions`] checked against a schema.
pub(crate) struct TablePlan {
    pub columns: Vec<ColumnPlan>,
    pub time: Option<usize>,
    pub series: Vec<usize>,
    /// The lossy columns, with bounds in their own units.
    pub max_errors: Vec<(usize, f64)>,
}

impl TablePlan {
    /// The columns that a table in series order is sorted by.
    pub fn order(&self) -> Vec<usize> {
        self.series
            .iter()
            .copied()
            .chain(self.time.filter(|time| !self.series.contains(time)))
            .collect()
    }
}

impl WriteOptions {
    /// The defaults: [`Level::Balanced`], with every codec chosen automatically.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets what automatic choices favour.
    #[must_use]
    pub fn with_level(mut self, level: Level) -> Self {
        self.level = level;
        self
    }

    /// Sets the file format. A name that ends in `.timepack` or `.timepack.parquet` overrides it.
    #[must_use]
    pub fn with_container(mut self, container: Container) -> Self {
        self.container = container;
        self
    }

    /// Uses one of [`codec_names`](crate::codec_names) for every column that it can hold.
    #[must_use]
    pub fn with_codec(mut self, codec: impl Into<String>) -> Self {
        self.codec = Some(codec.into());
        self
    }

    /// Uses `codec` for `column`. Writing fails if it cannot hold the column.
    #[must_use]
    pub fn with_column_codec(
        mut self,
        column: impl Into<String>,
        codec: impl Into<String>,
    ) -> Self {
        self.column_codecs.push((column.into(), codec.into()));
        self
    }

    /// Names the time column. The default is the first timestamp column.
    #[must_use]
    pub fn with_time(mut self, column: impl Into<String>) -> Self {
        self.time = Some(column.into());
        self
    }

    /// Names the columns that tell series apart.
    ///
    /// SQL and the command line sort by them and then by time. A [`Writer`](crate::Writer) keeps rows
    /// as they come, and records that order only if they come in it.
    ///
    /// Where rows are sorted, the one name `auto` has the columns found, unless a column is called so.
    #[must_use]
    pub fn with_series(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.series = columns.into_iter().map(Into::into).collect();
        self
    }

    /// Stores `column` with loss: no value moves by more than `bound`, in the column's own units (for
    /// times, ticks of their unit). Nulls, NaN and infinities are kept.
    #[must_use]
    pub fn with_max_error(mut self, column: impl Into<String>, bound: f64) -> Self {
        let column = column.into();
        self.max_errors.retain(|earlier| earlier.0 != column);
        self.max_errors.push((column, bound));
        self
    }

    /// Sets how many earlier values the `tsxor` codec searches: from 1 to 127, which is the default.
    #[must_use]
    pub fn with_tsxor_window(mut self, values: u8) -> Self {
        self.tsxor_window = Some(values);
        self
    }

    /// Gives the `ammmo-ml` codec weights from `timepack-train`. Readers do not need them.
    pub fn with_ammmo_model(mut self, weights: &[u8]) -> Result<Self> {
        self.ammmo_model = Some(AmmmoModel::from_bytes(weights).map_err(Error::invalid)?);
        Ok(self)
    }

    /// Sets an option from text, as `COPY ... OPTIONS` gives it: `level`, `time`, `series` (a comma
    /// list), `codec` (a comma list of `NAME` or `COLUMN=NAME`), `max_error` (of `COLUMN=E`),
    /// `container`, `tsxor_window`, or `upsert` (`true` or `false`), with which a row that goes into a
    /// folder replaces those that have its series and time.
    pub fn with_option(self, key: &str, value: &str) -> Result<Self> {
        let mut items = value.split(',').map(str::trim).filter(|item| !item.is_empty());
        match key {
            "level" => match Level::from_name(&value.to_ascii_lowercase()) {
                Some(level) => Ok(self.with_level(level)),
                None => Err(Error::invalid(format_args!(
                    "no level is called {value:?}; choose from fast, balanced, smallest, seek"
                ))),
            },
            "container" => Ok(self.with_container(Container::from_name(value)?)),
            "upsert" => match value.to_ascii_lowercase().parse() {
                Ok(upserts) => Ok(Self { upserts, ..self }),
                Err(_) => {
                    Err(Error::invalid(format_args!("upsert is true or false, not {value:?}")))
                }
            },
            "time" => Ok(self.with_time(value)),
            "series" => Ok(self.with_series(items)),
            "codec" => items.try_fold(self, |options, item| {
                let (column, codec) = item
                    .rsplit_once('=')
                    .map_or((None, item), |(column, codec)| (Some(column), codec));
                ColumnCodec::from_name(codec.trim())?;
                Ok(match column {
                    Some(column) => options.with_column_codec(column.trim(), codec.trim()),
                    None => options.with_codec(codec),
                })
            }),
            "tsxor_window" => Ok(self.with_tsxor_window(check_window(value.parse().unwrap_or(0))?)),
            "max_error" | "max-error" => items.try_fold(self, |options, item| {
                let parsed = item
                    .rsplit_once('=')
                    .and_then(|(column, bound)| Some((column.trim(), bound.trim().parse().ok()?)));
                let (column, bound) = parsed.ok_or_else(|| {
                    Error::invalid(format_args!("{item:?} is not of the form COLUMN=E"))
                })?;
                Ok(options.with_max_error(column, check_bound(bound)?))
            }),
            _ => Err(Error::invalid(format_args!(
                "no option is called {key:?}; choose from level, codec, time, series, max_error, container, tsxor_window, upsert"
            ))),
        }
    }

    pub(crate) fn without_series(&self) -> Self {
        Self { series: Vec::new(), ..self.clone() }
    }

    pub(crate) fn plan(&self, fields: &Fields) -> Result<TablePlan> {
        let time = match &self.time {
            Some(name) => Some(find_time(fields, name)?),
            None => {
                fields.iter().position(|field| matches!(field.data_type(), DataType::Timestamp(..)))
            }
        };
        let series =
            self.series.iter().map(|name| Ok(find(fields, name)?[0])).collect::<Result<_>>()?;

        let codec = self.codec.as_deref().map(ColumnCodec::from_name).transpose()?;
        let mut columns = vec![ColumnPlan::default(); fields.len()];
        for (index, (plan, field)) in columns.iter_mut().zip(fields).enumerate() {
            plan.numbers.level = self.level;
            plan.numbers.tsxor_window = self.tsxor_window.map(check_window).transpose()?;
            plan.numbers.ammmo_model = self.ammmo_model.clone();
            plan.numbers.searchable = time == Some(index);
            plan.codec = codec.filter(|codec| codec.suits(field.data_type()));
        }
        for (name, codec) in &self.column_codecs {
            let codec = ColumnCodec::from_name(codec)?;
            for index in find(fields, name)? {
                let data_type = fields[index].data_type();
                if !codec.suits(data_type) {
                    return Err(Error::invalid(format_args!(
                        "codec {} cannot hold column {name:?}, of {data_type}; leave it automatic",
                        codec.name()
                    )));
                }
                (columns[index].codec, columns[index].insists) = (Some(codec), true);
            }
        }
        let mut max_errors = Vec::new();
        for (name, bound) in &self.max_errors {
            for index in find(fields, name)? {
                columns[index].numbers.max_error =
                    Some(stored_bound(&fields[index], check_bound(*bound)?)?);
                max_errors.extend((*bound > 0.0).then_some((index, *bound)));
            }
        }
        Ok(TablePlan { columns, time, series, max_errors })
    }
}

/// Whether `options` leave the series columns to be found from the rows.
pub fn finds_series(options: &WriteOptions, fields: &Fields) -> bool {
    options.series == [AUTO] && fields.find(AUTO).is_none()
}

/// Checks `options`, and gives the columns that rows must be sorted by: none unless they name series.
pub fn sort_columns(options: &WriteOptions, fields: &Fields) -> Result<Vec<usize>> {
    let plan = match finds_series(options, fields) {
        true => options.without_series().plan(fields),
        false => options.plan(fields),
    }?;
    Ok(if plan.series.is_empty() { Vec::new() } else { plan.order() })
}

fn check_window(values: u8) -> Result<u8> {
    (1..=127)
        .contains(&values)
        .then_some(values)
        .ok_or_else(|| Error::invalid("the TSXor window must be from 1 to 127 values"))
}

fn check_bound(bound: f64) -> Result<f64> {
    let is_valid = bound.is_finite() && bound >= 0.0;
    is_valid.then_some(bound).ok_or_else(|| {
        Error::invalid(format_args!("a maximum error must be zero or more, not {bound}"))
    })
}

/// `bound` in terms of the numbers that `field` stores.
fn stored_bound(field: &Field, bound: f64) -> Result<f64> {
    match field.data_type() {
        DataType::Decimal32(_, scale)
        | DataType::Decimal64(_, scale)
        | DataType::Decimal128(_, scale) => {
            // Moving the point in the text keeps 0.29 at 29 hundredths, where multiplying gives 28.99.
            let moved = format!("{bound}e{scale}").parse::<f64>().map_err(Error::invalid)?;
            Ok(moved.min(f64::MAX))
        }
        // Whole days are all that `Date64` may hold.
        other
            if !matches!(other, DataType::Boolean | DataType::Date64)
                && Kind::of(other).number_type().is_some() =>
        {
            Ok(bound)
        }
        other => Err(Error::invalid(format_args!(
            "column {:?} holds {other}; a maximum error needs numbers or times",
            field.name()
        ))),
    }
}

/// Every column called `name`; at least one.
fn find(fields: &Fields, name: &str) -> Result<Vec<usize>> {
    const MOST_LISTED: usize = 20;
    let found: Vec<usize> =
        (0..fields.len()).filter(|&index| fields[index].name() == name).collect();
    if found.is_empty() {
        let names: Vec<String> =
            fields.iter().take(MOST_LISTED).map(|field| format!("{:?}", field.name())).collect();
        let more = if fields.len() > MOST_LISTED { " and more" } else { "" };
        return Err(Error::invalid(format_args!(
            "no column is called {name:?}; there are {}{more}",
            names.join(", ")
        )));
    }
    Ok(found)
}

fn find_time(fields: &Fields, name: &str) -> Result<usize> {
    let index = find(fields, name)?[0];
    match fields[index].data_type() {
        data_type
            if *data_type != DataType::Boolean && Kind::of(data_type).number_type().is_some() =>
        {
            Ok(index)
        }
        other => Err(Error::invalid(format_args!(
            "the time column {name:?} holds {other}; it must hold timestamps, dates or numbers"
        ))),
    }
}
