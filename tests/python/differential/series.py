"""Queries for the operators that use runs and series order.

Where times are tied, they ask only what does not depend on the order of the tied rows.
"""

from .expressions import Expressions
from .queries import Query


class SeriesQueries(Expressions):
    def __init__(self, rng, table, series):
        super().__init__(rng, table)
        self.series = series

    def tame(self):
        """Numbers whose sums are finite, and exact enough in any order."""
        floats = [name for name in self.named("float") if name not in self.wild]
        return self.one_of("id", "k", "id % 100", *(f"CAST({name} AS DOUBLE)" for name in floats))

    def parts(self):
        keys = self.one_of(*[self.series] * 6, ["host"], [], [*self.series, "site"])
        period = self.one_of(*[[]] * 5, ["date_trunc('day', ts)"], ["CAST(ts AS DATE)"])
        keys = list(dict.fromkeys(self.rng.sample(keys, len(keys)) + period))
        return f"PARTITION BY {', '.join(keys)}" if keys else ""

    def frame(self):
        near, far = self.one_of(1, 2, 29), self.one_of(30, 5000)
        span = f"INTERVAL '{self.one_of('1 second', '10 minutes', '3 hours')}'"
        frames = ["", "RANGE BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING"]
        frames += [f"RANGE BETWEEN {span} PRECEDING AND CURRENT ROW"] * (len(self.table) < 9000)
        frames += [f"RANGE BETWEEN {span} PRECEDING AND {span} FOLLOWING"] * (
            len(self.table) < 9000
        )
        bounds = [
            f"{near} PRECEDING AND CURRENT ROW",
            f"{far} PRECEDING AND {near} FOLLOWING",
            f"{far} PRECEDING AND {near} PRECEDING",
            f"{near} FOLLOWING AND {far} FOLLOWING",
            f"UNBOUNDED PRECEDING AND {self.one_of('CURRENT ROW', f'{near} PRECEDING')}",
        ]
        return self.one_of(
            *frames, *(f"ROWS BETWEEN {one}" for one in bounds if "ts" in self.unique)
        )

    def window_call(self, parts):
        over = f"OVER ({parts} ORDER BY ts{self.one_of('', '', ' DESC', self.direction)}"
        total = f"{self.one_of('sum', 'avg', 'count', 'min', 'max')}({self.tame()})"
        calls = [f"rank() {over})", f"dense_rank() {over})", f"{total} OVER ({parts})"]
        calls += [f"{total} {over} {self.frame()})"] * 4 + [f"floor(100 * cume_dist() {over}))"]
        if "ts" in self.unique:
            shift = self.one_of("", ", 2", ", 3, 7", ", 5000")
            calls += [f"row_number() {over})", f"first_value(id) {over})"]
            calls += [f"{self.one_of('lag', 'lead')}({self.tame()}{shift}) {over})"] * 3
            calls += [f"lag(k) IGNORE NULLS {over})"]
        return self.rng.choice(calls)

    def windows(self):
        parts = self.parts()
        calls = [self.window_call(parts) for _ in range(self.one_of(1, 1, 2))]
        rows = f"({self.select([*calls, 'id'])}, id, host FROM t{self.where()}) u"
        totals = ["count(c0)", "sum(CAST(c0 AS DOUBLE) * (id % 7))", f"avg(c{len(calls) - 1})"]
        totals = ", ".join(f"{total} AS d{place}" for place, total in enumerate(totals))
        return self.one_of(
            Query(f"SELECT host, {totals} FROM {rows} GROUP BY host"),
            Query(f"SELECT {totals} FROM {rows}"),
            Query(f"SELECT id, c0 FROM {rows} WHERE {self.few()} ORDER BY id", True),
        )

    def ends(self):
        shown = "id, ts" if "ts" in self.unique else "ts"
        order = f"ts{self.one_of('', ' DESC', ' DESC', self.direction)}"
        number = f"row_number() OVER ({self.parts()} ORDER BY {order})"
        kept = self.one_of("= 1", "<= 3", "< 3", "= 2", "<= 0")
        keys = ", ".join(self.series or ["host"])
        numbered = f"SELECT {shown}, {number} AS n FROM t{self.where()}"
        return self.one_of(
            Query(f"SELECT {shown} FROM t{self.where()} QUALIFY {number} {kept}"),
            Query(f"SELECT * FROM ({numbered}) u WHERE n {kept}"),
            Query(
                f"SELECT DISTINCT ON ({keys}) {shown} FROM t{self.where()} ORDER BY {keys}, {order}"
            ),
        )

    def best(self):
        order = f"{self.tame()}{self.direction()}"
        ranked = self.one_of(
            f"rank() OVER ({self.parts()} ORDER BY {order})",
            f"row_number() OVER ({self.parts()} ORDER BY {order}, id)",
        )
        rows = f"(SELECT id, {ranked} AS n FROM t{self.where()}) u"
        kept = self.one_of("= 1", "<= 3", "< 300", "= 2")
        return Query(f"SELECT count(*) AS c0, sum(id * n) AS c1 FROM {rows} WHERE n {kept}")

    def statistic(self):
        value, other = self.tame(), self.tame()
        fraction, direction = self.one_of(0.25, 0.5, 0.75), self.one_of("", " DESC")
        return self.one_of(
            f"{self.one_of('stddev', 'stddev_pop', 'var_samp', 'var_pop')}({value})",
            f"covar_{self.one_of('samp', 'pop')}({value}, {other})",
            f"median(CAST({value} AS DOUBLE))",
            f"percentile_cont({fraction}) WITHIN GROUP (ORDER BY {value}{direction})",
            f"avg({value}) FILTER (WHERE {self.condition()})",
            f"max(CASE WHEN {self.test('')} THEN id END)",
            f"bit_xor(id) FILTER (WHERE {self.test('')})",
            lambda: self.aggregate(True),
        )

    def runs(self):
        binned = [f"floor({self.tame()} / {self.one_of(10, 1000)})", "extract(hour FROM ts)"]
        binned += [f"CASE WHEN {self.tame()} < 3 THEN 'low' ELSE 'high' END"]
        keys = [self.one_of(self.key, *binned) for _ in range(self.one_of(0, 1, 1, 2))]
        keys = list(dict.fromkeys(keys))
        measures = [self.statistic() for _ in range(self.one_of(1, 3))]
        sql = f"{self.select([*keys, 'count(*)', *measures])} FROM t{self.where()}"
        places = ", ".join(str(place + 1) for place in range(len(keys)))
        return Query(f"{sql} GROUP BY {places} ORDER BY {places} LIMIT 300" if keys else sql, True)

    def first_buckets(self):
        keys = [self.bucket(), *self.one_of([], ["host"])]
        places = [str(place + 1) for place in range(len(keys))]
        order = ", ".join(place + self.direction() for place in places)
        sql = f"{self.select([*keys, 'count(*)', 'sum(id)'])} FROM t{self.where()}"
        return Query(f"{sql} GROUP BY {', '.join(places)} ORDER BY {order}{self.limit()}", True)

    def lookups(self):
        tags = self.one_of(self.series or ["host"], ["host"], ["site"], ["host", "site"])
        tags = [tag for tag in tags if self.families[tag] != "float"] or ["host"]
        keys = ", ".join(tags)
        small = self.one_of(
            f"SELECT {keys}, max(id) AS n FROM t{self.where()} GROUP BY {keys}",
            f"SELECT {keys}, id AS n FROM t WHERE {self.few()} ORDER BY id LIMIT 5",
        )
        on = " AND ".join(f"a.{tag} = s.{tag}" for tag in tags)
        source, extra = self.one_of(
            (f"t a JOIN ({small}) s ON {on}", ["sum(n)"]),
            (f"({small}) s JOIN t a ON {on} AND a.id * 2 > n + 1", ["sum(n)"]),
            (f"t a JOIN ({small}) s ON {on} AND a.id * 2 > n + 1", []),
            (f"t a WHERE EXISTS (SELECT 1 FROM ({small}) s WHERE {on} AND a.id > n - 9)", []),
            (f"t a LEFT JOIN ({small}) s ON {on}", ["sum(n)", "count(n)"]),
            (
                f"t a WHERE {self.one_of('', 'NOT ')}EXISTS (SELECT 1 FROM ({small}) s WHERE {on})",
                [],
            ),
        )
        key = self.one_of("a.host", "a.k", "a.id % 3")
        return Query(
            f"{self.select([key, 'count(*)', 'sum(a.id)', *extra])} FROM {source} GROUP BY 1"
        )

    def query(self):
        kinds = [self.windows] * 4 + [self.runs] * 3 + [self.ends, self.lookups] * 2
        return self.rng.choice([*kinds, self.first_buckets, self.best])()
