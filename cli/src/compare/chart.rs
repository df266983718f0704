//! Size against decoding speed, as SVG.

use anyhow::Result;
use plotters::prelude::*;

use super::trial::Trial;
use crate::units;

const TIMEPACK: RGBColor = RGBColor(0x00, 0x72, 0xb2);
const RIVAL: RGBColor = RGBColor(0xd5, 0x5e, 0x00);

pub fn draw(trials: &[Trial]) -> Result<String> {
    let place = |trial: &Trial| (trial.bytes as f64, trial.decode_speed() / 1000.0);
    let (widest, highest) = trials
        .iter()
        .map(place)
        .fold((1.0, 0.001), |most: (f64, f64), at| (most.0.max(at.0), most.1.max(at.1)));
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (760, 460)).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .caption("Smaller and faster is up and to the left", ("sans-serif", 22))
            .margin(16)
            .x_label_area_size(48)
            .y_label_area_size(56)
            .build_cartesian_2d(0.0..1.3 * widest, 0.0..1.15 * highest)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .label_style(("sans-serif", 15))
            .x_label_formatter(&|bytes| units::bytes(*bytes as u64))
            .x_labels(7)
            .x_desc("size")
            .y_desc("decoding on one core, GB/s")
            .draw()?;
        chart.draw_series(trials.iter().map(|trial| {
            let colour = if trial.name.starts_with("timepack") { TIMEPACK } else { RIVAL };
            EmptyElement::at(place(trial))
                + Circle::new((0, 0), 5, colour.filled())
                + Text::new(trial.name.clone(), (9, -6), ("sans-serif", 16))
        }))?;
        area.present()?;
    }
    Ok(svg)
}
