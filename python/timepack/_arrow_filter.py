"""What a ``pyarrow`` filter expression reads, and what it lets a scan skip."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from . import _timepack
from ._pruning import MIRRORED, Condition, Pruner, all_of, any_of

_OPERATORS = {
    "equal": "=",
    "not_equal": "!=",
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
}


@dataclass
class _Call:
    function: str
    # A column is its name, a literal is a scalar, and a part of a nested column is None.
    arguments: list[Any]
    options: pa.Scalar | None


class _Parser:
    """pyarrow shows an expression's parts only in its pickle: tokens, and a row of literals."""

    def __init__(self, expression: Any) -> None:
        _, (file,) = expression.__reduce__()
        self._tokens = deque(_timepack.expression_tokens(file.to_pybytes()) or ())
        self._literals = pa.ipc.open_file(file).get_batch(0)
        self.columns: set[str] = set()

    def node(self) -> Any:
        kind, value = self._tokens.popleft()
        if kind in ("literal", "options"):
            return self._literals.column(int(value))[0]
        if kind == "field_ref":
            self.columns.add(value)
            return value
        if kind == "nested_field_ref":
            self.node()
            for _ in range(int(value) - 1):
                self._tokens.popleft()
            return None
        if kind != "call":
            raise ValueError(kind)
        arguments = []
        while self._tokens[0][0] not in ("options", "end"):
            arguments.append(self.node())
        options = self.node() if self._tokens[0][0] == "options" else None
        self._tokens.popleft()
        return _Call(value, arguments, options)


def _condition(node: Any, pruner: Pruner) -> Condition:
    match node:
        case _Call("and" | "and_kleene", parts):
            return all_of(_condition(part, pruner) for part in parts)
        case _Call("or" | "or_kleene", parts):
            return any_of(_condition(part, pruner) for part in parts)
        case _Call("if_else", [test, then, pa.Scalar() as other]) if not other.is_valid:
            return all_of([_condition(test, pruner), _condition(then, pruner)])
        case _Call(function, [str(name), pa.Scalar() as value]) if function in _OPERATORS:
            return pruner.compare(name, _OPERATORS[function], value)
        case _Call(function, [pa.Scalar() as value, str(name)]) if function in _OPERATORS:
            return pruner.compare(name, MIRRORED[_OPERATORS[function]], value)
        case _Call("is_in", [str(name)], options) if options is not None:
            return pruner.is_in(name, options["value_set"].values)
        case _Call("is_valid", [str(name)]):
            return pruner.is_null(name, negated=True)
        case _Call("is_null", [str(name)], options):
            counts_nan = options is not None and options["nan_is_null"].as_py()
            return None if counts_nan else pruner.is_null(name)
    return None


def analyse(expression: Any, schema: pa.Schema) -> tuple[set[str], Condition]:
    """The columns that ``expression`` may read, and a condition that keeps all that it does."""
    try:
        parser = _Parser(expression)
        condition = _condition(parser.node(), Pruner(schema))
    except (pa.ArrowException, LookupError, RecursionError, TypeError, ValueError):
        return set(schema.names), None
    return parser.columns, condition
