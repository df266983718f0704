//! A picture in Braille letters, of which each has eight dots.

use std::fmt::Write;

use anyhow::{Result, anyhow};
use console::{Style, measure_text_width};
use plotters::prelude::*;

use super::picture::{Panel, Picture};
use super::strokes::{along, strokes};
use super::ticks::{Tick, number_ticks};

/// The dots across a letter and down it.
pub const DOTS: [u32; 2] = [2, 4];

const BLANK: u32 = 0x2800;
const DOT_BITS: [[u8; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];

/// Of the 256 that terminals have, ones that show on black and on white.
const COLOURS: [u8; 10] = [32, 166, 35, 175, 178, 74, 245, 125, 100, 99];

/// It is plain unless a terminal is reading.
fn coloured(text: &str, line: usize) -> String {
    Style::new().color256(COLOURS[line % COLOURS.len()]).apply_to(text).to_string()
}

/// For each letter, its dots and the last line that has one there.
fn letters(
    picture: &Picture,
    panel: &Panel,
    [width, height]: [u32; 2],
) -> Result<Vec<(u8, usize)>> {
    let (size, values) = ([width * DOTS[0], height * DOTS[1]], panel.range());
    let mut letters = vec![(0, 0); (width * height) as usize];
    // plotters leaves the last row and column of a bitmap out of a sloping line.
    let padded = size.map(|dots| dots + 1);
    for (line, cells) in panel.lines.iter().enumerate() {
        let mut pixels = vec![0_u8; (3 * padded[0] * padded[1]) as usize];
        let area = BitMapBackend::with_buffer(&mut pixels, padded.into()).into_drawing_area();
        for stroke in strokes(cells, picture.axis.range, values, size) {
            let ends = stroke.iter().try_for_each(|&end| area.draw_pixel(end, &WHITE));
            ends.and_then(|()| area.draw(&PathElement::new(stroke, WHITE)))
                .map_err(|error| anyhow!("{error}"))?;
        }
        drop(area);
        for (at, _) in (0..).zip(pixels.chunks(3)).filter(|(_, pixel): &(u32, _)| pixel[0] >= 0x7f)
        {
            let (x, y) = ((at % padded[0]).min(size[0] - 1), (at / padded[0]).min(size[1] - 1));
            let letter = &mut letters[(y / DOTS[1] * width + x / DOTS[0]) as usize];
            *letter = (letter.0 | DOT_BITS[(y % DOTS[1]) as usize][(x % DOTS[0]) as usize], line);
        }
    }
    Ok(letters)
}

/// The rule under a panel, and the labels under that.
fn write_time_axis(out: &mut String, ticks: &[Tick], margin: usize, width: u32) -> Result<()> {
    let (mut rule, mut labels) = (vec!['─'; width as usize], String::new());
    for tick in ticks {
        let column = along(tick.share, width * DOTS[0]) as usize / DOTS[0] as usize;
        let last_start = (margin + 2 + rule.len()).saturating_sub(tick.label.len());
        let start = (margin + 2 + column).saturating_sub(tick.label.len() / 2).min(last_start);
        if labels.is_empty() || start > labels.len() {
            rule[column] = '┬';
            labels = format!("{labels:start$}{}", tick.label);
        }
    }
    Ok(writeln!(out, "{:margin$} └{}\n{labels}", "", String::from_iter(rule))?)
}

pub fn draw(picture: &Picture, [columns, height]: [u32; 2]) -> Result<String> {
    let ticks = |panel: &Panel| number_ticks(panel.range(), (height / 2).max(2), 0.0);
    let value_ticks = Vec::from_iter(picture.panels.iter().map(ticks));
    let margin = value_ticks.iter().flatten().map(|tick| tick.label.len()).max().unwrap_or(0);
    let (width, mut out) = (columns.saturating_sub(margin as u32 + 2).max(10), String::new());
    let time_ticks = picture.axis.ticks((width / 14).max(2));
    for (panel, value_ticks) in picture.panels.iter().zip(&value_ticks) {
        writeln!(out, "{:margin$}  {}", "", panel.title)?;
        for (row, letters) in
            (0..).zip(letters(picture, panel, [width, height])?.chunks(width as usize))
        {
            let is_here =
                |tick: &&Tick| along(1.0 - tick.share, height * DOTS[1]) / DOTS[1] as i32 == row;
            let (label, rule) =
                value_ticks.iter().find(is_here).map_or(("", '│'), |tick| (&tick.label, '┤'));
            write!(out, "{label:>margin$} {rule}")?;
            for alike in letters.chunk_by(|a, b| a.1 == b.1) {
                let letter = |&(dots, _): &(u8, _)| {
                    char::from_u32(BLANK + u32::from(dots)).filter(|_| dots > 0).unwrap_or(' ')
                };
                out += &coloured(&String::from_iter(alike.iter().map(letter)), alike[0].1);
            }
            out.truncate(out.trim_end_matches(' ').len());
            out.push('\n');
        }
        write_time_axis(&mut out, &time_ticks, margin, width)?;
    }
    write!(out, "{}", picture.axis.caption())?;
    let names = picture
        .series
        .iter()
        .enumerate()
        .map(|(line, name)| format!("{} {name}", coloured("──", line)));
    let remark =
        (picture.left_out > 0).then(|| format!("and {} more, not drawn", picture.left_out));
    let mut used = columns as usize;
    for entry in names.chain(remark) {
        let room = measure_text_width(&entry) + 2;
        let fits = used + room <= columns as usize;
        used = if fits { used + room } else { room };
        write!(out, "{}{entry}", if fits { "  " } else { "\n" })?;
    }
    Ok(out + "\n")
}
