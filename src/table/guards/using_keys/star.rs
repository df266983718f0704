//! Making `SELECT *` show the left side's keys of a `LEFT JOIN ... USING`.
//!
//! A plan no longer says which columns came from a `*`, so this mends the statement.

use datafusion::logical_expr::JoinType;
use datafusion::sql::sqlparser::ast::{
    ExcludeSelectItem, Expr, Join, JoinOperator, ObjectName, ReplaceSelectElement,
    ReplaceSelectItem, Select, SelectItem, SelectItemQualifiedWildcardKind, TableFactor,
    WildcardAdditionalOptions,
};

use super::kinds::sharing;

/// The keys of an inner or left join with `USING`, and whether its right side may be missing.
fn using(join: &Join) -> Option<(&[ObjectName], bool)> {
    let own = sharing(join).filter(|own| matches!(own.kind, JoinType::Inner | JoinType::Left))?;
    Some((own.keys?, own.kind == JoinType::Left))
}

fn name_of(table: &TableFactor) -> Option<ObjectName> {
    match table {
        TableFactor::Table { alias: Some(alias), .. }
        | TableFactor::Derived { alias: Some(alias), .. } => Some(vec![alias.name.clone()].into()),
        TableFactor::Table { name, args: None, .. } => Some(name.clone()),
        _ => None,
    }
}

/// Each table's columns in turn, less the keys by which it is joined.
fn table_by_table(select: &Select) -> Option<Vec<SelectItem>> {
    let mut items = Vec::new();
    for tables in &select.from {
        let joined = tables.joins.iter().map(|join| (&join.relation, using(join)));
        for (table, keys) in [(&tables.relation, None)].into_iter().chain(joined) {
            let opt_exclude = keys.map(|keys| ExcludeSelectItem::Multiple(keys.0.to_vec()));
            let options = WildcardAdditionalOptions { opt_exclude, ..Default::default() };
            items.push(SelectItem::QualifiedWildcard(
                SelectItemQualifiedWildcardKind::ObjectName(name_of(table)?),
                options,
            ));
        }
    }
    Some(items)
}

/// Returns whether left joins need nothing more.
pub(super) fn show_left_keys(select: &mut Select) -> bool {
    if !select.projection.iter().any(|item| matches!(item, SelectItem::Wildcard(_))) {
        return true;
    }
    let joins = || select.from.iter().flat_map(|tables| &tables.joins);
    let outer = Vec::from_iter(joins().filter_map(using).filter(|own| own.1).map(|own| own.0));
    let Some(&keys) = outer.first() else { return false };
    let is_as_of = |join: &Join| matches!(join.join_operator, JoinOperator::AsOf { .. });
    // Other joins keep the order of columns that they have always had.
    let expanded = table_by_table(select).filter(|_| joins().any(is_as_of));
    // A bare key means the left side's, unless a table that is joined otherwise has one too.
    let is_plain =
        select.from.len() == 1 && joins().all(|join| using(join).is_some_and(|own| own.0 == keys));
    let names =
        keys.iter().filter_map(|key| key.0.last()?.as_ident().cloned()).filter(|_| is_plain);
    let names = Vec::from_iter(names);
    let mend = |mut item: SelectItem| {
        let SelectItem::Wildcard(options) = &mut item else { return vec![item] };
        if let Some(expanded) = expanded.as_ref().filter(|_| options.to_string().is_empty()) {
            return expanded.clone();
        }
        for name in &names {
            let replaced = &mut options
                .opt_replace
                .get_or_insert(ReplaceSelectItem { items: Vec::new() })
                .items;
            let (expr, column_name) = (Expr::Identifier(name.clone()), name.clone());
            replaced.push(Box::new(ReplaceSelectElement { expr, column_name, as_keyword: true }));
        }
        vec![item]
    };
    select.projection = std::mem::take(&mut select.projection).into_iter().flat_map(mend).collect();
    is_plain
}
