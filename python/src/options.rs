//! Write options, as the Python side has tidied them.

use std::collections::HashMap;

use pyo3::prelude::*;
use timepack::WriteOptions;

use crate::errors::raise;

#[derive(FromPyObject)]
pub struct Options {
    /// Those that have one value, by their names in SQL.
    simple: HashMap<String, String>,
    series: Vec<String>,
    column_codecs: HashMap<String, String>,
    max_errors: HashMap<String, f64>,
}

impl Options {
    pub fn parse(self) -> PyResult<WriteOptions> {
        let mut options = WriteOptions::new().with_series(self.series);
        for (key, value) in self.simple {
            options = options.with_option(&key, &value).map_err(raise)?;
        }
        for (column, codec) in self.column_codecs {
            options = options.with_column_codec(column, codec);
        }
        for (column, bound) in self.max_errors {
            options = options.with_max_error(column, bound);
        }
        Ok(options)
    }
}
