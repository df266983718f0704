//! Gorilla, Akumuli and AMMMO each have one coder for timestamps and one for values.
//!
//! Floats take the value coder. A column of integers may be either, so each page takes whichever
//! is smaller. A page opens with a `u8` that says which: 0 for timestamps, 1 for values.

use alloc::vec;
use alloc::vec::Vec;

use crate::base::NumberType;
use crate::base::wire::Cursor;
use crate::{Error, Result};

/// Which of a paper's two coders wrote a page.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Coder {
    Timestamps = 0,
    Values = 1,
}

impl Coder {
    /// The smallest page that `encode` appends, with each coder that might suit `number_type`.
    pub fn best_page(
        number_type: NumberType,
        mut encode: impl FnMut(Self, &mut Vec<u8>),
    ) -> Vec<u8> {
        let mut page_by = |coder| {
            let mut page = vec![coder as u8];
            encode(coder, &mut page);
            page
        };
        let values = page_by(Self::Values);
        if number_type.is_float() {
            return values;
        }
        let timestamps = page_by(Self::Timestamps);
        if timestamps.len() <= values.len() { timestamps } else { values }
    }

    /// The coder of `page`, and the bytes that it wrote.
    pub fn split(page: &[u8]) -> Result<(Self, Cursor<'_>)> {
        let mut input = Cursor::new(page);
        match input.byte()? {
            0 => Ok((Self::Timestamps, input)),
            1 => Ok((Self::Values, input)),
            _ => Err(Error::Damaged("a page names neither the timestamp nor the value coder")),
        }
    }
}
