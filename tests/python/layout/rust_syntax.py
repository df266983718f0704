"""Just enough of Rust's syntax to find what a module defines, imports and names."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

Segments = tuple[str, ...]

TOKEN = re.compile(
    r"""(?P<skipped> \s+ | //[^\n]*
          | [bc]?r(?P<fence>\#*)".*?"(?P=fence) | [bc]?"(?:\\.|[^"\\])*"
          | b?'(?:\\.[^']*|[^'\\])' | '\w+ )
      | /\* | :: | \.\.=? | (?:r\#|\$)?\w+ | .""",
    re.VERBOSE | re.DOTALL,
)
COMMENT_MARK = re.compile(r"/\*|\*/")
DEFINING = {"const", "enum", "fn", "static", "struct", "trait", "type", "union"}
NOT_A_USE_AFTER = DEFINING | {".", "::", "let", "mod"}


class Import(NamedTuple):
    path: Segments
    name: str  # What the module calls it, or `*`.
    is_public: bool


@dataclass
class Module:
    defined: set[str] = field(default_factory=set)
    imports: list[Import] = field(default_factory=list)
    named: set[Segments] = field(default_factory=set)
    inline: dict[str, "Module"] = field(default_factory=dict)


def tokenise(text: str) -> list[str]:
    """The tokens outside comments and literals."""
    tokens, position = [], 0
    while match := TOKEN.match(text, position):
        position = match.end()
        if match[0] == "/*":
            depth = 1
            while depth and (mark := COMMENT_MARK.search(text, position)):
                depth, position = depth + (1 if mark[0] == "/*" else -1), mark.end()
        elif not match["skipped"]:
            tokens.append("crate" if match[0] == "$crate" else match[0].removeprefix("r#"))
    return tokens


def leaves(tree: list[str]) -> Iterator[tuple[Segments, str]]:
    """The path and the name of each leaf of a `use` tree."""
    prefixes: list[list[str]] = [[]]
    words: list[str] = []
    for token in [*tree, ","]:
        if token == "{":
            prefixes.append(prefixes[-1] + words)
            words = []
        elif token in {",", "}"}:
            if words:
                path, alias = (words[:-2], words[-1]) if "as" in words else (words, None)
                path = prefixes[-1] + ([] if path == ["self"] else path)
                yield tuple(path[:-1] if path[-1] == "*" else path), alias or path[-1]
            words = []
            if token == "}":
                prefixes.pop()
        elif token != "::":
            words.append(token)


def closing(tokens: list[str], start: int) -> int:
    """The place of the brace that closes the one at `start`."""
    depth = 0
    for place in range(start, len(tokens)):
        depth += (tokens[place] == "{") - (tokens[place] == "}")
        if depth == 0:
            return place
    return len(tokens)


def parse(tokens: list[str]) -> Module:
    module, depth, place, after_pub = Module(), 0, 0, -1
    tokens = [*tokens, ";", ";", ";"]
    while place < len(tokens) - 3:
        token, end = tokens[place], place + 1
        if token == "pub":
            if tokens[end] == "(" and tokens[end + 1] in {"crate", "in", "self", "super"}:
                end = tokens.index(")", end) + 1
            after_pub = end
        elif token == "use" and tokens[end] != "<":
            end = tokens.index(";", place)
            for path, name in leaves(tokens[place + 1 : end]):
                module.imports.append(Import(path, name, after_pub == place))
        elif token == "mod" and tokens[place + 2] == "{":
            end = closing(tokens, place + 2) + 1
            module.inline[tokens[place + 1]] = parse(tokens[place + 3 : end - 1])
        elif token in {"{", "}"}:
            depth += 1 if token == "{" else -1
        elif token in DEFINING and depth == 0:
            module.defined.add(tokens[end])
        elif token == "macro_rules":
            module.defined.add(tokens[place + 2])
        elif token.isidentifier() and tokens[place - 1] not in NOT_A_USE_AFTER:
            while tokens[end] == "::" and tokens[end + 1].isidentifier():
                end += 2
            # A lone name before a colon is a field or a parameter.
            if end > place + 1 or tokens[end] != ":":
                module.named.add(tuple(tokens[place:end:2]))
        place = end
    return module
