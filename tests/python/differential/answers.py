"""Getting timepack's answers, and comparing two answers."""

import json
import math
import operator
import re
import subprocess
from decimal import Decimal

from .command import timepack_command


def answers(queries, source, settings, folder, flags=()):
    """The rows of each query on the view `source`, or the text of its error."""
    setup = [f"SET datafusion.{name} = {value}" for name, value in settings.items()] + [source]
    results, decoder, script = [], json.JSONDecoder(parse_float=Decimal), folder / "script.sql"
    while rest := [query.sql for query in queries[len(results) :]]:
        script.write_text(";\n".join(setup + rest))
        try:
            done = timepack_command("sql", "-f", script, "--format=json", *flags, check=False)
            output, error = done.stdout, f"exit {done.returncode}: {done.stderr.strip()}"
        except subprocess.TimeoutExpired as late:
            output, error = (late.stdout or b"").decode(), "hangs"
        for array in output.split("]\n")[:-1]:
            results.append([tuple(row.values()) for row in decoder.decode(array + "]")])
        results += [error] * (len(results) < len(queries))
    return results


def is_close(a, b):
    if isinstance(a, Decimal) and isinstance(b, Decimal):
        return math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-6)
    return a == b


def agree(query, found, wanted):
    if isinstance(found, str) or isinstance(wanted, str):
        return isinstance(found, str) and isinstance(wanted, str)
    if not query.is_ordered:
        found, wanted = (
            sorted(rows, key=lambda row: [(value is None, str(value or 0)) for value in row])
            for rows in (found, wanted)
        )
    same = (
        is_close
        if re.search(
            r"\b(sum|avg|stddev\w*|\w*var_\w+|median|percentile_cont|\w+_avg|counter_\w+)\(",
            query.sql,
        )
        else operator.eq
    )
    pairs = zip(found, wanted, strict=False)
    return len(found) == len(wanted) and all(all(map(same, a, b)) for a, b in pairs)


def difference(found, other):
    if isinstance(found, str):
        return found[:400]
    own = [row for row in found[:2000] if isinstance(other, str) or row not in other[:2000]]
    return f"{len(found)} rows, {str(own[:3] or found[:3])[:400]}"
