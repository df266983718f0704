"""The subcommands and flags in the help of the command TIMEPACK, built with feature `cluster`."""

import os
import re
import subprocess
from collections.abc import Iterator

# The line that opens an argument's or a flag's entry. Its description is indented further.
_ENTRY = re.compile(r"^ {2,6}(?=[-<\[])", re.MULTILINE)
_FLAG = re.compile(r"(?:(-\w), )?(--[\w-]+)(?:[ =](\[?<\S+))?")


def _values(entry: str) -> Iterator[str]:
    # A default of several words is a description, which may be reworded.
    for default in re.findall(r"\[default: (\S+)\]", entry):
        yield f"defaults to {default}"
    listed = re.findall(r"\[possible values: (.*?)\]", entry) + re.findall(r"Names: (.*)", entry)
    described = re.findall(r"^ +- ([\w-]+)(?::|$)", entry, re.MULTILINE)
    for value in [value for values in listed for value in values.split(", ")] + described:
        yield f"accepts {value}"


def _command(words: list[str]) -> Iterator[str]:
    text = subprocess.check_output([os.environ["TIMEPACK"], *words, "--help"], text=True)
    name = " ".join(["timepack", *words])
    usage = re.findall(r"^Usage: .*", text, re.MULTILINE)[0]
    required_flags = re.findall(r" (--[\w-]+)", usage)
    required_arguments = len(re.findall(r" <", re.sub(r" --[\w-]+( <\S+)?", "", usage)))
    yield f"{name} requires only {required_arguments} arguments and ({', '.join(required_flags)})"

    arguments = 0
    for entry in _ENTRY.split(text)[1:]:
        if flag := _FLAG.match(entry):
            short, long, value = flag.groups()
            subject = f"{name} {long}"
            yield f"{subject} takes {'a' if value else 'no'} value"
            if short:
                yield f"{subject} is also {short}"
            if value and ",..." in value:
                yield f"{subject} takes a list"
        else:
            arguments += 1
            subject = f"{name} argument {arguments}"
            yield f"{subject} exists"
            if entry.split()[0].endswith("..."):
                yield f"{subject} repeats"
        yield from (f"{subject} {fact}" for fact in _values(entry))

    for commands in re.findall(r"^Commands:\n((?:  .*\n)+)", text, re.MULTILINE):
        for word in re.findall(r"^  (\S+)", commands, re.MULTILINE):
            if word != "help":
                yield from _command([*words, word])


def facts() -> Iterator[str]:
    return _command([])
