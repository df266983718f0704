//! A value's tag: its case, and its position in the window.

pub(super) const WIDEST_WINDOW: u8 = 127;
pub(super) const XOR: u8 = 128;
pub(super) const EXCEPTION: u8 = 255;

/// The word at `position` in the window of `words[index]`.
#[inline(always)]
pub(super) fn in_window(words: &[u64], index: usize, position: u8) -> u64 {
    words.get(index.wrapping_sub(usize::from(position) + 1)).copied().unwrap_or(0)
}
