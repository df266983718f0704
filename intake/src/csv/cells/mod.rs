//! What the text of one cell may mean.

pub mod amount;
pub mod interval;
pub mod number;
pub mod spelling;
pub mod time;
pub mod unit;
pub mod words;
