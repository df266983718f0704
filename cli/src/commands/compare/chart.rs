//! Size against decoding speed, as SVG. The benchmarks draw theirs with this too.

use plotters::prelude::*;

const TIMEPACK: RGBColor = RGBColor(0x00, 0x72, 0xb2);
const RIVAL: RGBColor = RGBColor(0xd5, 0x5e, 0x00);

pub struct Point<'a> {
    pub name: &'a str,
    pub size: f64,
    pub gigabytes_per_second: f64,
}

pub fn draw(
    points: &[Point],
    size_axis: &str,
    show_size: &dyn Fn(&f64) -> String,
) -> Result<String, DrawingAreaErrorKind<std::io::Error>> {
    let place = |point: &Point| (point.size, point.gigabytes_per_second);
    let (widest, highest) = (points.iter().map(place))
        .fold((0.001, 0.001), |most: (f64, f64), at| (most.0.max(at.0), most.1.max(at.1)));
    // Text is measured in this font, whichever shows it.
    _ = plotters::style::register_font("sans-serif", FontStyle::Normal, dejavu::sans::regular());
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
            .x_label_formatter(show_size)
            .x_labels(7)
            .x_desc(size_axis)
            .y_desc("decoding on one core, GB/s")
            .draw()?;
        chart.draw_series(points.iter().map(|point| {
            let colour = if point.name.starts_with("timepack") { TIMEPACK } else { RIVAL };
            EmptyElement::at(place(point))
                + Circle::new((0, 0), 5, colour.filled())
                + Text::new(point.name.to_owned(), (9, -6), ("sans-serif", 16))
        }))?;
        area.present()?;
    }
    Ok(svg)
}
