//! The few block widths that a page uses.
//!
//! Rounding rare widths up to common ones lets every block header be shorter.

use alloc::vec::Vec;

use super::bits::bit_width;

/// A header indexes the palette with at most four bits, so one byte shuffle looks it up.
pub(super) const MOST_WIDTHS: usize = 16;

/// The bits in the header of a block.
pub(super) fn header_bits(palette_len: usize) -> u32 {
    bit_width(palette_len.saturating_sub(1) as u64)
}

/// The ascending widths that store blocks needing `widths` in the fewest bytes, found greedily.
pub(super) fn choose(widths: &[u8]) -> Vec<u8> {
    let mut counts = [0usize; 65];
    for &width in widths {
        counts[usize::from(width)] += 1;
    }
    let mut used: Vec<(u8, usize)> = (0..).zip(counts).filter(|&(_, count)| count > 0).collect();
    let mut best = (usize::MAX, Vec::new());
    let mut wasted = 0;
    loop {
        let bytes = wasted + used.len() + widths.len() * header_bits(used.len()) as usize / 8;
        if used.len() <= MOST_WIDTHS && bytes < best.0 {
            best.0 = bytes;
            best.1.clear();
            best.1.extend(used.iter().map(|&(width, _)| width));
        }
        let merges = used.windows(2).map(|pair| pair[0].1 * usize::from(pair[1].0 - pair[0].0));
        let Some((waste, index)) = merges.zip(0..).min() else { return best.1 };
        wasted += waste;
        let (_, count) = used.remove(index);
        used[index].1 += count;
    }
}
