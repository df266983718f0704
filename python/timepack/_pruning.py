"""SQL conditions that keep at least the rows that another engine's filter does.

The engine's own evaluation then decides, so a condition may be loose, and ``None`` keeps every row.
"""

import math
from collections.abc import Iterable

import pyarrow as pa

Condition = str | None

MIRRORED = {"=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}

_NANOS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_SQL_UNITS = {"s": "Second", "ms": "Millisecond", "us": "Microsecond", "ns": "Nanosecond"}
_LONGEST_LIST = 1000


def all_of(conditions: Iterable[Condition]) -> Condition:
    return " AND ".join(f"({known})" for known in conditions if known is not None) or None


def any_of(conditions: Iterable[Condition]) -> Condition:
    parts = list(conditions)
    return None if None in parts else " OR ".join(f"({part})" for part in parts) or None


def _quote(text: str, mark: str) -> str:
    return mark + text.replace(mark, 2 * mark) + mark


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def _literal(kind: pa.DataType, value: pa.Scalar) -> str | None:
    """``value`` in SQL, if every engine compares it with a column of ``kind`` in the same way."""
    if not value.is_valid:
        return None
    if _is_text(kind) and _is_text(value.type):
        return _quote(value.as_py(), "'")
    if pa.types.is_integer(kind) and pa.types.is_integer(value.type):
        return str(value.as_py())
    if kind != value.type:
        return None
    if kind in (pa.float32(), pa.float64()) and not math.isnan(value.as_py()):
        return f"CAST('{value.as_py()!r}' AS DOUBLE)"
    if kind == pa.date32():
        return f"arrow_cast({value.value}, 'Date32')"
    return str(value.as_py()) if kind == pa.bool_() else None


def _compare_times(column: str, kind: pa.DataType, operator: str, value: pa.Scalar) -> Condition:
    if not value.is_valid or (kind.tz is None) != (value.type.tz is None):
        return None
    nanos, tick = value.value * _NANOS[value.type.unit], _NANOS[kind.unit]
    floor, ceiling = nanos // tick, -(-nanos // tick)
    if not -(2**63) < floor <= ceiling < 2**63:
        return None
    zone = "None" if kind.tz is None else f'Some("{kind.tz}")'
    sql_type = _quote(f"Timestamp({_SQL_UNITS[kind.unit]}, {zone})", "'")
    lower = f"{column} >= arrow_cast({floor}, {sql_type})"
    upper = f"{column} <= arrow_cast({ceiling}, {sql_type})"
    return {"=": all_of([lower, upper]), "!=": None}.get(
        operator, lower if ">" in operator else upper
    )


class Pruner:
    """Builds conditions on the columns of one table."""

    def __init__(self, schema: pa.Schema) -> None:
        self._types = dict(zip(schema.names, schema.types, strict=True))

    def _value_type(self, name: str) -> pa.DataType:
        kind = self._types[name]
        return kind.value_type if pa.types.is_dictionary(kind) else kind

    def compare(self, name: str, operator: str, value: pa.Scalar) -> Condition:
        column, kind = _quote(name, '"'), self._value_type(name)
        # Engines differ on how categories are ordered.
        if pa.types.is_dictionary(self._types[name]) and operator not in ("=", "!="):
            return None
        if pa.types.is_timestamp(kind) and pa.types.is_timestamp(value.type):
            return _compare_times(column, kind, operator, value)
        literal = _literal(kind, value)
        if literal is None:
            return None
        condition = f"{column} {operator} {literal}"
        if pa.types.is_floating(kind) and ">" in operator:
            # Polars puts every NaN last, where SQL puts those with a sign bit first.
            return any_of([condition, f"{column} < CAST('-inf' AS DOUBLE)"])
        return condition

    def is_in(self, name: str, values: pa.Array) -> Condition:
        kind = self._value_type(name)
        if pa.types.is_floating(kind) or not 0 < len(values) <= _LONGEST_LIST:
            return None
        literals = [_literal(kind, value) for value in values]
        if None in literals:
            return None
        return "{} IN ({})".format(_quote(name, '"'), ", ".join(map(str, literals)))

    def is_null(self, name: str, *, negated: bool = False) -> Condition:
        # Only for these do all engines agree on what is null.
        kind = self._types[name]
        if not (pa.types.is_primitive(kind) or _is_text(kind)):
            return None
        return _quote(name, '"') + (" IS NOT NULL" if negated else " IS NULL")
