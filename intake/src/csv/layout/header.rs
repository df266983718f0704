//! Which of a table's first rows are its header, and the names and units in them.

use anyhow::{Result, bail};

use super::kind::{Kind, is_blank};
use super::sample::{Line, Sample};
use crate::csv::cells::unit::{is_unit, unbracket};
use crate::csv::options::CsvOptions;

const MOST_UNITS_ROWS: usize = 3;

fn count_units(line: &Line) -> usize {
    let is_one = |cell: &&String| {
        is_unit(cell.trim_start_matches(['#', ' '])) || unbracket(cell).len() < cell.len()
    };
    line.cells.iter().filter(is_one).count()
}

/// Whether `upper` groups the names of `lower`, in cells that are repeated or merged.
fn are_levels(upper: &Line, lower: &Line) -> bool {
    let is_units = 2 * count_units(lower) > lower.count(Kind::Text);
    let has_gaps = upper.cells.iter().take(lower.filled).any(String::is_empty);
    !is_units
        && !lower.has_value()
        && upper.count(Kind::Text) > 1
        && (upper.has_repeats() || has_gaps && lower.has_repeats())
}

/// The index of the table's first row, and how many rows its header has.
pub fn find_header(
    sample: &Sample,
    least_cells: usize,
    options: &CsvOptions,
) -> Result<(usize, usize)> {
    let is_typed = sample.typed_columns();
    let data = sample.content().filter(|line| line.is_data(&is_typed));
    let widest = data.map(|line| line.cells.len()).fold(sample.width, usize::max);
    let is_full =
        |line: &Line| (least_cells..).contains(&line.cells.len()) && line.filled <= widest;
    // A spreadsheet pads its titles with empty cells.
    let is_header = |line: &Line| {
        let named = line.cells.iter().filter(|cell| !is_blank(cell)).count();
        is_full(line) && (2 * named > least_cells || line.filled >= least_cells)
    };
    let starts_table =
        |line: &Line| line.is_content() && (is_header(line) || line.is_data(&is_typed));
    let found = sample.lines.iter().position(starts_table);
    let mut first = found.filter(|_| options.skip_lines.is_none()).unwrap_or(0);
    let is_headless = sample.lines[first].is_data(&is_typed);
    let above = first.checked_sub(1).map(|above| &sample.lines[above]);
    match above.filter(|_| is_headless && options.header_rows != Some(0)) {
        Some(above) if above.is_comment() && is_header(above) => {
            first -= 1;
            // The units may be in a comment too, below that of the names, of which a few look like units.
            let units = count_units(above) + above.count(Kind::Missing);
            let is_names = |line: &Line| {
                line.is_comment()
                    && line.cells.len() == above.cells.len()
                    && !line.has_value()
                    && (count_units(line) + 2).min(above.cells.len()).max(count_units(line) + 1)
                        <= units
            };
            if first > 0
                && is_names(&sample.lines[first - 1])
                && options.header_rows.is_none_or(|rows| rows == 2)
            {
                return Ok((first - 1, 2));
            }
        }
        Some(above)
            if above.filled > widest && above.count(Kind::Value) == 0 && !above.is_comment() =>
        {
            first -= 1
        }
        Some(above) if !above.is_comment() && above.count(Kind::Text) == above.cells.len() => {
            bail!(
                "line {} looks like {} column names, but line {} has {} cells; \
                     settle it with --delimiter or --skip-lines",
                above.number,
                above.cells.len(),
                sample.lines[first].number,
                sample.width
            );
        }
        _ if is_headless && options.header_rows.is_none() => return Ok((first, 0)),
        _ => {}
    }
    // Merged cells that group the columns leave gaps above the names.
    let has_gaps = sample.lines[first].cells.iter().take(least_cells).skip(1).any(String::is_empty);
    let is_names = |line: &Line| {
        line.is_units(&is_typed)
            && line.count(Kind::Text) >= least_cells
            && !are_levels(&sample.lines[first], line)
    };
    let is_guessed = options.skip_lines.is_none() && options.header_rows.is_none();
    first +=
        usize::from(is_guessed && has_gaps && sample.lines.get(first + 1).is_some_and(is_names));
    if is_guessed
        && first > 0
        && sample.lines[first].has_repeats()
        && sample.lines[first - 1].is_content()
        && are_levels(&sample.lines[first - 1], &sample.lines[first])
    {
        first -= 1;
    }
    let below = sample.lines[first + 1..].iter().take(MOST_UNITS_ROWS);
    let units = below.take_while(|line| line.is_units(&is_typed)).count();
    Ok((first, options.header_rows.unwrap_or(1 + units)))
}

pub struct Header {
    /// Empty for a column without a name.
    pub names: Vec<String>,
    /// It may be shorter than `names`, and is empty for a column without a unit.
    pub units: Vec<String>,
    /// How many rows hold names.
    pub levels: usize,
}

impl Header {
    pub fn of(rows: &[Line], is_spaced: bool, options: &CsvOptions) -> Self {
        // pandas puts the name of its index on a row of its own.
        let is_index = |line: &Line| 2 * line.filled <= line.cells.len();
        let levels = match rows {
            [_, lower, .., index]
                if is_index(index)
                    && lower.filled == lower.cells.len()
                    && !index.cells[0].is_empty() =>
            {
                rows.len()
            }
            [upper, lower, ..] if are_levels(upper, lower) => 2,
            _ => rows.len().min(1),
        };
        let mut names = match &rows[..levels] {
            [] => Vec::new(),
            [line] => line.cells[..line.filled].to_vec(),
            two @ [_, _] => join(two),
            [levels @ .., index] => {
                let mut names = join(levels);
                names
                    .iter_mut()
                    .zip(&index.cells[..index.filled])
                    .for_each(|(name, own)| name.clone_from(own));
                names
            }
        };
        let is_marked = is_spaced || rows.get(1).is_some_and(Line::is_comment);
        if let Some(name) = names.first_mut()
            && (name.starts_with("# ") || is_marked && name.starts_with('#') && name.len() > 1)
        {
            *name = name[1..].trim_start().to_owned();
        }
        let unit = |cell: &String| {
            let unit = unbracket(cell.trim_start_matches('#').trim_start());
            let is_none =
                options.is_missing(unit) || unit.bytes().all(|byte| b"-=".contains(&byte));
            if is_none { String::new() } else { unit.to_owned() }
        };
        let units = rows[levels..].iter().rev().max_by_key(|line| count_units(line));
        let units = units.map_or_else(Vec::new, |line| line.cells.iter().map(unit).collect());
        Self { names, units, levels }
    }
}

/// Each column's names, from the top down. A merged cell covers the empty ones after it.
fn join(levels: &[Line]) -> Vec<String> {
    let width = levels.iter().map(|line| line.filled).max().unwrap_or(0);
    let mut names = vec![Vec::new(); width];
    for (level, line) in levels.iter().enumerate() {
        let mut covering = "";
        for (column, parts) in names.iter_mut().enumerate() {
            let cell = line.cells.get(column).map_or("", String::as_str);
            if !cell.is_empty() || level + 1 == levels.len() {
                covering = cell;
            }
            parts.extend((!covering.is_empty()).then_some(covering));
        }
    }
    names.into_iter().map(|parts| parts.join(" ")).collect()
}
