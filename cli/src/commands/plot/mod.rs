//! `timepack plot`. `source` finds the table and its columns, `reduce` makes a `picture` of them, and
//! `image` or `terminal` draws that.

mod image;
mod names;
mod picture;
mod reduce;
mod source;
mod strokes;
mod terminal;
mod ticks;
mod time_axis;

use std::io::Write;

use anyhow::{Context, Result};

use crate::pipe::Pipe;
use crate::place::NewFile;
use crate::plot_arguments::{Plot, has_extension};
use crate::stores;
use source::Source;

const PIXELS: [u16; 2] = [1200, 280];
const LETTERS: [u16; 2] = [100, 12];

pub fn run(arguments: &Plot) -> Result<()> {
    let reduce = |cells: u32| {
        stores::runtime()?.block_on(async {
            reduce::picture(&Source::open(arguments).await?, arguments, cells).await
        })
    };
    let size = |[width, height]: [u16; 2]| {
        [arguments.width.unwrap_or(width), arguments.height.unwrap_or(height)].map(u32::from)
    };
    let Some(path) = &arguments.output else {
        let columns =
            console::Term::stdout().size_checked().map_or(LETTERS[0], |size| size.1.max(40));
        let (size, mut out) = (size([columns, LETTERS[1]]), Pipe::for_text());
        let text = terminal::draw(&reduce(size[0] * terminal::DOTS[0])?, size)?;
        return Ok(out.write_all(text.as_bytes()).and_then(|()| out.flush())?);
    };
    let (size, name) = (size(PIXELS), || path.display().to_string());
    let picture = reduce(size[0])?;
    let draw = if has_extension(path, "svg") { image::svg } else { image::png };
    let (bytes, mut file) = (draw(&picture, size)?, NewFile::create(path).with_context(name)?);
    file.write_all(&bytes).with_context(name)?;
    file.publish(true).with_context(name)
}
