//! What is to be drawn, at no size yet.

use super::time_axis::TimeAxis;

const LONGEST_NAME: usize = 60;

pub struct Picture {
    pub axis: TimeAxis,
    /// The name of each line, unless there are no series.
    pub series: Vec<String>,
    /// How many more series there are.
    pub left_out: usize,
    pub panels: Vec<Panel>,
}

/// One column.
pub struct Panel {
    pub title: String,
    /// For each series, its cells in order.
    pub lines: Vec<Vec<Cell>>,
}

/// The rows of one series in a stretch of time that is no wider than a pixel.
#[derive(Clone, Copy)]
pub struct Cell {
    /// The first time and the last, along the axis.
    pub times: [f64; 2],
    pub rows: f64,
    /// The least value and the greatest, if any is finite.
    pub values: Option<[f64; 2]>,
}

impl Panel {
    /// The least and the greatest value, moved apart if they are the same.
    pub fn range(&self) -> [f64; 2] {
        let values = self.lines.iter().flatten().filter_map(|cell| cell.values);
        let [low, high] =
            values.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or([0.0, 1.0]);
        let room = if high / 2.0 > low / 2.0 { 0.0 } else { (low.abs() / 100.0).max(1.0) };
        [(low - room).max(f64::MIN), (high + room).min(f64::MAX)]
    }
}

/// Where `value` lies in `range`, from 0 to 1. Halves do not overflow.
pub fn share(value: f64, [low, high]: [f64; 2]) -> f64 {
    if high / 2.0 > low / 2.0 { (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0) } else { 0.5 }
}

/// A name from the data, without what XML forbids or a terminal would obey.
pub fn harmless(name: &str) -> String {
    let is_unsafe = |letter: char| {
        letter.is_control()
            || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    let mut letters = name
        .chars()
        .map(|letter| if is_unsafe(letter) { char::REPLACEMENT_CHARACTER } else { letter });
    let start = String::from_iter(letters.by_ref().take(LONGEST_NAME));
    if letters.next().is_some() { start + "…" } else { start }
}
