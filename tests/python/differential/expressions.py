"""Random literals, conditions, keys and aggregates on a table's columns."""

import math
import re
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .tables import CHUNK, PAGE, STRIPE, ZONES, family


def quoted(text):
    return "'" + text.replace("'", "''") + "'"


class Expressions:
    def __init__(self, rng, table):
        self.rng, self.table = rng, table
        self.families = {field.name: family(field.type) for field in table.schema}
        floats = self.named("float")
        self.wild = {name for name in floats if not pc.all(pc.is_finite(table[name])).as_py()}
        is_unique = pc.count_distinct(table["ts"]).as_py() == len(table)
        self.unique = ["id", "ts", "ts"] if is_unique else ["id"]

    def named(self, *families):
        return [name for name, own in self.families.items() if own in families or not families]

    def pick(self, *families):
        return self.rng.choice(self.named(*families))

    def one_of(self, *choices):
        choice = self.rng.choice(choices)
        return choice() if callable(choice) else choice

    def sample(self, name):
        edges = [0, len(self.table) - 1, PAGE - 1, PAGE, CHUNK - 1, CHUNK, STRIPE]
        for _ in range(5):
            row = self.one_of(self.rng.choice(edges), *[self.rng.getrandbits(32)] * 3)
            if (value := self.table[name][row % len(self.table)]).is_valid:
                return value
        return None

    def literal(self, name):
        value, nudge = self.sample(name), self.one_of(0, 0, 0, 1, -1)
        if value is None or self.rng.random() < 0.01:
            return "NULL"
        match self.families[name]:
            case "int":
                return f"({value.as_py() + nudge}{self.one_of(*[''] * 9, '.5')})"
            case "float" if not math.isfinite(value.as_py()):
                return f"CAST('{value.as_py()}' AS DOUBLE)"
            case "float":
                number = value.as_py()
                return f"({self.one_of(number, number, round(number), round(number, 1), 0.0)!r})"
            case "decimal":
                number = value.as_py() + nudge * Decimal(1).scaleb(-value.type.scale)
                return self.one_of(f"({number:f})", f"CAST('{number:f}' AS DECIMAL(32, 7))")
            case "date":
                day = np.datetime64(value.value + nudge, "D")
                return self.one_of(f"DATE '{day}'", f"'{day}'", f"TIMESTAMP '{day} 12:00:00'")
            case "time":
                time = np.datetime64(value.value, value.type.unit)
                unit = self.one_of(value.type.unit, value.type.unit, "ns", "s", "h")
                time = time.astype(f"M8[{unit}]") + nudge
                text = str(time.astype("M8[s]") if unit == "h" else time)
                if value.type.tz:
                    return self.one_of(f"'{text}Z'", f"TIMESTAMPTZ '{text}Z'")
                return self.one_of(f"'{text}'", f"TIMESTAMP '{text}'", f"DATE '{text[:10]}'")
            case "bool":
                return str(value.as_py())
        return quoted(self.one_of(value.as_py(), value.as_py(), value.as_py()[:-1], "b"))

    def test(self, prefix):
        name = self.one_of("ts", self.pick, self.pick, self.pick)
        column, own, negated = prefix + name, self.families[name], self.one_of("", "", "NOT ")
        sign = self.one_of("=", "<>", "<", "<=", ">", ">=", ">", "<")
        low, high = self.literal(name), self.literal(name)
        several = ", ".join(self.literal(name) for _ in range(self.one_of(1, 2, 5, 30)))
        tests = [f"{column} {sign} {low}"] * 5 + [
            f"{low} {sign} {column}",
            f"{column} {negated}BETWEEN {low} AND {high}",
            f"{column} {negated}IN ({several})",
            f"{column} IS {negated}NULL",
            f"({column} IS {negated}DISTINCT FROM {low})",
            f"nullif({column}, {column}) IS NULL AND {column} {sign} {high}",
            f"{column} {sign} (SELECT {self.one_of('min', 'max')}({name}) FROM t WHERE id < 50)",
        ]
        if own in ("int", "float", "decimal"):
            kind = self.one_of("DOUBLE", "REAL")
            tests += [f"CAST({column} AS {kind}) {sign} {low}"]
            tests += [f"TRY_CAST({column} AS {self.one_of('SMALLINT', 'BIGINT')}) {sign} {low}"]
        elif own == "text":
            start = (low[1:-1].replace("'", "") + "h")[: self.one_of(0, 1, 2, 65)]
            tests += [f"{column} {negated}{self.one_of('LIKE', 'LIKE', 'ILIKE')} '{start}%'"] * 2
            tests += [f"starts_with({column}, '{start}')", f"upper({column}) {sign} {low}"]
        elif own == "bool":
            tests += [column, f"{column} IS {negated}{self.one_of('TRUE', 'FALSE', 'UNKNOWN')}"]
        elif own == "time" and (day := re.search(r"(\d{4})-\d\d-\d\d", low)):
            tests += [f"CAST({column} AS DATE) {sign} DATE '{day[0]}'"] * 2
            tests += [f"date_trunc('day', {column}) {sign} {low}"]
            tests += [f"extract(year FROM {column}) {sign} {day[1]}"]
        return self.rng.choice(tests)

    def condition(self, prefix="", depth=2):
        def inner():
            return f"({self.condition(prefix, depth - 1)})"

        if depth == 0 or self.rng.random() < 0.55:
            return self.test(prefix)
        return self.one_of(
            lambda: f"{inner()} AND {inner()}",
            lambda: f"{inner()} AND {inner()}",
            lambda: f"{inner()} OR {inner()}",
            lambda: f"{inner()} OR {inner()}",
            lambda: f"NOT {inner()}",
            lambda: f"{inner()} {self.one_of('IS NULL', 'IS NOT TRUE', 'IS FALSE', '= false')}",
            lambda: f"CASE WHEN {inner()} THEN {inner()} ELSE {inner()} END",
        )

    def where(self, prefix=""):
        return f" WHERE {self.condition(prefix)}" if self.rng.random() < 0.65 else ""

    def few(self, prefix=""):
        """A condition that at most some hundreds of rows pass."""
        start, count = self.rng.randrange(len(self.table)), self.one_of(1, 20, 300)
        return f"{prefix}id BETWEEN {start} AND {start + count}"

    def bucket(self):
        widths = ["15 minutes", "1 hour", "7 hours", "1 day", "1 week", "1 month", "5 months"]
        width = f"INTERVAL '{self.rng.choice(widths)}'"
        unit = self.one_of("hour", "day", "week", "month", "quarter", "year")
        return self.one_of(
            f"date_bin({width}, ts)",
            f"date_bin({width}, ts, TIMESTAMP '2001-01-31 05:17:00')",
            f"date_trunc('{unit}', ts)",
            f"time_bucket({width}, ts)",
            f"time_bucket({width}, ts, '{self.rng.choice(ZONES[3:])}')",
            "CAST(ts AS DATE)",
            f"extract({self.one_of('hour', 'dow')} FROM date_trunc('hour', ts))",
            "CAST(date_trunc('hour', ts) AS TIME)",
        )

    def key(self):
        return self.one_of(
            *["host", "site", "k", self.bucket] * 3,
            "k % 2",
            "substr(host, 1, 1)",
            "coalesce(host, 'none')",
            "concat('k', k)",
            lambda: f"({self.test('')})" if self.rng.random() < 0.5 else "(k > 1)",
        )

    def aggregate(self, is_grouped):
        name, number = self.pick(), self.pick("int", "float", "decimal")
        # A grouped extreme of NaN or infinity is a documented difference.
        tame = "id" if is_grouped and name in self.wild else name
        extreme, total = self.one_of("min", "max"), self.one_of("sum", "avg")
        # Doubles would lose the small terms of an average of integers near their type's ends.
        is_large = self.table[number].type in (pa.int64(), pa.uint64()) and number != "id"
        end = self.one_of("first_value", "last_value")
        order = f"{self.rng.choice(self.unique)} {self.one_of('ASC', 'DESC')}"
        usual = ["count(*)", f"count({name})", f"{extreme}({tame})", f"{extreme}({tame})"]
        usual += [f"{'sum' if is_large else total}({number})", f"{end}({name} ORDER BY {order})"]
        return self.one_of(
            *usual * 4,
            f"{end}(ts ORDER BY ts {self.one_of('ASC', 'DESC', 'NULLS FIRST')})",
            f"{total}(v0 * 2 + k)",
            f"{extreme}(id - k)",
            f"sum(CASE WHEN {self.test('')} THEN 1 ELSE 0 END)",
            f"count(nullif({number}, 0))",
            f"count(DISTINCT {self.one_of('host', 'k', 'site')})",
            f"count(*) FILTER (WHERE {self.test('')})",
        )

    def direction(self):
        return self.one_of("", " DESC") + self.one_of("", "", " NULLS FIRST", " NULLS LAST")

    def limit(self):
        offset = self.one_of("", "", "", " OFFSET 3", f" OFFSET {PAGE}")
        return f" LIMIT {self.one_of(1, 3, 10, 200)}{offset}"

    def select(self, expressions):
        return "SELECT " + ", ".join(f"{one} AS c{place}" for place, one in enumerate(expressions))
