//! Telling a table from the facts, titles and smaller tables above it, and from a second one below.

use std::collections::HashSet;
use std::ops::Range;

use super::kind::Kind;
use super::sample::Line;
use crate::csv::cells::unit::{is_unit, unbracket};
use crate::csv::cells::words::names_a_time;

/// More regular rows than this are a table, whatever follows them.
const MOST_FACTS: usize = 30;

const FEW: usize = 5;

/// What some rows of values have in common.
struct Body {
    /// How many of them have the commonest width.
    rows: usize,
    filled: usize,
    /// For each column, the kind of four cells in five.
    kinds: Vec<Option<Kind>>,
    time: Option<usize>,
}

impl Body {
    fn of(lines: &[&Line]) -> Self {
        let alike = |width: usize| lines.iter().filter(move |line| line.cells.len() == width);
        let widths: HashSet<usize> = lines.iter().map(|line| line.cells.len()).collect();
        let width = widths.into_iter().max_by_key(|&own| (alike(own).count(), own)).unwrap_or(0);
        let count = |test: &dyn Fn(&Line) -> bool| alike(width).filter(|line| test(line)).count();
        let kind = |column: usize| {
            let [values, texts] =
                [Kind::Value, Kind::Text].map(|kind| count(&|line| line.kinds[column] == kind));
            let commoner = if values > texts { Kind::Value } else { Kind::Text };
            (values.max(texts) >= (4 * values.min(texts)).max(1)).then_some(commoner)
        };
        let rows = alike(width).count();
        let is_time = |&column: &usize| 3 * count(&|line| line.times[column]) >= 2 * rows;
        Self {
            rows,
            filled: alike(width).map(|line| line.filled).max().unwrap_or(0),
            kinds: (0..width).map(kind).collect(),
            time: (0..width).find(is_time),
        }
    }

    fn fits(&self, line: &Line) -> bool {
        let agrees = |(own, kind): (&Option<Kind>, &Kind)| {
            *kind == Kind::Missing || own.is_none_or(|own| own == *kind)
        };
        line.cells.len() == self.kinds.len()
            && self.kinds.iter().zip(&line.kinds).all(agrees)
            && self.time.is_none_or(|time| line.times[time] || line.kinds[time] == Kind::Missing)
    }

    fn starts_with_values(&self) -> bool {
        self.kinds.first() == Some(&Some(Kind::Value))
    }

    /// Whether the rows may be a list of facts, each a name and its values.
    fn is_like_facts(&self) -> bool {
        !self.starts_with_values()
            && (self.time.is_none() || self.filled <= 2)
            && self.rows <= MOST_FACTS
    }

    /// Whether `line` has a word for each column, but perhaps for an index.
    fn is_named_by(&self, line: &Line) -> bool {
        let is_named = |column: usize| {
            self.kinds[column].is_none() || line.kinds.get(column) == Some(&Kind::Text)
        };
        let names_values =
            |(own, kind): (&Option<Kind>, &Kind)| (*own, *kind) == (Some(Kind::Value), Kind::Text);
        line.count(Kind::Text) > 1
            && (1..self.filled).all(is_named)
            && self.kinds.iter().zip(&line.kinds).any(names_values)
    }

    fn has_time_named_by(&self, line: &Line) -> bool {
        self.time.and_then(|time| line.cells.get(time)).is_some_and(|name| names_a_time(name))
    }
}

fn is_just_below(line: &Line, above: &Line) -> bool {
    let breaks: usize = above.cells.iter().map(|cell| cell.matches('\n').count()).sum();
    line.number == above.number + 1 + breaks as u64
}

/// Of the lines without values that stand above `rows`, those that may be their header.
fn header_among<'a>(words: &'a [&'a Line], rows: &[&Line], body: &Body) -> &'a [&'a Line] {
    let is_double_spaced =
        rows.len() > 1 && rows.windows(2).all(|two| !is_just_below(two[1], two[0]));
    let has_units = |line: &Line| line.cells.iter().any(|cell| is_unit(unbracket(cell)));
    let after_gap = (1..words.len()).rfind(|&at| !is_just_below(words[at], words[at - 1]));
    let after_gap = after_gap.filter(|&at| {
        let is_units =
            || has_units(words[at]) || words[..at].iter().any(|line| body.has_time_named_by(line));
        !is_double_spaced
            && words[at..].iter().any(|line| body.is_named_by(line))
            && (words[at..].iter().any(|line| body.has_time_named_by(line)) || !is_units())
    });
    let words = &words[after_gap.unwrap_or(0)..];
    // Names that repeat are one level of two.
    let named = words.iter().position(|line| body.has_time_named_by(line)).filter(|&at| {
        at > 0
            && body.is_named_by(words[at])
            && !words[at - 1..=at].iter().any(|line| line.has_repeats())
    });
    &words[named.unwrap_or(0)..]
}

/// Whether the rows `above` a header are data too, and not facts about the rows below it.
fn is_table(above: &[&Line], body: &Body, shares_a_name: bool, is_apart: bool) -> bool {
    let (own, count) = (Body::of(above), above.len());
    let is_site = count == 1 && body.rows > 1 && own.time.is_none() && is_apart && !shares_a_name;
    if 2 * above.iter().filter(|line| body.fits(line)).count() >= count {
        return !is_site;
    }
    let is_regular = 5 * own.rows >= 4 * count && own.kinds.contains(&Some(Kind::Value));
    // Facts come as a name and a value, and the table below them starts with its time or index.
    let is_no_list_of_facts = own.starts_with_values()
        || own.time.is_some() && own.filled > 2
        || !body.starts_with_values() && body.time.is_none()
        || count > MOST_FACTS && own.filled > 2;
    is_regular
        && (own.time.is_some() || body.time.is_none())
        && (shares_a_name
            && (own.time.is_some() || own.starts_with_values() && body.starts_with_values())
            || count > 1 && is_no_list_of_facts)
}

/// Which of a file's first `lines` belong to its first real table. Titles that are narrower than
/// the table may be among them.
pub fn find_bounds(lines: &[Line], is_spaced: bool) -> Range<usize> {
    let content: Vec<&Line> = lines.iter().filter(|line| line.is_content()).collect();
    let runs: Vec<&[&Line]> = content.chunk_by(|a, b| a.has_value() == b.has_value()).collect();
    let index_of = |line: &Line| lines.partition_point(|other| other.number < line.number);
    let (mut bounds, mut is_settled) = (0..lines.len(), false);
    let (mut above, mut names_above): (Vec<&Line>, &[&Line]) = (Vec::new(), &[]);
    for (at, rows) in runs.iter().enumerate().filter(|(_, rows)| rows[0].has_value()) {
        let body = Body::of(rows);
        let words = at.checked_sub(1).map_or(&[][..], |before| runs[before]);
        // Spaces cut a title into any number of cells.
        let is_prose = |line: &&&Line| is_spaced && line.cells.len() != body.kinds.len();
        let header = header_among(&words[words.iter().take_while(is_prose).count()..], rows, &body);
        if let Some(names) = header.iter().find(|line| body.is_named_by(line)) {
            let earlier = names_above.iter().flat_map(|line| &line.cells);
            let earlier: HashSet<&String> = earlier.filter(|name| !name.is_empty()).collect();
            let shares_a_name = names.cells.iter().any(|name| earlier.contains(name));
            let start = index_of(header[0]);
            let is_apart = start > 0
                && !(lines[start - 1].is_content() && is_just_below(header[0], &lines[start - 1]));
            // A table of names and values may have a word in any row.
            let is_clear = !body.is_like_facts()
                || at + 1 == runs.len() && rows.len() > 1 && (is_apart || body.filled > 2);
            // Where words and values take turns, or many rows above are as wide, this is one more row.
            let is_alike = |line: &&Line| line.cells.len() == body.kinds.len();
            let is_one_more_row = rows.len() < FEW && runs.len() - at > FEW
                || !is_apart
                    && !body.has_time_named_by(names)
                    && (rows.len() == 1
                        || above.len() > FEW.max(rows.len()) && body.time.is_none())
                    && above.iter().all(is_alike);
            if std::ptr::eq(header[0], content[0]) {
                names_above = header;
            } else if is_settled
                || !above.is_empty() && is_table(&above, &body, shares_a_name, is_apart)
            {
                is_settled = is_settled || !Body::of(&above).is_like_facts();
                if (shares_a_name || is_apart)
                    && names_above.iter().all(|line| line.cells != names.cells)
                {
                    bounds.end = bounds.end.min(index_of(words[0]));
                }
            } else if is_clear && !is_one_more_row {
                (bounds, names_above) = (start..lines.len(), header);
                above.clear();
            }
        }
        above.extend(*rows);
    }
    bounds
}
