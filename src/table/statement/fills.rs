//! The short ways to write `locf` and `interpolate` beside `time_bucket_gapfill`: with the bucket's
//! alias in their window, or with no window at all.

use datafusion::sql::sqlparser::ast::{
    Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, GroupByExpr, Ident,
    NamedWindowExpr, OrderByExpr, Select, SelectItem, WindowSpec, WindowType,
};

fn is_called(call: &Function, name: &str) -> bool {
    matches!(&call.name.0[..], [own] if own.as_ident().is_some_and(|own| own.value.eq_ignore_ascii_case(name)))
}

fn is_bucket(expression: &Expr) -> bool {
    matches!(expression, Expr::Function(call) if is_called(call, "time_bucket_gapfill"))
}

fn is_alias(expression: &Expr, alias: &Ident) -> bool {
    let folded = |name: &Ident| {
        if name.quote_style.is_some() { name.value.clone() } else { name.value.to_lowercase() }
    };
    matches!(expression, Expr::Identifier(own) if folded(own) == folded(alias))
}

/// What `key` of a `GROUP BY` stands for, which may be a place among the `items` or an alias.
fn resolve<'a>(key: &'a Expr, items: &'a [SelectItem]) -> &'a Expr {
    let place =
        if let Expr::Value(value) = key { value.to_string().parse::<usize>().ok() } else { None };
    let named = items.iter().zip(1..).find_map(|(item, own)| match item {
        SelectItem::ExprWithAlias { expr, alias } if place == Some(own) || is_alias(key, alias) => {
            Some(expr)
        }
        SelectItem::UnnamedExpr(expr) if place == Some(own) => Some(expr),
        _ => None,
    });
    named.unwrap_or(key)
}

pub(super) struct Windows {
    bucket: Expr,
    alias: Option<Ident>,
    /// The other keys.
    series: Vec<Expr>,
}

/// What the calls in `select` need, if it fills gaps. Its named windows are completed here.
pub(super) fn windows_of(select: &mut Select) -> Option<Windows> {
    let GroupByExpr::Expressions(keys, _) = &select.group_by else { return None };
    let keys = keys.iter().map(|key| resolve(key, &select.projection));
    let bucket = keys.clone().find(|key| is_bucket(key))?.clone();
    let alias = select.projection.iter().find_map(|item| match item {
        SelectItem::ExprWithAlias { expr, alias } if *expr == bucket => Some(alias.clone()),
        _ => None,
    });
    let series = keys.filter(|key| **key != bucket).cloned().collect();
    let windows = Windows { bucket, alias, series };
    for named in &mut select.named_window {
        if let NamedWindowExpr::WindowSpec(window) = &mut named.1 {
            window.order_by.iter_mut().for_each(|key| windows.spell_out(&mut key.expr));
        }
    }
    Some(windows)
}

impl Windows {
    fn spell_out(&self, expression: &mut Expr) {
        if self.alias.as_ref().is_some_and(|alias| is_alias(expression, alias))
            && !self.series.contains(expression)
        {
            *expression = self.bucket.clone();
        }
    }

    pub fn complete(&self, call: &mut Function) {
        let interpolates = is_called(call, "interpolate");
        if call.over.is_none() && (interpolates || is_called(call, "locf")) {
            let by_bucket = OrderByExpr {
                expr: self.bucket.clone(),
                options: Default::default(),
                with_fill: None,
            };
            call.over = Some(WindowType::WindowSpec(WindowSpec {
                window_name: None,
                partition_by: self.series.clone(),
                order_by: vec![by_bucket],
                window_frame: None,
            }));
        }
        if let Some(WindowType::WindowSpec(window)) = &mut call.over {
            window.order_by.iter_mut().for_each(|key| self.spell_out(&mut key.expr));
        }
        if let (FunctionArguments::List(list), true) = (&mut call.args, interpolates) {
            match &mut list.args[..] {
                [_] => {
                    list.args.push(FunctionArg::Unnamed(FunctionArgExpr::Expr(self.bucket.clone())))
                }
                [_, FunctionArg::Unnamed(FunctionArgExpr::Expr(time))] => self.spell_out(time),
                _ => {}
            }
        }
    }
}
