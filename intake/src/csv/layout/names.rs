//! What a table's first rows say of its columns.

use crate::csv::cells::number::Decimal;
use crate::csv::text::keys::{Keys, Role};

#[derive(Clone, Default)]
pub struct Names {
    /// Empty for a column without a name.
    pub given: Vec<String>,
    /// From a row of units. It may be shorter, and is empty for a column without one.
    pub units: Vec<String>,
    /// Only where cells carry their names.
    pub roles: Vec<Role>,
    pub has_header: bool,
    /// A row with fewer cells is short. The columns after these start empty.
    pub least_cells: usize,
    pub delimiter: u8,
    /// Known where we spelled the numbers ourselves.
    pub decimal: Option<Decimal>,
}

impl Names {
    pub fn of_keys(keys: &Keys) -> Self {
        Self {
            given: keys.names.clone(),
            roles: keys.roles.clone(),
            has_header: true,
            least_cells: keys.names.len(),
            delimiter: b',',
            ..Self::default()
        }
    }

    pub fn of(&self, index: usize) -> String {
        let name = &self.given[index];
        if name.is_empty() { format!("column_{}", index + 1) } else { name.clone() }
    }

    pub fn role(&self, index: usize) -> Role {
        self.roles.get(index).copied().unwrap_or(Role::Field)
    }

    pub fn is_line_protocol(&self) -> bool {
        self.role(0) == Role::Measurement
    }
}
