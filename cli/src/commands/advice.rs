//! Looking for series in the first rows of the inputs: for `--series auto`, and to advise `--series`.

use anyhow::Result;
use timepack::WriteOptions;
use timepack::internal::{Head, find_series, size_in_series_order};
use timepack_intake::internal::{Batches, Inputs, Text};

/// Fewer rows than this say too little, and gain too little.
const LEAST_ROWS: u64 = 1000;

/// Advice must cost little, and most tables show their series in this many rows.
const FIRST_LOOK_ROWS: usize = 1 << 16;

const LEAST_SAVING: f64 = 0.15;

struct Preview {
    head: Head,
    rest: Batches,
}

impl Preview {
    fn new(inputs: &Inputs) -> Self {
        Self { head: Head::new(inputs.schema.clone()), rest: inputs.read_with(Text::AsStored) }
    }

    /// The head, with at least `rows` rows if it can have so many.
    fn read(&mut self, rows: usize) -> Result<&Head> {
        while self.head.rows() < rows && !self.head.is_complete() {
            self.head.push(self.rest.next().transpose()?.as_ref());
        }
        Ok(&self.head)
    }
}

pub fn series_columns(inputs: &Inputs, options: &WriteOptions) -> Result<Vec<String>> {
    Ok(find_series(Preview::new(inputs).read(usize::MAX)?, options)?.names)
}

/// What to say of the series that `auto` found.
pub fn describe_series(names: &[String]) -> String {
    match names {
        [] => "series: none found, so the rows keep their order".to_owned(),
        _ => format!("series: {}", names.join(", ")),
    }
}

/// A line of advice, if series order would make the `rows` of `inputs` much smaller.
pub fn advise(
    inputs: &Inputs,
    options: &WriteOptions,
    partition_by: &[String],
    rows: u64,
) -> Result<Option<String>> {
    if rows < LEAST_ROWS {
        return Ok(None);
    }
    let mut preview = Preview::new(inputs);
    let mut series = find_series(preview.read(FIRST_LOOK_ROWS)?, options)?;
    if !series.is_settled && !preview.head.is_complete() {
        series = find_series(preview.read(usize::MAX)?, options)?;
    }
    // Partitions bring their rows together too.
    if series.names.iter().all(|name| partition_by.contains(name)) {
        return Ok(None);
    }
    let saving = 1.0 - size_in_series_order(&preview.head, &series, options, rows)?;
    Ok((saving >= LEAST_SAVING).then(|| {
        format!(
            "hint: several series take turns in these rows; `--series {}` would make them about {:.0}% smaller",
            as_argument(&series.names),
            5.0 * (20.0 * saving).round().min(19.0)
        )
    }))
}

/// `names` as they are typed into a shell.
fn as_argument(names: &[String]) -> String {
    let list = names.join(",");
    if names.iter().any(|name| name.contains(|letter: char| letter == ',' || letter.is_control())) {
        "auto".to_owned()
    } else if list.chars().all(|letter| letter.is_alphanumeric() || "_.,".contains(letter)) {
        list
    } else {
        format!("'{}'", list.replace('\'', r"'\''"))
    }
}
