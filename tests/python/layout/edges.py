"""An import between two files, and the circles that imports make."""

from collections import defaultdict, deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple


class Edge(NamedTuple):
    source: Path
    target: Path
    item: str


def circles(links: set[tuple[Path, Path]]) -> Iterator[list[tuple[Path, Path]]]:
    """The shortest circles that share no link. One bad link would otherwise show in dozens."""
    following = defaultdict(list)
    for source, target in sorted(links):
        following[source].append(target)
    found = [
        [(source, target), *way_back]
        for source, target in sorted(links)
        if (way_back := shortest_way(following, target, source))
    ]
    shown: set[tuple[Path, Path]] = set()
    for circle in sorted(found, key=len):
        if shown.isdisjoint(circle):
            shown.update(circle)
            yield circle


def shortest_way(
    following: dict[Path, list[Path]], start: Path, end: Path
) -> list[tuple[Path, Path]] | None:
    ways: dict[Path, list[tuple[Path, Path]]] = {start: []}
    queue = deque([start])
    while queue and end not in ways:
        here = queue.popleft()
        for there in following[here]:
            if there not in ways:
                ways[there] = [*ways[here], (here, there)]
                queue.append(there)
    return ways.get(end)
