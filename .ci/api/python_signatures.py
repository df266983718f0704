"""The public names of the installed Python package, and how each is called."""

import importlib
import inspect
from collections.abc import Callable, Iterator
from typing import Any

_NAMES_NOTHING = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}


def _signature(name: str, function: Callable[..., Any]) -> Iterator[str]:
    required = []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in _NAMES_NOTHING:
            yield f"{name} takes {_NAMES_NOTHING[parameter.kind]}"
            continue
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{name} takes {parameter.name} at position {position}"
        if parameter.kind != parameter.POSITIONAL_ONLY:
            yield f"{name} takes {parameter.name} by name"
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        else:
            yield f"{name} defaults {parameter.name} to {parameter.default!r}"
    yield f"{name} requires only ({', '.join(required)})"


def _class(name: str, kind: type) -> Iterator[str]:
    for base in kind.__mro__[1:]:
        if not base.__name__.startswith("_"):
            yield f"{name} is a {base.__name__}"
    ours = [base for base in kind.__mro__ if base.__module__.split(".")[0] == "timepack"]
    for member in {member for base in ours for member in vars(base)}:
        value = getattr(kind, member)
        if inspect.isfunction(value) or inspect.ismethod(value):
            if not member.startswith("_") or member.endswith("__"):
                yield from _signature(f"{name}.{member}", value)
        elif not member.startswith("_"):
            yield f"{name}.{member} is an attribute"


def facts() -> Iterator[str]:
    package = importlib.import_module("timepack")
    for member in [*package.__all__, "__version__"]:
        name, value = f"timepack.{member}", getattr(package, member)
        yield f"{name} exists"
        if isinstance(value, type):
            yield from _class(name, value)
        elif callable(value):
            yield from _signature(name, value)
