//! Copying one of DuckDB's filters.

use anyhow::Result;
use libduckdb_sys::v2::DUCKDB_V2_EXPRESSION_TYPE::*;
use libduckdb_sys::v2::*;
use timepack::Comparison;

use super::calls::copy_text;
use super::values::{as_constant, type_name};
use crate::filter::{Expression, Node};

const DEEPEST: usize = 64;

/// DuckDB finds a child by walking them all, so a longer list would take quadratic time.
const MOST_CHILDREN: idx_t = 4096;

type Filters = duckdb_v2_table_function_filter_pushdown_info_handle;

pub unsafe fn copy(
    filters: Filters,
    handle: duckdb_v2_expression_handle,
    depth: usize,
) -> Result<Expression> {
    // SAFETY: the expression and its children are lent with `filters`.
    unsafe {
        let own_type =
            own!(duckdb_v2_expression_get_return_type(handle), duckdb_v2_logical_type_destroy)?;
        let (type_name, kind) =
            (type_name(&own_type)?, get!(duckdb_v2_expression_get_type(handle))?);
        let count = get!(duckdb_v2_expression_get_child_count(handle))?;
        let node = match kind {
            _ if depth > DEEPEST || count > MOST_CHILDREN => Node::Other,
            DUCKDB_V2_EXPRESSION_TYPE_BOUND_COLUMN_REF => {
                let index = get!(duckdb_v2_expression_column_ref_get_index(handle))?;
                let column =
                    get!(duckdb_v2_table_function_filter_pushdown_get_column_index(filters, index));
                column.map_or(Node::Other, |column| Node::Column(column as usize))
            }
            DUCKDB_V2_EXPRESSION_TYPE_VALUE_CONSTANT => {
                let value =
                    own!(duckdb_v2_expression_constant_get_value(handle), duckdb_v2_value_destroy)?;
                as_constant(&value, &type_name)?.map_or(Node::Other, Node::Constant)
            }
            DUCKDB_V2_EXPRESSION_TYPE_OPERATOR_CAST => {
                match get!(duckdb_v2_expression_cast_get_mode(handle))? {
                    DUCKDB_V2_CAST_MODE::DUCKDB_V2_CAST_MODE_NORMAL => Node::Cast,
                    _ => Node::Other,
                }
            }
            DUCKDB_V2_EXPRESSION_TYPE_BOUND_FUNCTION => {
                match copy_text(get!(duckdb_v2_expression_function_get_name(handle))?).as_str() {
                    "prefix" | "starts_with" | "^@" => Node::StartsWith,
                    _ => Node::Other,
                }
            }
            other => operator(other),
        };
        let child =
            |at| copy(filters, get!(duckdb_v2_expression_get_child(handle, at))?, depth + 1);
        let wanted = if matches!(node, Node::Other) { 0 } else { count };
        let expression = Expression {
            type_name,
            node,
            children: (0..wanted).map(child).collect::<Result<_>>()?,
        };
        Ok(match kind {
            DUCKDB_V2_EXPRESSION_TYPE_OPERATOR_IS_NOT_NULL
            | DUCKDB_V2_EXPRESSION_TYPE_COMPARE_NOT_IN
            | DUCKDB_V2_EXPRESSION_TYPE_COMPARE_DISTINCT_FROM => expression.negated(),
            _ => expression,
        })
    }
}

/// Without the negation that some have.
fn operator(kind: DUCKDB_V2_EXPRESSION_TYPE) -> Node {
    match kind {
        DUCKDB_V2_EXPRESSION_TYPE_COMPARE_EQUAL => Node::Compare(Comparison::Eq),
        DUCKDB_V2_EXPRESSION_TYPE_COMPARE_NOTEQUAL => Node::Compare(Comparison::NotEq),
        DUCKDB_V2_EXPRESSION_TYPE_COMPARE_LESSTHAN => Node::Compare(Comparison::Lt),
        DUCKDB_V2_EXPRESSION_TYPE_COMPARE_LESSTHANOREQUALTO => Node::Compare(Comparison::LtEq),
        DUCKDB_V2_EXPRESSION_TYPE_COMPARE_GREATERTHAN => Node::Compare(Comparison::Gt),
        DUCKDB_V2_EXPRESSION_TYPE_COMPARE_GREATERTHANOREQUALTO => Node::Compare(Comparison::GtEq),
        DUCKDB_V2_EXPRESSION_TYPE_COMPARE_BETWEEN => Node::Between,
        DUCKDB_V2_EXPRESSION_TYPE_COMPARE_IN | DUCKDB_V2_EXPRESSION_TYPE_COMPARE_NOT_IN => Node::In,
        DUCKDB_V2_EXPRESSION_TYPE_COMPARE_DISTINCT_FROM
        | DUCKDB_V2_EXPRESSION_TYPE_COMPARE_NOT_DISTINCT_FROM => Node::NotDistinct,
        DUCKDB_V2_EXPRESSION_TYPE_OPERATOR_IS_NULL
        | DUCKDB_V2_EXPRESSION_TYPE_OPERATOR_IS_NOT_NULL => Node::IsNull,
        DUCKDB_V2_EXPRESSION_TYPE_OPERATOR_NOT => Node::Not,
        DUCKDB_V2_EXPRESSION_TYPE_CONJUNCTION_AND => Node::And,
        DUCKDB_V2_EXPRESSION_TYPE_CONJUNCTION_OR => Node::Or,
        _ => Node::Other,
    }
}
