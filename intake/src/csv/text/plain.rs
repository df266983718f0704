//! Finding the cells of many rows at once, where they have no quotes and need no mending.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u8x64};

/// What a plain row looks like.
pub struct Plain<F> {
    pub delimiter: u8,
    pub width: usize,
    /// Whether a row of `width` cells is surely data.
    pub is_data: F,
}

impl<F: Fn(&[u8]) -> bool> Plain<F> {
    /// Takes up to `most_rows` plain rows from the front of `bytes`, and returns their length. For
    /// each it adds to `bounds` where it starts and one past where each cell ends, counted from `base`.
    pub fn split(&self, bytes: &[u8], most_rows: usize, base: u32, bounds: &mut Vec<u32>) -> usize {
        dispatch!(Level::new(), simd => self.split_with(simd, bytes, most_rows, base, bounds))
    }

    #[inline(always)]
    fn split_with<S: Simd>(
        &self,
        simd: S,
        bytes: &[u8],
        most_rows: usize,
        base: u32,
        bounds: &mut Vec<u32>,
    ) -> usize {
        let (mut taken, mut kept, mut rows) = (0, bounds.len(), 0);
        bounds.push(base);
        'rows: for (index, group) in bytes.as_chunks::<64>().0.iter().enumerate() {
            let group = u8x64::load_array_ref(simd, group);
            let delimiters = group.simd_eq(self.delimiter).to_bitmask();
            let others = group.simd_eq(b'\n') | group.simd_eq(b'\r') | group.simd_eq(b'"');
            let mut marks = delimiters | others.to_bitmask();
            while marks != 0 {
                let bit = marks.trailing_zeros();
                let at = 64 * index + bit as usize;
                marks &= marks - 1;
                if delimiters >> bit & 1 == 1 {
                    bounds.push(base + at as u32 + 1);
                    continue;
                }
                let next = match bytes[at..] {
                    _ if at < taken => continue,
                    [b'\n', ..] => at + 1,
                    [b'\r', b'\n', ..] => at + 2,
                    _ => break 'rows,
                };
                if rows == most_rows
                    || bounds.len() - kept != self.width
                    || !(self.is_data)(&bytes[taken..at])
                {
                    break 'rows;
                }
                bounds.push(base + at as u32 + 1);
                (taken, kept, rows) = (next, bounds.len(), rows + 1);
                bounds.push(base + taken as u32);
            }
        }
        bounds.truncate(kept);
        taken
    }
}
