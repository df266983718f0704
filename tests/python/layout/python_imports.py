"""Which file of a Python package imports from which other."""

import ast
from collections.abc import Iterator
from pathlib import Path

from .edges import Edge


def file_of(module: Path) -> Path | None:
    files = [module / "__init__.py", module.with_suffix(".py"), module.with_suffix(".pyi")]
    return next(filter(Path.is_file, files), None)


def edges(package: Path) -> Iterator[Edge]:
    for file in sorted(package.rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
            start = file.parents[level - 1] if level else package.parent
            for alias in node.names:
                named = start.joinpath(*module.split("."), *alias.name.split("."))
                target = named.is_relative_to(package) and (file_of(named) or file_of(named.parent))
                if target and target != file:
                    yield Edge(file, target, alias.name)
