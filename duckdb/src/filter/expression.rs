//! As much of a DuckDB expression as can rule rows out.

use timepack::Comparison;

pub struct Expression {
    /// The name of its type, as DuckDB writes it.
    pub type_name: String,
    pub node: Node,
    pub children: Vec<Expression>,
}

pub enum Node {
    Column(usize),
    Constant(Constant),
    /// One that fails, and never gives a null, for a value that does not fit.
    Cast,
    Compare(Comparison),
    NotDistinct,
    /// Whether its ends are included is not told.
    Between,
    In,
    IsNull,
    StartsWith,
    Not,
    And,
    Or,
    Other,
}

pub enum Constant {
    Null,
    /// A number of the steps of its type: ones, hundredths, days, microseconds.
    Steps(i128),
    Float(f64),
    Text(String),
}

impl Expression {
    pub fn negated(self) -> Self {
        Self { type_name: self.type_name.clone(), node: Node::Not, children: vec![self] }
    }
}
