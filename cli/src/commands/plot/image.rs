//! A picture as SVG or PNG.

use anyhow::{Result, anyhow, ensure};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::picture::{Panel, Picture};
use super::strokes::{Pixel, along, strokes};
use super::ticks::{Tick, number_ticks};

/// Okabe and Ito's colours, which the colour-blind can tell apart, less yellow; and three more.
const COLOURS: [u32; 10] = [
    0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x222222, 0x882255, 0x999933,
    0x888888,
];
const GRID: RGBColor = RGBColor(0xe4, 0xe4, 0xe4);
const INK: RGBColor = RGBColor(0x33, 0x33, 0x33);

const FONT: &str = "sans-serif";
const FONT_SIZE: u32 = 15;
const LINE_HEIGHT: i32 = 22;
const MARGIN: i32 = 12;
const SWATCH: i32 = 18;
/// Half of a long label of time.
const SIDE_MARGIN: i32 = 44;
const MOST_PIXELS: u64 = 100_000_000;

type Drawn<B> = Result<(), DrawingAreaErrorKind<<B as DrawingBackend>::ErrorType>>;

fn colour(line: usize) -> RGBColor {
    let [_, red, green, blue] = COLOURS[line % COLOURS.len()].to_be_bytes();
    RGBColor(red, green, blue)
}

fn text_width(text: &str) -> i32 {
    (FONT, FONT_SIZE).into_font().box_size(text).map_or(0, |size| size.0 as i32)
}

/// Where everything goes.
struct Layout<'a> {
    picture: &'a Picture,
    size: (u32, u32),
    /// The entries of the legend: each with its place, and its line unless it is a remark.
    legend: Vec<(Pixel, Option<usize>, String)>,
    /// The corner of the first panel's lines, and the size of each panel's.
    corner: Pixel,
    frame: [u32; 2],
    value_ticks: Vec<Vec<Tick>>,
}

impl<'a> Layout<'a> {
    fn new(picture: &'a Picture, [width, height]: [u32; 2]) -> Result<Self> {
        // The command brings its own font, so that a picture is the same on any machine.
        _ = plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular());
        let ticks = |panel: &Panel| number_ticks(panel.range(), (height / 40).max(2), 0.0);
        let value_ticks = Vec::from_iter(picture.panels.iter().map(ticks));
        let left = 2 * MARGIN
            + value_ticks.iter().flatten().map(|tick| text_width(&tick.label)).max().unwrap_or(0);
        let left = left.max(SIDE_MARGIN);
        let frame_width = width as i32 - left - SIDE_MARGIN;
        ensure!(
            frame_width >= 100 && height >= 40,
            "the picture is too small; give a larger --width or --height"
        );

        let names =
            picture.series.iter().cloned().enumerate().map(|(line, name)| (Some(line), name));
        let remark = (picture.left_out > 0)
            .then(|| (None, format!("and {} more, not drawn", picture.left_out)));
        let (mut legend, mut next) = (Vec::new(), (left, MARGIN + LINE_HEIGHT / 2));
        for (line, name) in names.chain(remark) {
            let room = SWATCH + 2 * MARGIN + text_width(&name);
            if next.0 > left && next.0 + room > width as i32 {
                next = (left, next.1 + LINE_HEIGHT);
            }
            legend.push((next, line, name));
            next.0 += room;
        }
        let top = if legend.is_empty() { MARGIN } else { next.1 + LINE_HEIGHT / 2 };
        let (corner, frame) = ((left, top + LINE_HEIGHT), [frame_width as u32, height]);
        let mut layout = Self { picture, size: (width, 0), legend, corner, frame, value_ticks };
        layout.size.1 = (layout.top_of(picture.panels.len()) + MARGIN) as u32;
        let pixels = u64::from(width) * u64::from(layout.size.1);
        ensure!(
            pixels <= MOST_PIXELS,
            "the picture is too large; give a smaller --width or --height"
        );
        Ok(layout)
    }

    fn top_of(&self, panel: usize) -> i32 {
        self.corner.1 + panel as i32 * (self.frame[1] as i32 + 2 * LINE_HEIGHT + MARGIN)
    }

    fn draw<B: DrawingBackend>(&self, backend: B) -> Drawn<B> {
        let (area, axis) = (backend.into_drawing_area(), &self.picture.axis);
        let write = |text: &str, at: Pixel, side: HPos| {
            area.draw_text(
                text,
                &(FONT, FONT_SIZE).into_font().color(&INK).pos(Pos::new(side, VPos::Center)),
                at,
            )
        };
        area.fill(&WHITE)?;
        for &((x, y), line, ref name) in &self.legend {
            if let Some(line) = line {
                area.draw(&Rectangle::new(
                    [(x, y - 2), (x + SWATCH - 4, y + 2)],
                    colour(line).filled(),
                ))?;
            }
            write(name, (x + SWATCH, y), HPos::Left)?;
        }
        let ([width, height], left) = (self.frame, self.corner.0);
        let (right, time_ticks) = (left + width as i32 - 1, axis.ticks((width / 130).max(2)));
        for (at, (panel, value_ticks)) in
            self.picture.panels.iter().zip(&self.value_ticks).enumerate()
        {
            let (top, bottom) = (self.top_of(at), self.top_of(at) + height as i32 - 1);
            write(&panel.title, (left, top - LINE_HEIGHT / 2 - 2), HPos::Left)?;
            for tick in value_ticks {
                let y = top + along(1.0 - tick.share, height);
                area.draw(&PathElement::new([(left - 4, y), (right, y)], GRID))?;
                write(&tick.label, (left - MARGIN * 2 / 3, y), HPos::Right)?;
            }
            for tick in &time_ticks {
                let x = left + along(tick.share, width);
                area.draw(&PathElement::new([(x, top), (x, bottom + 5)], GRID))?;
                write(&tick.label, (x, bottom + LINE_HEIGHT * 3 / 4), HPos::Center)?;
            }
            let values = panel.range();
            for (line, cells) in panel.lines.iter().enumerate() {
                for stroke in strokes(cells, axis.range, values, self.frame) {
                    match &Vec::from_iter(stroke.iter().map(|&(x, y)| (left + x, top + y)))[..] {
                        &[lone] => area.draw(&Circle::new(lone, 2, colour(line).filled()))?,
                        stroke => area.draw(&PathElement::new(stroke, colour(line)))?,
                    }
                }
            }
        }
        let bottom = self.top_of(self.picture.panels.len()) - LINE_HEIGHT / 2;
        write(&axis.caption(), (left.midpoint(right), bottom), HPos::Center)?;
        area.present()
    }
}

pub fn svg(picture: &Picture, size: [u32; 2]) -> Result<Vec<u8>> {
    let (layout, mut text) = (Layout::new(picture, size)?, String::new());
    layout.draw(SVGBackend::with_string(&mut text, layout.size))?;
    Ok(text.into_bytes())
}

pub fn png(picture: &Picture, size: [u32; 2]) -> Result<Vec<u8>> {
    let layout = Layout::new(picture, size)?;
    let (width, height) = (layout.size.0 as usize, layout.size.1 as usize);
    let mut pixels = vec![0_u8; 3 * width * height];
    layout
        .draw(BitMapBackend::with_buffer(&mut pixels, layout.size))
        .map_err(|error| anyhow!("{error}"))?;
    Ok(lodepng::encode24(&pixels, width, height)?)
}
