//! A cell to show the user.

#[derive(Clone)]
pub struct Example {
    pub line: u64,
    pub cell: String,
}

impl Example {
    pub fn new(cell: &str, line: u64) -> Self {
        Self { line, cell: cell.chars().take(60).collect() }
    }
}

impl std::fmt::Display for Example {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{:?} on line {}", self.cell, self.line)
    }
}
