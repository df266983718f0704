"""The rules of the layout. Each gives a line or a paragraph for each fault."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from . import python_imports
from .edges import Edge, circles
from .rust_imports import Crate
from .rust_syntax import tokenise

MOST_ENTRIES = 16


def imports(root: Path, folder: str) -> list[Edge]:
    """The imports within a crate's source or a Python package, by paths from `root`."""
    is_python = (root / folder / "__init__.py").exists()
    found = python_imports.edges(root / folder) if is_python else Crate(root / folder).edges()
    return sorted(
        Edge(source.relative_to(root), target.relative_to(root), item)
        for source, target, item in found
    )


def crowded_folders(root: Path, folder: str) -> Iterator[str]:
    def is_source(path: Path) -> bool:
        is_built = path.name == "__pycache__" or path.suffix in {".so", ".pyd"}
        return not (is_built or path.name.startswith("."))

    for inner in filter(is_source, [root / folder, *sorted((root / folder).rglob("*"))]):
        if inner.is_dir() and (count := sum(map(is_source, inner.iterdir()))) > MOST_ENTRIES:
            yield f"{inner.relative_to(root).as_posix()} has {count} entries"


def describe(edges: Iterable[Edge]) -> Iterator[str]:
    items = defaultdict(set)
    for source, target, item in edges:
        items[source.as_posix(), target.as_posix()].add(item)
    for (source, target), names in items.items():
        yield f"{source} -> {target}: {', '.join(sorted(names))}"


def siblings(edge: Edge) -> tuple[Path, Path]:
    """The two entries, of the deepest folder that holds both files, which the edge runs between."""
    source, target = edge.source.parts, edge.target.parts
    depth = next(depth for depth, part in enumerate(source) if part != target[depth])
    return Path(*source[: depth + 1]), Path(*target[: depth + 1])


def closed_circles(edges: list[Edge]) -> Iterator[str]:
    between_files, between_entries = defaultdict(list), defaultdict(list)
    for edge in edges:
        between_files[edge.source, edge.target].append(edge)
        between_entries[siblings(edge)].append(edge)
    for kind, links in [("files", between_files), ("folders", between_entries)]:
        for circle in circles(set(links)):
            if kind == "files" or any(not entry.suffix for entry, _ in circle):
                chain = " -> ".join(entry.as_posix() for entry, _ in [*circle, circle[0]])
                steps = describe(edge for link in circle for edge in links[link])
                yield "\n    ".join([f"a circle of {kind}: {chain}", *steps])


def upward_imports(edges: list[Edge], rooms: dict[str, str]) -> Iterator[str]:
    """`rooms` orders the entries of a folder as `low < middle beside < high`."""

    def runs_upward(edge: Edge) -> bool:
        source, target = siblings(edge)
        floors = rooms.get(source.parent.as_posix(), "").split("<")
        heights = {room: height for height, floor in enumerate(floors) for room in floor.split()}
        return heights.get(source.stem, len(floors)) < heights.get(target.stem, 0)

    return (f"upward: {line}" for line in describe(filter(runs_upward, edges)))


def barred_crates(root: Path, folder: str, crates: list[str]) -> Iterator[str]:
    """A crate's relatives count too, such as `datafusion_common`. Comments and strings do not."""
    for file in sorted((root / folder).rglob("*.rs")):
        words = {token.split("_")[0] for token in tokenise(file.read_text("utf-8"))}
        for crate in sorted(words.intersection(crates)):
            yield f"{file.relative_to(root).as_posix()} names {crate}"
