//! A table's rows in blocks of cells, without the rows that are not data.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::mpsc::sync_channel;

use anyhow::{Error, Result, anyhow, ensure};

use super::block::{Block, Skipped};
use super::footer::MOST_FOOTER_ROWS;
use super::section::{Section, Verdict};
use super::shape::Shape;
use crate::csv::options::CsvOptions;
use crate::csv::text::bytes;
use crate::csv::text::objects::Objects;
use crate::csv::text::rows::{Rows, trim};
use crate::listener::Meter;

/// Each table's rows get a cell for the columns of every other.
const MOST_ADDED_COLUMNS: usize = 4096;

/// Cuts CSV.
struct Cutter {
    rows: Rows,
    section: Section,
    /// Those of all tables so far.
    names: Vec<String>,
    /// The last rows of the block before, which may be the footer.
    held: Block,
    /// What is wrong with each line that only a footer may have.
    faults: Vec<(u64, Error)>,
    /// The line of the last row that was skipped, until data follows it.
    skipped_line: Option<u64>,
    skipped: Skipped,
}

impl Cutter {
    /// Fills `block`, and returns the header that ended it, if one did.
    fn fill(
        &mut self,
        block: &mut Block,
        shape: &Shape,
        options: &CsvOptions,
    ) -> Result<Option<Section>> {
        while !block.is_full() {
            // Runs of spaces count as one, which only the row parser knows.
            if shape.names.delimiter != b' ' {
                block.push_plain(&mut self.rows, &self.section.header, shape)?;
            }
            if block.is_full() {
                break;
            }
            self.skipped_line.take_if(|line| block.lines.last() > Some(line));
            let Some(row) = self.rows.next()? else {
                block.is_last = true;
                break;
            };
            let is_apart = self.skipped_line.is_some() || row.is_after_blank;
            let skipped = &mut self.skipped;
            let count = match self.section.judge(&row, is_apart, shape, options) {
                Verdict::Data { is_filled } => {
                    skipped.filled += u64::from(is_filled);
                    block.push(row.line, row.cells());
                    continue;
                }
                Verdict::Fault(fault) => {
                    let cells: Vec<&str> = row.cells().map(trim).collect();
                    let may_be_footer =
                        self.section.footer.is_some_and(|own| own.holds(&cells, options));
                    self.faults.push((row.line, fault));
                    if !may_be_footer || self.faults.len() > MOST_FOOTER_ROWS {
                        return Err(self.faults.swap_remove(0).1);
                    }
                    block.push(row.line, row.cells());
                    continue;
                }
                Verdict::Header(section) => return Ok(Some(section)),
                Verdict::Empty => &mut skipped.empty,
                Verdict::Comment => &mut skipped.comments,
                Verdict::RepeatedHeader => &mut skipped.headers,
                Verdict::Short => &mut skipped.short,
            };
            *count += 1;
            self.skipped_line = Some(row.line);
        }
        Ok(None)
    }

    /// Takes from the end of `block` the rows that are a footer, if no data follows them.
    fn hold_footer(
        &mut self,
        block: &mut Block,
        ends_table: bool,
        options: &CsvOptions,
    ) -> Result<()> {
        let is_footer = |&row: &usize| {
            let cells: Vec<&str> = block.row(row).map(trim).collect();
            self.faults.iter().any(|fault| fault.0 == block.lines[row])
                || self.section.footer.is_some_and(|footer| footer.holds(&cells, options))
        };
        let rows = block.lines.len();
        let mut count = (0..rows).rev().take(MOST_FOOTER_ROWS + 1).take_while(is_footer).count();
        if count > MOST_FOOTER_ROWS || count == rows && !ends_table {
            (count, self.section.footer) = (0, None);
        }
        self.held = block.split_off(rows - count);
        if self.faults.first().is_some_and(|fault| !self.held.lines.contains(&fault.0)) {
            return Err(self.faults.swap_remove(0).1);
        }
        if ends_table {
            self.skipped.footer += count as u64;
            self.skipped.footer_line =
                self.skipped.footer_line.or(self.held.lines.first().copied());
            self.faults.clear();
        }
        Ok(())
    }

    /// For each of the section's columns, its place among those of all tables, which it may add to.
    fn places(&mut self) -> Vec<usize> {
        let mut known: HashMap<&str, Vec<usize>> = HashMap::new();
        let names = self.names.clone();
        names
            .iter()
            .enumerate()
            .rev()
            .for_each(|(at, name)| known.entry(name).or_default().push(at));
        let place = |name: &String| {
            known.get_mut(name.as_str()).and_then(Vec::pop).unwrap_or_else(|| {
                self.names.push(name.clone());
                self.names.len() - 1
            })
        };
        self.section.names.iter().map(place).collect()
    }

    fn next_block(&mut self, shape: &Shape, options: &CsvOptions) -> Result<Block> {
        let mut block = std::mem::take(&mut self.held);
        let next = self.fill(&mut block, shape, options)?;
        let ends_table = next.is_some() || block.is_last;
        self.hold_footer(&mut block, ends_table, options)?;
        if self.section.names != self.names {
            let (known, places) = (self.names.len(), self.places());
            let most = shape.names.given.len() + MOST_ADDED_COLUMNS;
            ensure!(
                self.names.len() <= most.max(known),
                "its tables have too many different columns"
            );
            block = block.spread(&places, self.names.len());
            block.new_names = self.names[known..].to_vec();
        }
        if let Some(section) = next {
            (self.held, self.section) = (Block::new(section.names.len()), section);
            self.skipped.tables += 1;
        }
        // The blocks of a narrow table must still be small once they are spread.
        self.held.least_row_cells = self.names.len() + self.section.names.len();
        self.skipped.empty += std::mem::take(&mut self.rows.blank_lines);
        block.skipped = Skipped { zeros: self.rows.zeros(), ..self.skipped };
        Ok(block)
    }
}

enum Source {
    Csv(Box<Cutter>),
    Objects(Box<Objects>, usize),
}

impl Source {
    fn open(shape: &Shape, names: &[String], meter: Option<Meter>) -> Result<Self> {
        let text = bytes::open(&shape.path, shape.encoding, meter)?;
        if let Some((syntax, keys)) = &shape.keys {
            return Ok(Self::Objects(
                Objects::new(text, *syntax, keys.clone()).into(),
                names.len(),
            ));
        }
        let mut held = Block::new(shape.names.given.len());
        held.least_row_cells = names.len();
        Ok(Self::Csv(Box::new(Cutter {
            rows: Rows::new(text, shape.names.delimiter).after_lines(shape.lead_lines)?,
            section: Section::first(shape),
            names: names.to_vec(),
            held,
            faults: Vec::new(),
            skipped_line: None,
            skipped: Skipped::default(),
        })))
    }

    fn next_block(&mut self, shape: &Shape, options: &CsvOptions) -> Result<Block> {
        let (objects, mut block) = match self {
            Self::Csv(cutter) => return cutter.next_block(shape, options),
            Self::Objects(objects, width) => (objects, Block::new(*width)),
        };
        while !block.is_full() && !block.is_last {
            match objects.next()? {
                Some((line, cells)) => block.push_object(line, &cells)?,
                None => block.is_last = true,
            }
        }
        (block.skipped.comments, block.skipped.zeros) = (objects.comments, objects.text.zeros);
        Ok(block)
    }
}

/// At least one block, cut on a thread of their own while the caller works on the one before. They
/// have the columns `names`, which start with the shape's own, and then any new ones.
pub fn read_blocks(
    shape: &Arc<Shape>,
    names: &[String],
    options: &Arc<CsvOptions>,
    meter: Option<Meter>,
) -> Result<impl Iterator<Item = Result<Block>> + use<>> {
    let (mut source, shape, options) =
        (Source::open(shape, names, meter)?, shape.clone(), options.clone());
    let (sender, receiver) = sync_channel(2);
    let has_more = |block: &Result<Block>| block.as_ref().is_ok_and(|block| !block.is_last);
    std::thread::Builder::new().spawn(move || {
        let mut goes_on = true;
        while goes_on {
            let block = source.next_block(&shape, &options);
            goes_on = has_more(&block) & sender.send(block).is_ok();
        }
    })?;
    let mut goes_on = true;
    Ok(std::iter::from_fn(move || {
        // A thread that dies must not look like the end of the file.
        let receive = || receiver.recv().unwrap_or_else(|_| Err(anyhow!("reading stopped early")));
        goes_on.then(receive).inspect(|block| goes_on = has_more(block))
    }))
}
