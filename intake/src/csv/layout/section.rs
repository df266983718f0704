//! The rows under one header, and what each of them is.

use anyhow::{Error, anyhow};

use super::footer::Footer;
use super::kind::{Kind, is_blank, kind_of};
use super::shape::Shape;
use crate::csv::cells::words::absence;
use crate::csv::options::{CsvOptions, ShortRows};
use crate::csv::text::rows::{Row, trim};

pub enum Verdict {
    Data {
        is_filled: bool,
    },
    Empty,
    Comment,
    RepeatedHeader,
    Short,
    /// The header of another table that goes with this one.
    Header(Section),
    /// An error, unless the row turns out to be part of a footer.
    Fault(Error),
}

pub struct Section {
    pub names: Vec<String>,
    /// The rows of names and units, which some programs repeat further down.
    pub header: Vec<Vec<String>>,
    least_cells: usize,
    pub footer: Option<Footer>,
    /// Whether a row of units may still come.
    is_opening: bool,
}

impl Section {
    pub fn first(shape: &Shape) -> Self {
        Self {
            names: shape.names.given.clone(),
            header: shape.header.clone(),
            least_cells: shape.names.least_cells,
            footer: shape.footer,
            is_opening: false,
        }
    }

    /// `is_apart` if the row above is not data.
    pub fn judge(
        &mut self,
        row: &Row,
        is_apart: bool,
        shape: &Shape,
        options: &CsvOptions,
    ) -> Verdict {
        let (cells, width) = (row.ends.len(), self.names.len());
        let extra = || row.cells().enumerate().skip(width).find(|(_, cell)| !is_blank(trim(cell)));
        let extra = if cells > width { extra() } else { None };
        let first = trim(&row.text[..row.ends[0]]);
        let is_short = cells < self.least_cells;
        let is_comment = first.starts_with('#')
            && (is_short
                || extra.is_some()
                || !shape.starts_with_text
                    && !options.is_missing(first)
                    && absence(first).is_none());
        let is_empty = first.is_empty() && width > 1 && row.text.trim().is_empty();
        // In a table of text alone, a row that equals the header may well be data.
        let is_header = |header: &Vec<String>| {
            header[0] == first && !shape.typed.is_empty() && row.cells().map(trim).eq(header)
        };
        match extra {
            _ if options.keep_rows => {}
            _ if is_empty => return Verdict::Empty,
            _ if is_comment => return Verdict::Comment,
            _ if self.header.iter().any(is_header) => return Verdict::RepeatedHeader,
            _ => {
                if let Some(verdict) = self.judge_words(row, is_apart, shape, options) {
                    return verdict;
                }
            }
        }
        self.is_opening = false;
        match (extra, options.short_rows.filter(|_| is_short)) {
            (Some((column, cell)), _) => Verdict::Fault(anyhow!(
                "line {}, column {}: {cell:?} is beyond the table's {width} columns",
                row.line,
                column + 1
            )),
            (None, None) if is_short => Verdict::Fault(anyhow!(
                "line {}, which starts with {first:?}, has only {cells} of {} cells; \
                 add --short-rows fill or --short-rows skip",
                row.line,
                self.least_cells
            )),
            (None, Some(ShortRows::Skip)) => Verdict::Short,
            (None, _) => {
                let lacks_named = self.names.iter().skip(cells).any(|name| !name.is_empty());
                Verdict::Data { is_filled: is_short || lacks_named }
            }
        }
    }

    /// What a row of words is, in a table of values, if it is not data.
    fn judge_words(
        &mut self,
        row: &Row,
        is_apart: bool,
        shape: &Shape,
        options: &CsvOptions,
    ) -> Option<Verdict> {
        let kind = |cell: &str| kind_of(trim(cell), options);
        // Most rows show by their first column of values that they are data.
        let sure = row.cells().nth(*shape.typed.first().filter(|_| shape.names.has_header)?);
        if sure.is_some_and(|cell| trim(cell).starts_with(|first: char| first.is_ascii_digit()))
            || row.cells().any(|cell| kind(cell) == Kind::Value)
        {
            return None;
        }
        let cells: Vec<String> = row.cells().map(|cell| trim(cell).to_owned()).collect();
        let is_name = |cell: &&String| kind(cell) == Kind::Text && absence(cell).is_none();
        let named = cells.iter().filter(is_name).count();
        let position = |column: usize| {
            let name = Some(&shape.names.given[column]).filter(|name| !name.is_empty())?;
            cells.iter().position(|cell| cell == name)
        };
        let time = shape.footer.filter(|footer| footer.is_time);
        let goes_with = match time {
            Some(time) => position(time.column).is_some(),
            None => shape.typed.iter().any(|&column| position(column).is_some()),
        };
        if goes_with && named > 1 {
            let filled = cells.iter().rposition(|cell| !is_blank(cell)).map_or(0, |last| last + 1);
            let moved =
                |footer: Footer| Some(Footer { column: position(footer.column)?, ..footer });
            let is_first = shape.header.first() == Some(&cells);
            return Some(Verdict::Header(if is_first {
                Self::first(shape)
            } else {
                Self {
                    names: cells[..filled].to_vec(),
                    least_cells: filled,
                    footer: shape.footer.and_then(moved),
                    header: vec![cells],
                    is_opening: shape.header.len() > 1,
                }
            }));
        }
        if self.is_opening && self.header.len() < shape.header.len() {
            self.header.push(cells);
            return Some(Verdict::RepeatedHeader);
        }
        let is_other_table = is_apart && shape.typed.len() > 1 && named > 1 && named == cells.len();
        is_other_table.then(|| {
            Verdict::Fault(anyhow!(
                "line {} starts another table, whose columns do not go with the first's; \
                 split the file, or add --skip-lines or --keep-rows",
                row.line
            ))
        })
    }
}
