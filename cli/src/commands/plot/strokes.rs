//! A series as lines through pixels, which break where its values do.

use super::picture::Cell;
use super::ticks::share;

/// A gap is a pause of this many usual steps: where the steps are even, and where they are not.
const GAP_STEPS: [f64; 2] = [1.5, 6.0];

/// Counted from the top left.
pub type Pixel = (i32, i32);

/// The pixel, of so many, that is `share` of the way along.
pub fn along(share: f64, pixels: u32) -> i32 {
    (share * f64::from(pixels - 1)).round() as i32
}

fn longest_step(cells: &[Cell]) -> f64 {
    let within = cells.iter().filter(|cell| cell.times[1] > cell.times[0]);
    let within = within.map(|cell| (cell.times[1] - cell.times[0]) / (cell.rows - 1.0));
    let between = cells.windows(2).map(|two| two[1].times[0] - two[0].times[1]);
    let mut steps = Vec::from_iter(within.chain(between));
    steps.sort_by(f64::total_cmp);
    let quartile =
        |which: usize| steps.get(steps.len().saturating_sub(1) * which / 4).copied().unwrap_or(0.0);
    let is_even = quartile(3) <= 1.2 * quartile(1);
    quartile(2) * GAP_STEPS[usize::from(!is_even)]
}

/// Each goes through the least and the greatest value of every cell. One of a single pixel is a lone value.
pub fn strokes(
    cells: &[Cell],
    times: [f64; 2],
    values: [f64; 2],
    [width, height]: [u32; 2],
) -> Vec<Vec<Pixel>> {
    let (longest_step, mut strokes) = (longest_step(cells), Vec::<Vec<Pixel>>::new());
    let (mut last_time, mut is_broken) = (f64::NEG_INFINITY, true);
    for cell in cells {
        is_broken |=
            cell.times[0] - std::mem::replace(&mut last_time, cell.times[1]) > longest_step;
        let Some(ends) = cell.values else {
            is_broken = true;
            continue;
        };
        let x = along(share(cell.times[0].midpoint(cell.times[1]), times), width);
        let mut ends = ends.map(|value| (x, along(1.0 - share(value, values), height)));
        // A gap that is narrower than a pixel cannot be shown.
        let goes_on = |last: &&Pixel| !is_broken || x - last.0 < 2;
        match strokes.last().and_then(|stroke| stroke.last()).filter(goes_on) {
            Some(&(_, y)) => ends.sort_by_key(|end| end.1.abs_diff(y)),
            None => strokes.push(Vec::new()),
        }
        if let Some(stroke) = strokes.last_mut() {
            stroke.extend(ends);
        }
        is_broken = false;
    }
    strokes.iter_mut().for_each(Vec::dedup);
    strokes
}
