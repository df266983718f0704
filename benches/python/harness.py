"""What the Python benchmarks share: the clock, child processes and the report."""

import os
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass


def times_of(work: Callable[[], object], least_seconds: float = 0.3) -> list[float]:
    """The seconds of at least five runs, ascending."""
    times: list[float] = []
    while len(times) < 5 or sum(times) < least_seconds:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return sorted(times)


@dataclass(order=True)
class Usage:
    seconds: float
    cpu_seconds: float
    peak_mebibytes: float


def run(command: Sequence[str | os.PathLike[str]], cores: int | None = None) -> Usage:
    """Runs a command, which must succeed, on so many cores or on all."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    start = time.perf_counter()
    with subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
    ) as child:
        said = child.stderr.read().decode() if child.stderr else ""
        _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        raise RuntimeError(f"{command} failed: {said}")
    cpu_seconds = usage.ru_utime + usage.ru_stime
    return Usage(time.perf_counter() - start, cpu_seconds, usage.ru_maxrss / 1024)


def check(is_right: bool, what: str) -> None:
    if not is_right:
        raise RuntimeError(f"{what} gave a wrong answer")


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str | float]]) -> None:
    """Prints Markdown, ready for the docs."""

    def show(cell: str | float) -> str:
        if isinstance(cell, str):
            return cell
        return f"{cell:.{2 if cell < 10 else 1 if cell < 100 else 0}f}"

    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(show, row))} |", flush=True)
