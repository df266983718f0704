"""Which file of a crate uses an item of which other, followed through re-exports."""

from pathlib import Path
from typing import NamedTuple

from .edges import Edge
from .rust_syntax import Module, Segments, parse, tokenise


class Target(NamedTuple):
    module: Segments
    item: str | None  # None for the module itself.


class Crate:
    def __init__(self, folder: Path) -> None:
        self.modules: dict[Segments, Module] = {}
        self.files: dict[Segments, Path] = {}
        self.places: dict[Path, Segments] = {}
        root = folder / ("lib.rs" if (folder / "lib.rs").exists() else "main.rs")
        for file in sorted(folder.rglob("*.rs")):
            place = file.relative_to(folder).with_suffix("").parts
            self.places[file] = place[:-1] if file == root or file.stem == "mod" else place
            self.add(self.places[file], parse(tokenise(file.read_text("utf-8"))), file)

    def add(self, place: Segments, module: Module, file: Path) -> None:
        self.modules[place], self.files[place] = module, file
        for name, inner in module.inline.items():
            self.add((*place, name), inner, file)

    def look_up(
        self, place: Segments, name: str, is_last: bool, trail: frozenset[Target]
    ) -> Target | None:
        """What `name` means in a module. A function may share its name with a child module."""
        if place not in self.modules or Target(place, name) in trail:
            return None
        module, trail = self.modules[place], trail | {Target(place, name)}
        child = Target((*place, name), None) if (*place, name) in self.modules else None
        found = [Target(place, name) if name in module.defined else None, child]
        imported = [entry.path for entry in module.imports if entry.name == name]
        found += [self.resolve(place, path, trail) for path in imported if path[0] != name or child]
        if known := [target for target in found if target]:
            return min(known, key=lambda target: (target.item is None) == is_last)
        if imported:
            return None
        for entry in module.imports:
            if entry.name == "*" and (source := self.resolve(place, (*entry.path, "*"), trail)):
                if target := self.look_up(source.module, name, is_last, trail):
                    return target
        return None

    def resolve(
        self, place: Segments, path: Segments, trail: frozenset[Target] = frozenset()
    ) -> Target | None:
        """Where `path` is defined, or None if that is not in this crate."""
        for index, name in enumerate(path):
            if name in {"crate", "self", "super", "*"}:
                place = () if name == "crate" else place[:-1] if name == "super" else place
                continue
            is_last = index == len(path) - 1
            if not is_last and (*place, name) in self.modules:
                place = (*place, name)
                continue
            target = self.look_up(place, name, is_last, trail)
            if target is None and index > 0 and place in self.modules:
                # A macro made it, unless the module has it from another crate.
                is_imported = any(entry.name == name for entry in self.modules[place].imports)
                return None if is_imported else Target(place, name)
            if target is None or target.item is not None:
                return target
            place = target.module
        return Target(place, None)

    def edges(self) -> set[Edge]:
        edges = set()
        for place, module in self.modules.items():
            file = self.files[place]
            own = self.places[file]
            uses = [(path, False) for path in module.named]
            uses += [(entry.path, entry.is_public) for entry in module.imports]
            for path, is_export in uses:
                target = self.resolve(place, path)
                if target is None or target.item is None or self.files[target.module] == file:
                    continue
                # A parent that only hands on an item of its child does not depend on it.
                if not (is_export and target.module[: len(own)] == own):
                    edges.add(Edge(file, self.files[target.module], target.item))
        return edges
