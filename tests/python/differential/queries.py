"""Random queries on the table `t`, each with just one right answer."""

from dataclasses import dataclass

from .expressions import Expressions
from .tables import CHUNK, PAGE


@dataclass
class Query:
    sql: str
    is_ordered: bool = False
    # The same question, for a judge that cannot take this text.
    for_duckdb: str | None = None
    for_datafusion: str | None = None


class Queries(Expressions):
    def filtered(self):
        if self.rng.random() < 0.5:
            return Query(f"SELECT count(*) AS c0, sum(id) AS c1 FROM t WHERE {self.condition()}")
        columns = self.select(["id", self.pick(), self.pick()])
        thinned = f"id % {len(self.table) // 300 + 1} = 0"
        return Query(f"{columns} FROM t WHERE ({self.condition()}) AND {thinned}")

    def grouped(self):
        keys = list(dict.fromkeys(self.key() for _ in range(self.one_of(0, 1, 1, 1, 2, 2))))
        measures = [self.aggregate(bool(keys)) for _ in range(self.one_of(1, 2, 4))]
        sql = f"{self.select(keys + measures)} FROM t{self.where()}"
        if not keys:
            return Query(sql)
        places = [str(place + 1) for place in range(len(keys))]
        sql += f" GROUP BY {', '.join(places)}"
        sql += self.one_of("", "", "", " HAVING count(*) > 3", " HAVING max(id) % 2 = 0")
        if self.rng.random() < 0.5 and len(self.table) < CHUNK:
            return Query(sql)
        order = ", ".join(place + self.direction() for place in places)
        return Query(f"{sql} ORDER BY {order}{self.limit()}", is_ordered=True)

    def best_groups(self):
        name = self.rng.choice([name for name in self.named() if name not in self.wild])
        extreme = f"{self.one_of('min', 'max')}({name})"
        sql = f"SELECT {extreme} AS c0 FROM t{self.where()} GROUP BY {self.key()}"
        return Query(f"{sql} ORDER BY c0{self.direction()} LIMIT 3", is_ordered=True)

    def sort_key(self):
        number = self.pick("float", "decimal")
        derived = [self.key, f"-{number}", self.one_of("CAST(ts AS TIME)", "CAST(ts AS DATE)")]
        return self.one_of(*["ts", "host", self.pick, self.pick] * 3, *derived)

    def top(self):
        keys = list(dict.fromkeys(self.sort_key() for _ in range(self.one_of(1, 1, 2, 3))))
        is_total = self.rng.random() < 0.6
        keys += ["id"] * is_total
        order = ", ".join(f"c{place}{self.direction()}" for place in range(len(keys)))
        source = self.one_of(
            *["t"] * 6,
            f"(SELECT * FROM t{self.where()} UNION ALL SELECT * FROM t{self.where()}) u",
            f"(SELECT * FROM t ORDER BY {self.pick()}{self.direction()}, id LIMIT 500) u",
        )
        sql = f"{self.select(keys + [self.pick()] * is_total)} FROM {source}{self.where()}"
        return Query(f"{sql} ORDER BY {order}{self.limit()}", is_ordered=True)

    def distinct(self):
        key, order = self.key(), self.direction()
        return self.one_of(
            Query(f"SELECT DISTINCT {key} AS c0, site AS c1 FROM t{self.where()}"),
            Query(f"SELECT DISTINCT {key} AS c0 FROM t ORDER BY c0{order} LIMIT 3", True),
            Query(
                f"SELECT DISTINCT ON (host) host AS c0, id AS c1 FROM t{self.where()} "
                f"ORDER BY host, ts{order}, id"
            ),
        )

    def limited(self):
        source = self.one_of("t", "t", "(SELECT DISTINCT host, k FROM t) u")
        where = self.where() if source == "t" else ""
        return Query(f"SELECT count(*) AS c0 FROM (SELECT * FROM {source}{where}{self.limit()}) v")

    def joined(self):
        name, other = self.one_of("id", "ts", self.pick), self.pick()
        kind = self.one_of("JOIN", "JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN")
        equals = self.one_of("=", "=", "=", "IS NOT DISTINCT FROM")
        small = f"(SELECT {name} AS j, max(id) AS id FROM t WHERE {self.few()} GROUP BY 1) a"
        sides = self.rng.sample([small, f"(SELECT * FROM t{self.where()}) b"], 2)
        source = f"{sides[0]} {kind} {sides[1]} ON (a.j {equals} b.{name})"
        if self.rng.random() < 0.3:
            side, either = self.one_of("a.", "b."), f"({self.test('a.')}) OR ({self.test('b.')})"
            where = self.one_of(self.where(side), f" WHERE {side}id IS NULL", f" WHERE {either}")
            source = f"t a {kind} t b ON a.id = b.id{self.one_of('', ' + 1', f' + {PAGE}')}{where}"
        if self.rng.random() < 0.5:
            return Query(f"{self.select(['count(*)', 'sum(a.id)', 'sum(b.id)'])} FROM {source}")
        keys = self.rng.sample([f"b.{other}", "a.id", "b.id"], 3)
        order = ", ".join(key + self.direction() for key in keys)
        return Query(f"{self.select(keys)} FROM {source} ORDER BY {order} LIMIT 10", True)

    def chained(self):
        """A join of three or four, in which columns of one name come from several sides."""
        name, aliases = self.one_of("id", "id", "ts", self.pick), self.one_of("ab", "abc")
        source = "t a"
        for place, alias in enumerate(aliases[1:], 1):
            kind, earlier = self.one_of("JOIN", "JOIN", "LEFT JOIN"), self.one_of(*aliases[:place])
            source += f" {kind} t {alias} ON {earlier}.id = {alias}.id + {self.one_of(1, 50)}"
        if self.rng.random() < 0.7:
            source += f" JOIN (SELECT DISTINCT {name} FROM t WHERE {self.few()}) z"
            source += f" ON z.{name} = {self.rng.choice(aliases)}.{name}"
        source += self.one_of("", "", " WHERE a.id + coalesce(b.id, 0) > 10")
        keys = [f"{alias}.{name}" for alias in self.rng.sample(aliases, len(aliases))]
        if self.rng.random() < 0.5:
            return Query(f"{self.select(f'count({key})' for key in keys)} FROM {source}")
        order = ", ".join(key + self.direction() for key in keys)
        return Query(f"{self.select(keys)} FROM {source} ORDER BY {order} LIMIT 5", True)

    def nested(self):
        name, negated = self.pick(), self.one_of("", "NOT ")
        inner = f"FROM t b WHERE {self.few('b.')}"
        condition = self.one_of(
            f"a.{name} {negated}IN (SELECT b.{name} {inner})",
            f"{negated}EXISTS (SELECT 1 {inner} AND b.{name} = a.{name})",
            f"a.ts = (SELECT max(b.ts) FROM t b WHERE b.host = a.host AND ({self.test('b.')}))",
            "a.ts > (SELECT max(ts) - INTERVAL '3 hours' FROM t)",
        )
        condition += self.one_of("", "", f" AND ({self.test('a.')})", f" AND {self.few('a.')}")
        return Query(f"SELECT count(*) AS c0, sum(id) AS c1 FROM t a WHERE {condition}")

    def combined(self):
        key = self.one_of("host", "k", "site", self.key)
        filters = f" WHERE {self.few()}", self.where()
        sides = [f"SELECT {key} AS c0 FROM t{where}" for where in filters]
        combine = self.one_of("UNION", "INTERSECT", "EXCEPT", "UNION ALL")
        both = f" {combine} ".join(self.rng.sample(sides, 2))
        return Query(f"SELECT c0, count(*) AS c1 FROM ({both}) u GROUP BY c0")

    def windowed(self):
        name = self.pick()
        parts = self.one_of("", "PARTITION BY host", f"PARTITION BY {self.key()}")
        over = f"OVER ({parts} ORDER BY ts{self.one_of('', self.direction)}"
        value = self.one_of(
            f"row_number() {over}, id)",
            f"rank() {over})",
            f"lag({name}) {over}, id)",
            f"count({name}) {over})",
            f"sum(id) {over}, id ROWS BETWEEN 2 PRECEDING AND 1 FOLLOWING)",
            f"count(*) OVER ({parts})",
            f"locf({name}) {over})",
        )
        kept = "c1 <= 2" if value.startswith("row_number") else self.few().replace("id", "c0")
        inner = f"{self.select(['id', value])} FROM t{self.where()}"
        return Query(f"SELECT * FROM ({inner}) u WHERE {kept}")

    def query(self):
        cheap = [self.filtered] * 4 + [self.grouped] * 7 + [self.top] * 4
        cheap += [self.best_groups, self.distinct, self.limited, self.nested, self.combined]
        costly = [self.joined] * 3 + [self.windowed] * 2 + [self.nested, self.chained]
        return self.rng.choice(cheap + costly * (len(self.table) < 3 * CHUNK))()
