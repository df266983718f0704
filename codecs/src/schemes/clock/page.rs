//! Reading a page of runs: decoding, access and search.

use core::ops::Range;

use super::tick::{FRACTION_BITS, Tick};
use crate::base::error::ensure;
use crate::base::wire::Cursor;
use crate::base::{KeySet, Mask};
use crate::pack::fixed::Fixed;
use crate::{Error, Result};

/// The rows that one byte tells apart.
pub(super) const GROUP: usize = 256;

pub(super) struct Page<'a> {
    len: usize,
    tick: Tick,
    pub runs: usize,
    ends: Fixed<'a>,
    origins: Fixed<'a>,
    phases: Fixed<'a>,
    jitter: Option<Jitter<'a>>,
}

struct Run {
    rows: Range<usize>,
    origin: u64,
    phase: u64,
}

struct Jitter<'a> {
    group_ends: Fixed<'a>,
    rows: &'a [u8],
    least: u64,
    excesses: Fixed<'a>,
}

impl Jitter<'_> {
    /// The index of a group's first jittered row, and the low bytes of them all.
    #[inline(always)]
    fn group(&self, group: usize) -> (usize, &[u8]) {
        let start = group.checked_sub(1).map_or(0, |before| self.group_ends.get(before) as usize);
        (start, self.rows.get(start..self.group_ends.get(group) as usize).unwrap_or_default())
    }

    #[inline(always)]
    fn nth(&self, index: usize) -> u64 {
        self.least.wrapping_add(self.excesses.get(index))
    }

    #[inline(always)]
    fn at(&self, row: usize) -> u64 {
        let (start, rows) = self.group(row / GROUP);
        rows.binary_search(&(row as u8)).map_or(0, |index| self.nth(start + index))
    }
}

impl<'a> Page<'a> {
    #[inline]
    pub fn read(page: &'a [u8], len: usize) -> Result<Self> {
        let input = &mut Cursor::new(page);
        let tick = Tick { whole: input.varint()?, fraction: input.varint()? };
        let runs = input.count(len)?;
        let (ends, origins, phases) =
            (Fixed::read(input, runs)?, Fixed::read(input, runs)?, Fixed::read(input, runs)?);
        ensure(
            runs > 0 && ends.get(runs - 1) == len as u64,
            "a clock's runs do not fill their page",
        )?;
        let jitter = match input.count(len)? {
            0 => None,
            count => Some(Jitter {
                group_ends: Fixed::read(input, len.div_ceil(GROUP))?,
                rows: input.take(count)?,
                least: input.signed()? as u64,
                excesses: Fixed::read(input, count)?,
            }),
        };
        Ok(Self { len, tick, runs, ends, origins, phases, jitter })
    }

    #[inline(always)]
    fn run(&self, index: usize) -> Result<Run> {
        let start = index.checked_sub(1).map_or(0, |before| self.ends.get(before));
        let end = self.ends.get(index);
        ensure(start < end && end <= self.len as u64, "a clock's runs are out of order")?;
        let (origin, phase) = (self.origins.get(index), self.phases.get(index));
        Ok(Run { rows: start as usize..end as usize, origin, phase })
    }

    #[inline(always)]
    fn code(&self, run: &Run, row: usize) -> u64 {
        let jitter = self.jitter.as_ref().map_or(0, |jitter| jitter.at(row));
        let beat = self.tick.beat(row.wrapping_sub(run.rows.start), run.phase);
        run.origin.wrapping_add(beat).wrapping_add(jitter)
    }

    #[inline]
    pub fn get(&self, row: usize) -> Result<u64> {
        let (mut index, mut count) = (0, self.runs);
        while count > 1 {
            let half = count / 2;
            index += if self.ends.get(index + half - 1) <= row as u64 { half } else { 0 };
            count -= half;
        }
        Ok(self.code(&self.run(index)?, row))
    }

    #[inline(always)]
    pub fn decode(&self, out: &mut [u64]) -> Result<()> {
        for index in 0..self.runs {
            let Run { rows, origin: mut beat, phase: mut carried } = self.run(index)?;
            for code in &mut out[rows] {
                *code = beat.wrapping_add(carried >> FRACTION_BITS);
                beat = beat.wrapping_add(self.tick.whole);
                carried = carried.wrapping_add(self.tick.fraction);
            }
        }
        let Some(jitter) = &self.jitter else { return Ok(()) };
        for (group, codes) in out.chunks_mut(GROUP).enumerate() {
            let (start, rows) = jitter.group(group);
            for (index, &row) in rows.iter().enumerate() {
                let code = codes.get_mut(usize::from(row));
                let code =
                    code.ok_or(Error::Damaged("a jittered row is past the end of its page"))?;
                *code = code.wrapping_add(jitter.nth(start + index));
            }
        }
        Ok(())
    }

    pub fn select(&self, wanted: &KeySet) -> Result<Mask> {
        let mut mask = Mask::EMPTY;
        for index in 0..self.runs {
            let run = self.run(index)?;
            let (least, greatest) =
                (self.code(&run, run.rows.start), self.code(&run, run.rows.end - 1));
            for &(first, last) in wanted.overlapping(least, greatest) {
                let start = if first <= least {
                    run.rows.start
                } else {
                    self.successor(&run, least, first)
                };
                let end = if last >= greatest {
                    run.rows.end
                } else {
                    self.successor(&run, least, last + 1)
                };
                mask.insert_range(start..end);
            }
        }
        Ok(mask)
    }

    /// The first row of a run that starts at `least` whose code is at least `bound`.
    fn successor(&self, run: &Run, least: u64, bound: u64) -> usize {
        let tick =
            self.tick.whole as f64 + self.tick.fraction as f64 / (1u64 << FRACTION_BITS) as f64;
        let guess = (bound.wrapping_sub(least) as f64 / tick) as usize;
        let mut row = run.rows.start + guess.min(run.rows.len());
        while row > run.rows.start && self.code(run, row - 1) >= bound {
            row -= 1;
        }
        while row < run.rows.end && self.code(run, row) < bound {
            row += 1;
        }
        row
    }
}
