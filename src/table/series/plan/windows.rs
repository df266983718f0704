//! Restating a window operator as a stage on series.

use std::sync::Arc;

use datafusion::physical_expr::window::WindowExpr;

use super::chain::{Chain, Origin};
use crate::array::column::kind::Kind;
use crate::table::aggregate::is_ascending_bucket;
use crate::table::pushdown::translate::Expression;
use crate::table::scan::formula::Formula;
use crate::table::series::exec::Stage;
use crate::table::series::order::{column_index, pinned_columns};
use crate::table::series::window::{Function, Window, time_argument};

impl Chain<'_> {
    pub fn window(&mut self, expressions: &[Arc<dyn WindowExpr>]) -> Option<()> {
        let first = expressions.first()?;
        let is_alike = |other: &Arc<dyn WindowExpr>| {
            (other.partition_by(), other.order_by()) == (first.partition_by(), first.order_by())
                && other.expressions().iter().all(Formula::suits)
        };
        expressions.iter().all(is_alike).then_some(())?;
        let table = self.scan.schema.table_schema();
        let (mut keys, mut periods, mut time) = (Vec::new(), Vec::new(), None);
        for key in first.partition_by() {
            let on_table = self.on_table(key)?;
            match column_index(&on_table) {
                Some(column) => keys.push(column),
                None => {
                    let column = is_ascending_bucket(&on_table, table)
                        .filter(|&time| self.claims_order_of(time))?;
                    (*time.get_or_insert(column) == column).then_some(())?;
                    periods.push(self.formula(key)?);
                }
            }
        }
        let (mut order, pinned) = (None, pinned_columns(self.scan));
        for key in first.order_by() {
            let column = column_index(&self.on_table(&key.expr)?)?;
            if order.is_some() || !keys.contains(&column) && !pinned.contains(&column) {
                (order.replace(key).is_none() && *time.get_or_insert(column) == column)
                    .then_some(())?;
            }
        }
        // Ranks and ranges need to tell the order's values apart.
        (order.is_some() || first.order_by().is_empty()).then_some(())?;
        if let Some(key) = order {
            Kind::of(&key.expr.data_type(&self.schema).ok()?).number_type()?;
            let has_nulls = key.expr.nullable(&self.schema).ok()?;
            (key.options.descending == key.options.nulls_first || !has_nulls).then_some(())?;
        }
        // A function that is told the time does best in its order, although the window asks for none.
        let told = expressions.iter().find_map(|one| time_argument(one.as_ref()));
        let told = told.filter(|_| order.is_none()).and_then(|argument| {
            let column =
                self.stored_column(&argument).filter(|&own| time.is_none_or(|time| time == own))?;
            Some((self.possible_order(&keys, Some(column))?, argument))
        });
        let (needed, time) = match told {
            Some((needed, argument)) => (needed, Some(argument)),
            None => (self.possible_order(&keys, time)?, order.map(|key| key.expr.clone())),
        };
        let is_time =
            |argument: &Expression| time.is_some() && self.stored_column(argument) == needed.time;
        let is_tag = self.is_tag();
        let function = |one| Function::new(one, &self.schema, &is_tag, &is_time);
        let functions = Vec::from_iter(expressions.iter().map(function));
        // DataFusion streams one sorted series, which its own functions would here hold whole.
        (!needed.keys.is_empty() || !periods.is_empty() || functions.iter().all(Function::is_own))
            .then_some(())?;

        let is_backwards = order.is_some_and(|key| key.options.descending);
        let is_first = self.stages.iter().all(Stage::is_projection);
        let counts_series =
            is_first && periods.is_empty() && functions.iter().all(Function::is_row_number);
        for origin in &mut self.origins {
            // This window must see every row that an earlier one gave.
            if matches!(origin, Origin::RowNumber { .. }) {
                *origin = Origin::Other;
            }
        }
        let origin = if counts_series { Origin::RowNumber { is_backwards } } else { Origin::Other };
        let time = time.map_or(Some(None), |time| self.formula(&time).map(Some))?;
        self.origins.extend(std::iter::repeat_n(origin, functions.len()));
        self.stages.push(Stage::Window(Arc::new(Window {
            functions,
            periods,
            time,
            is_backwards,
        })));
        self.descriptions.push(format!(
            "window: [{}]",
            Vec::from_iter(expressions.iter().map(|one| one.name())).join(", ")
        ));
        self.order = Some(needed);
        Some(())
    }
}
