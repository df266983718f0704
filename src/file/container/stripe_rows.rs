//! What either container writes of a stripe.

use arrow::array::ArrayRef;

/// A stripe as other readers see it: a row for each chunk.
pub(crate) struct StripeRows<'a> {
    pub len: usize,
    /// The chunks of each column.
    pub chunks: Vec<Vec<&'a [u8]>>,
    /// The row counts and time bounds, which are all primitive.
    pub plain: Vec<ArrayRef>,
    /// It goes whole into the first row, so that a column's entries are one read.
    pub index: &'a [u8],
}

impl StripeRows<'_> {
    /// The values of the index column.
    pub fn index_values(&self) -> Vec<&[u8]> {
        (0..self.len).map(|row| if row == 0 { self.index } else { &[] }).collect()
    }
}
