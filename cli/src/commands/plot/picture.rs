//! What is to be drawn, at no size yet.

use super::time_axis::TimeAxis;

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
