"""Queries of the kinds that DataFusion gets wrong without timepack's guards.

Some of those faults need no shortcut, so these keep to what DuckDB can judge.
"""

import numpy as np

from .expressions import Expressions
from .queries import Query


class Pitfalls(Expressions):
    def near(self, left, right):
        return f"{left}.id = {right}.id + {self.one_of(0, 1, 1, 50)}"

    def shared_names(self):
        """A filter that a join or a top-k sort builds, above several columns of one name."""
        kind = self.one_of("JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN")
        source, side = f"t a {kind} t b ON {self.near('a', 'b')}", self.one_of("a", "b")
        small = f"SELECT id FROM t WHERE {self.few()}"
        other = f"t c WHERE {self.near(side, 'c')} AND {self.few('c.')}"
        crossed = f"(SELECT id AS k, id + 7 AS id FROM t) c WHERE c.k = {side}.id AND c.id > a.id"
        source += self.one_of(
            "",
            f" WHERE {side}.id {self.one_of('', 'NOT ')}IN ({small})",
            f" WHERE {self.one_of('', 'NOT ')}EXISTS (SELECT 1 FROM {other})",
            f" WHERE EXISTS (SELECT 1 FROM {crossed})",
            f" JOIN ({small}) z ON z.id = {side}.id",
            f" JOIN t c ON {self.near(side, 'c')} JOIN ({small}) z ON z.id = c.id",
        )
        keys = self.rng.sample(["a.id", "b.id"], 2)
        if self.rng.random() < 0.5:
            return Query(f"{self.select(['count(*)', 'sum(a.id)', 'sum(b.id)'])} FROM {source}")
        order = ", ".join(key + self.direction() for key in keys)
        return Query(f"{self.select(keys)} FROM {source} ORDER BY {order} LIMIT 5", True)

    def unmatched(self):
        """A filter above an outer join, on the side that may be missing."""
        sides = [self.one_of("t", f"(SELECT * FROM t WHERE {self.few()})") for _ in range(2)]
        kind, name = self.one_of("LEFT", "RIGHT", "FULL"), self.one_of("id", "id", "k", "host")
        column = f"{self.one_of('a', 'b')}.{name}"
        test = self.one_of(f"{column} IS NULL", f"({column} IS NULL OR a.id + b.id > 100)")
        shown = self.one_of(["count(*)"], ["sum(a.id)"], ["sum(b.id)"], ["max(b.id)", "min(a.id)"])
        source = f"{sides[0]} a {kind} JOIN {sides[1]} b ON {self.near('a', 'b')}"
        return Query(f"{self.select(shown)} FROM {source} WHERE {test}")

    def reordered(self):
        """An expression of a sorted column that is not itself sorted."""
        key = self.one_of(
            *["CAST(ts AS TIME)", "CAST(ts AS DATE)"] * 2,
            f"date_trunc('{self.one_of('hour', 'day')}', ts)",
            "log(0.5, id + 1)",
            "-id",
            "(id > 20 AND k > 0)",
        )
        rows = self.one_of("t", "t", f"(SELECT * FROM t ORDER BY ts, id LIMIT {2**31}) u")
        place = f"row_number() OVER (PARTITION BY {key} ORDER BY id)"
        return self.one_of(
            Query(f"SELECT count(DISTINCT {key}) AS c0 FROM {rows}"),
            Query(f"SELECT max(n) AS c0 FROM (SELECT count(*) AS n FROM {rows} GROUP BY {key}) v"),
            Query(f"SELECT sum(n * id) AS c0 FROM (SELECT id, {place} AS n FROM {rows}) v"),
            Query(f"SELECT id AS c0 FROM {rows} ORDER BY {key}, ts, id{self.limit()}", True),
        )

    def instant(self):
        value = self.sample("ts")
        time = np.datetime64(value.value if value else 0, self.table["ts"].type.unit)
        minutes = self.one_of(0, 60, 540, -210, 345)
        offset = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
        text = f"'{time.astype('M8[s]') + np.timedelta64(minutes, 'm')}{offset}'"
        return self.one_of(
            f"TIMESTAMPTZ {text}",
            f"TIMESTAMP WITH TIME ZONE {text}",
            f"CAST({text} AS TIMESTAMPTZ)",
            f"(TIMESTAMPTZ {text} - INTERVAL '90 minutes')",
            f"to_timestamp({time.astype('M8[s]').astype(np.int64)})",
        )

    def offsets(self):
        """A time with an offset, beside a column that may have a zone."""
        sign, first, second = self.one_of("=", "<", ">=", ">"), self.instant(), self.instant()
        source = self.one_of(
            f"t WHERE ts {sign} {first}",
            f"t WHERE {first} {sign} ts",
            f"t WHERE ts BETWEEN {first} AND {second}",
            f"t WHERE ts IN ({first}, {second})",
            f"t WHERE ts {sign} (SELECT {first})",
            f"t JOIN (VALUES ({first}), ({second})) v(moment) ON ts {sign} moment",
        )
        return Query(f"SELECT count(*) AS c0, sum(id) AS c1 FROM {source}")

    def from_first(self):
        """`FROM` without `SELECT`."""
        rows = f"(SELECT id AS c0, k AS c1 FROM t WHERE {self.few()}) u"
        return self.one_of(
            Query(f"FROM {rows}"),
            Query(f"FROM {rows} WHERE c0 % 2 = 0 ORDER BY c0 DESC LIMIT 3", True),
            Query(f"WITH c AS (FROM {rows}) FROM c"),
            Query(f"FROM {rows} {self.one_of('UNION', 'UNION ALL', 'INTERSECT')} FROM {rows}"),
            Query(f"SELECT id AS c0 FROM (FROM t) u WHERE {self.few()}"),
        )

    def query(self):
        kinds = [self.shared_names, self.unmatched, self.reordered, self.offsets] * 2
        return self.rng.choice([*kinds, self.from_first])()
