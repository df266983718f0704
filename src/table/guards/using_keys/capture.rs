//! Keeping a subquery's bare key from being taken for a column of the query around it.
//!
//! DataFusion finds the name twice among the subquery's columns, and so looks further out. Such a name
//! is parsed as `{MARK: name}`, the one form for which a planner may return any expression.

use datafusion::common::{Column, DFSchema};
use datafusion::error::Result;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawDictionaryExpr};
use datafusion::sql::sqlparser::ast::{
    self, DictionaryField, Ident, Select, TableFactor, TableWithJoins,
};

use super::kinds::{sharing, tables_of};

const MARK: &str = "timepack key";

/// The names that may be keys in one `SELECT`.
#[derive(Default)]
pub(in crate::table) struct BareKeys {
    names: Vec<String>,
    is_natural: bool,
}

impl BareKeys {
    pub fn of(select: &Select) -> Self {
        let mut keys = Self::default();
        select.from.iter().for_each(|tables| keys.add(tables));
        keys
    }

    fn add(&mut self, tables: &TableWithJoins) {
        for own in tables.joins.iter().filter_map(sharing) {
            let names = own.keys.into_iter().flatten().filter_map(|key| key.0.last()?.as_ident());
            self.names.extend(names.map(|name| name.value.to_lowercase()));
            self.is_natural |= own.keys.is_none();
        }
        for table in tables_of(tables) {
            if let TableFactor::NestedJoin { table_with_joins, .. } = table {
                self.add(table_with_joins);
            }
        }
    }

    pub fn mark(&self, expression: &mut ast::Expr) {
        if let ast::Expr::Identifier(name) = expression
            && (self.is_natural || self.names.contains(&name.value.to_lowercase()))
        {
            let (key, value) = (Ident::with_quote('"', MARK), Box::new(expression.clone()));
            *expression = ast::Expr::Dictionary(vec![DictionaryField { key, value }]);
        }
    }
}

/// Plans each marked name as it would be without an outer query, if the subquery has it.
#[derive(Debug)]
pub(in crate::table) struct KeepOwnKeys;

impl ExprPlanner for KeepOwnKeys {
    fn plan_dictionary_literal(
        &self,
        raw: RawDictionaryExpr,
        schema: &DFSchema,
    ) -> Result<PlannerResult<RawDictionaryExpr>> {
        let is_mark = |key: &Expr| key.as_literal().and_then(|key| key.try_as_str()?) == Some(MARK);
        Ok(match (&raw.keys[..], &raw.values[..]) {
            ([key], [Expr::OuterReferenceColumn(_, outer)])
                if is_mark(key) && schema.has_column_with_unqualified_name(&outer.name) =>
            {
                PlannerResult::Planned(Column::new_unqualified(&outer.name).into())
            }
            ([key], [name]) if is_mark(key) => PlannerResult::Planned(name.clone()),
            _ => PlannerResult::Original(raw),
        })
    }
}
