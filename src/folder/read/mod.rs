//! Reading a table without a query: `table` finds its files, `describe` sums them up, and `parts` shares
//! their rows among another engine's threads.

mod describe;
pub(crate) mod parts;
pub(crate) mod table;
