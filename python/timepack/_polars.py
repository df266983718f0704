"""A table as a Polars lazy frame."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from ._arguments import PathLike, as_names
from ._pruning import MIRRORED, Condition, Pruner, all_of, any_of
from ._read import open_table

if TYPE_CHECKING:
    import polars

_OPERATORS = {"Eq": "=", "NotEq": "!=", "Lt": "<", "LtEq": "<=", "Gt": ">", "GtEq": ">="}
_UNITS = {"Milliseconds": "ms", "Microseconds": "us", "Nanoseconds": "ns"}
_INTEGERS = {f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)}
_TYPES = {"Float32": pa.float32(), "Float64": pa.float64(), "Date": pa.date32()}


def _scalar(node: Any) -> pa.Scalar | None:
    match node:
        case {"Literal": {"Scalar": {"Datetime": [int(ticks), unit, zone]}}}:
            return pa.scalar(ticks, pa.timestamp(_UNITS[unit], "UTC" if zone else None))
        case {"Literal": {"Scalar": {"String": str(value)} | {"Boolean": bool(value)}}}:
            return pa.scalar(value)
        case {"Literal": {"Scalar": dict(typed)}} if len(typed) == 1:
            ((name, value),) = typed.items()
            if name in _INTEGERS:
                return pa.scalar(value, pa.int64() if value < 0 else pa.uint64())
            return pa.scalar(value, _TYPES[name]) if name in _TYPES else None
    return None


def _compare(left: Any, operator: str, right: Any, pruner: Pruner) -> Condition:
    match left, right:
        case {"Column": name}, _ if (value := _scalar(right)) is not None:
            return pruner.compare(name, operator, value)
        case _, {"Column": name} if (value := _scalar(left)) is not None:
            return pruner.compare(name, MIRRORED[operator], value)
    return None


def _condition(node: Any, pruner: Pruner) -> Condition:
    match node:
        case {"BinaryExpr": {"left": left, "op": "And" | "LogicalAnd", "right": right}}:
            return all_of([_condition(left, pruner), _condition(right, pruner)])
        case {"BinaryExpr": {"left": left, "op": "Or" | "LogicalOr", "right": right}}:
            return any_of([_condition(left, pruner), _condition(right, pruner)])
        case {"BinaryExpr": {"left": left, "op": str(op), "right": right}} if op in _OPERATORS:
            return _compare(left, _OPERATORS[op], right, pruner)
        case {"Function": {"function": {"Boolean": test}, "input": inputs}}:
            return _test(test, inputs, pruner)
    return None


def _test(test: Any, inputs: list[Any], pruner: Pruner) -> Condition:
    match test, inputs:
        case {"IsBetween": _}, [column, low, high]:
            return all_of(
                [_compare(column, ">=", low, pruner), _compare(column, "<=", high, pruner)]
            )
        case "IsNull" | "IsNotNull", [{"Column": name}]:
            return pruner.is_null(name, negated=test == "IsNotNull")
        case {"IsIn": _}, [{"Column": name}, {"Literal": {"Scalar": {"List": list(stream)}}}]:
            return pruner.is_in(name, pa.ipc.open_stream(bytes(stream)).read_all().column(0))
        case "AllHorizontal", _:
            return all_of(_condition(part, pruner) for part in inputs)
    return None


def _analyse(predicate: "polars.Expr", schema: pa.Schema) -> Condition:
    import polars as pl

    # Polars does not promise to keep this form. What is not understood only prunes less.
    try:
        return _condition(json.loads(predicate.meta.serialize(format="json")), Pruner(schema))
    except (pl.exceptions.PolarsError, pa.ArrowException):
        return None
    except (LookupError, OverflowError, RecursionError, TypeError, ValueError):
        return None


def scan_polars(path: PathLike) -> "polars.LazyFrame":
    """A file, folder, glob or URL as a lazy frame, with its columns and filters pushed down."""
    import polars as pl
    from polars.io.plugins import register_io_source

    table = open_table(path)
    schema = table.schema

    def read(
        columns: list[str] | None,
        predicate: pl.Expr | None,
        n_rows: int | None,
        batch_size: int | None,
    ) -> Iterator[pl.DataFrame]:
        wanted = schema.names if columns is None else columns
        tested = [] if predicate is None else predicate.meta.root_names()
        needed = list(dict.fromkeys(wanted + tested))
        # A limit counts the rows before the predicate, so then none may be skipped.
        condition = None if predicate is None or n_rows is not None else _analyse(predicate, schema)
        for batch in table.scan(needed, as_names(condition)):
            frame = pl.DataFrame(batch.slice(0, n_rows))
            yield (frame if predicate is None else frame.filter(predicate))[:, wanted]
            if n_rows is not None and (n_rows := n_rows - batch.num_rows) <= 0:
                return

    return register_io_source(read, schema=pl.DataFrame(schema.empty_table()).schema)
