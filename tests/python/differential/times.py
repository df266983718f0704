"""Joins by time, orders by time, filled gaps, and the functions on series."""

import numpy as np
import pyarrow.compute as pc

from .queries import Query
from .series import SeriesQueries
from .tables import TICKS, ZONES

UNITS = {"s": "Second", "ms": "Millisecond", "us": "Microsecond", "ns": "Nanosecond"}
SECONDS = {"15 minutes": 900, "50 minutes": 3000, "1 hour": 3600, "7 hours": 25200}
SECONDS |= {"1 day": 86400, "1 week": 604800, "1 month": 2629746, "5 months": 13148730}


class TimeQueries(SeriesQueries):
    def join_keys(self):
        keys = self.one_of(*[self.series] * 5, [], ["host"], ["k", "site"], [*self.series, "site"])
        return list(dict.fromkeys(self.rng.sample(keys, len(keys))))

    def totals(self):
        return self.select(["count(*)", "count(b.id)", "sum(b.id * (a.id % 7 + 1))"])

    def as_of(self):
        keys, sign = self.join_keys(), self.one_of(">=", ">", "<=", "<")
        shifted = f"ts + INTERVAL '{self.one_of('1 second', '2 hours')}'"
        own, other = self.one_of(
            *[("ts", "ts")] * 6,
            (shifted, "ts"),
            ("ts", shifted),
            ("id", "id"),
            ("k", "id"),
            ("v0", "v0"),
            ("CAST(ts AS DATE)",) * 2,
        )
        listed = "".join(f", {key}" for key in keys)
        some = self.one_of(self.where, self.where, f" WHERE {self.few()}")
        some += self.one_of("", "", " ORDER BY id LIMIT 999")
        left = f"(SELECT id, {own} AS x{listed} FROM t{some}) a"
        where = self.where()
        right = f"(SELECT id, {other} AS x{listed} FROM t{where}) b"
        # Ties go to the greatest id, which is the first column.
        untied = f"(SELECT max(id) AS id, {other} AS x{listed} FROM t{where} GROUP BY ALL) b"
        equal = [f"a.{key} = b.{key}" for key in keys]
        on = (
            self.one_of(f" ON {' AND '.join(equal)}", f" USING ({', '.join(keys)})") if keys else ""
        )
        after = ["", "", "", " WHERE b.id % 2 = 0", " WHERE b.id IS NULL", " WHERE a.id > 9"]
        after += [f" WHERE a.{key} {self.one_of('=', '>')} {self.literal(key)}" for key in keys]
        start, end = self.one_of(
            (self.totals(), self.one_of(*after)),
            (self.select(["a.id", "b.id"]), f" WHERE {self.few('a.')}"),
            (self.select(["a.id % 3", "max(b.id)"]), f"{self.one_of(*after)} GROUP BY 1"),
        )
        condition = f"a.x {sign} b.x"
        ours = f"{left} ASOF JOIN {right} MATCH_CONDITION ({condition}){on}"
        theirs = f"{left} ASOF LEFT JOIN {untied} ON {' AND '.join([*equal, condition])}"
        return Query(f"{start} FROM {ours}{end}", for_duckdb=f"{start} FROM {theirs}{end}")

    def equal_times(self):
        keys = self.join_keys()
        on = " AND ".join(f"a.{key} = b.{key}" for key in ["ts", *keys])
        listed, groups = "".join(f", {key}" for key in keys), f" GROUP BY {', '.join(keys)}"
        rows = f"FROM t{self.where()}{groups * bool(keys)}"
        latest = f"(SELECT max(ts) AS ts, min(id) AS id{listed} {rows})"
        left = self.one_of(latest, lambda: f"(SELECT * FROM t{self.where()})")
        right = f"(SELECT * FROM t{self.where()})"
        kind, extra = (
            self.one_of("JOIN", "JOIN", "LEFT JOIN"),
            self.one_of("", "", " AND a.id < b.id"),
        )
        return self.one_of(
            *[Query(f"{self.totals()} FROM {left} a {kind} {right} b ON {on}{extra}")] * 3,
            Query(f"SELECT id FROM {right} b WHERE EXISTS (SELECT 1 FROM {latest} a WHERE {on})"),
        )

    def by_time(self):
        keys = [f"ts{self.direction()}", *self.series]
        where = self.where() or f" WHERE id % {len(self.table) // 2000 + 1} = 0"
        shown = self.select(["ts", *self.series])
        return Query(f"{shown} FROM t{where} ORDER BY {', '.join(keys)}", True)

    def functions(self):
        keys = self.one_of(*[self.series] * 4, ["host"], [*self.series, "date_trunc('day', ts)"])
        if self.rng.random() < 0.5:
            name = self.one_of("time_weighted_avg", "counter_rate", "counter_increase")
            groups = ", ".join(str(place + 1) for place in range(len(keys) + 1))
            shown = self.select(["1", *keys, f"{name}({self.tame()}, ts)"])
            return Query(f"{shown} FROM t{self.where()} GROUP BY {groups}")
        parts, value = self.parts(), f"CASE WHEN {self.condition()} THEN {self.tame()} END"
        order = f"ORDER BY ts{self.one_of('', '', ' DESC')}"
        call = self.one_of(
            f"locf({value}) OVER ({parts} {order})",
            f"interpolate({value}, ts) OVER ({parts} {self.one_of('', order)})",
        )
        totals = self.select(["count(x)", "sum(CAST(x AS DOUBLE) * (id % 7))"])
        return Query(f"{totals} FROM (SELECT id, {call} AS x FROM t{self.where()}) u")

    def gap_fill(self):
        times = self.table["ts"]
        ends = pc.min_max(times.cast("int64")).as_py()
        low, high = ((ends[end] or 0) // TICKS[times.type.unit] for end in ("min", "max"))
        width = self.rng.choice([name for name, own in SECONDS.items() if high - low < 300 * own])
        span = max(high - low, 5 * SECONDS[width])
        low, high = sorted(self.rng.randint(low - span // 3, low + span * 4 // 3) for _ in range(2))
        low, high = (self.one_of(end, end // 3600 * 3600) for end in (low, high + 3601))
        zone = self.one_of("", "", "", f", '{self.rng.choice(ZONES[3:])}'")
        is_utc = not zone and times.type.tz in (None, "UTC")

        def time(second):
            text = np.datetime64(second, "s")
            return f"TIMESTAMPTZ '{text}Z'" if times.type.tz else f"TIMESTAMP '{text}'"

        has_low, has_high = (self.rng.random() < 0.7 or not is_utc for _ in range(2))
        tests = [f"ts >= {time(low)}"] * has_low + [f"{time(high)} > ts"] * has_high
        tests += self.one_of([], [], [f"id % 50 < {self.one_of(0, 1, 9)}"])
        rows = f"FROM t WHERE {' AND '.join(tests or ['true'])}"
        key = self.one_of("", "", "site", "host, k")
        shown = f"{key}, " * bool(key)
        arguments, totals = f"INTERVAL '{width}', ts{zone}", "count(*) AS n, max(id) AS m"
        found = f"SELECT {shown}time_bucket({arguments}) AS b, {totals} {rows} GROUP BY {shown}b"
        sql = found.replace("time_bucket", "time_bucket_gapfill")

        # Every bucket, found by asking for that of a time in each five minutes, or each half day.
        first = low if has_low else f"(SELECT CAST(floor(epoch(min(ts))) AS BIGINT) {rows})"
        last = high - 1 if has_high else f"(SELECT CAST(floor(epoch(max(ts))) AS BIGINT) {rows})"
        step = 300 if SECONDS[width] < 86400 else 43200
        if is_utc:
            seconds = f"unnest(list_append(range({first}, {last}, {step}), {last}))"
            instant = "to_timestamp(s)" if times.type.tz else "make_timestamp(1000000 * s)"
            grid = f"SELECT {instant} AS ts FROM (SELECT {seconds} AS s) WHERE {first} <= {last}"
        else:
            own = f'Some("{times.type.tz}")' if times.type.tz else "None"
            second = f"least(greatest(value * {step}, {first}), {last})"
            instant = f"arrow_cast({second}, 'Timestamp(Second, {own})')"
            instant = f"arrow_cast({instant}, 'Timestamp({UNITS[times.type.unit]}, {own})')"
            grid = f"SELECT {instant} AS ts FROM range({low // step}, {high // step + 2})"
        groups = f"(SELECT DISTINCT {key} FROM found) g CROSS JOIN " * bool(key)
        buckets = f"(SELECT DISTINCT time_bucket({arguments}) AS b FROM ({grid}) v) w"
        names = [*key.split(", ")] * bool(key)
        same = "".join(f" AND (g.{name} IS NOT DISTINCT FROM f.{name})" for name in names)
        gaps = f"SELECT {shown}b, NULL, NULL FROM {groups}{buckets} WHERE NOT EXISTS "
        gaps += f"(SELECT 1 FROM found f WHERE f.b = w.b{same})"
        other = f"WITH found AS ({found}) SELECT * FROM found UNION ALL {gaps}"
        return Query(sql, for_duckdb=other) if is_utc else Query(sql, for_datafusion=other)

    def query(self):
        # Equal times may be many, and each meets all the others.
        is_small = len(self.table) < 5000 or "ts" in self.unique
        kinds = [self.as_of] * 5 + [self.gap_fill, self.functions] * 2 + [self.by_time]
        return self.rng.choice(kinds + [self.equal_times] * 2 * is_small)()
