"""Random tables, with the values and shapes that break shortcuts."""

import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

PAGE, CHUNK, STRIPE = 4096, 65536, 16 * 65536
TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
ZONES = [None, None, None, "UTC", "Europe/Paris", "America/St_Johns", "Australia/Lord_Howe"]
ZONES += ["America/Sao_Paulo", "America/Havana", "Asia/Kathmandu", "+05:30"]
# Shortly before clocks changed in those zones, and before 1970 and a leap day.
STARTS = ["2021-03-27T20", "2021-10-30T20", "2006-10-28T22", "2021-04-03T10", "2018-02-17T20"]
STARTS += ["2018-11-03T22", "2021-11-07T01", "1969-12-31T20", "2024-02-28T22", "1985-12-31T12"]
INTEGERS = [pa.int8(), pa.int16(), pa.int32(), pa.int64()]
INTEGERS += [pa.uint8(), pa.uint16(), pa.uint32(), pa.uint64()]
TEXTS = [pa.string(), pa.large_string(), pa.string_view(), pa.dictionary(pa.int32(), pa.string())]
OTHERS = [pa.float32(), pa.float64(), pa.float64(), pa.float64(), pa.bool_(), pa.date32()]
OTHERS += [pa.decimal128(9, 2), pa.decimal128(18, 6), pa.decimal128(30, 4), pa.timestamp("us")]
WORDS = ["", "a", "ab", "abc", "b", "B", "a b", "a%", "a_c", "it's", "é", "日本", "10", "9", "a/b"]
WORDS += ["x=1", "null", "k" * 70 + "a", "k" * 70 + "b", "k" * 64]


def family(kind):
    tests = {"int": pa.types.is_integer, "float": pa.types.is_floating, "date": pa.types.is_date}
    tests |= {"decimal": pa.types.is_decimal, "time": pa.types.is_timestamp}
    tests |= {"bool": pa.types.is_boolean}
    return next((name for name, test in tests.items() if test(kind)), "text")


class Tables:
    """Tables of a unique `id`, a time `ts`, tags `host`, `site` and `k`, and five values."""

    def __init__(self, rng, rows):
        self.rng, self.numpy, self.rows = rng, np.random.default_rng(rng.getrandbits(64)), rows

    def runs(self, most):
        length = self.rng.choice([1, 7, 1000, PAGE, PAGE + 1, CHUNK, self.rows // 3 + 1])
        return self.numpy.integers(0, most, self.rows // length + 1)[np.arange(self.rows) // length]

    def shape(self):
        match self.rng.choice(["constant", "runs", "runs", "ramp", "fall", "walk", "noise"]):
            case "constant":
                return np.full(self.rows, self.rng.randint(-3, 3))
            case "runs":
                return self.runs(self.rng.choice([2, 9, 100])) - 2
            case "ramp":
                return np.arange(self.rows) // self.rng.choice([1, 3, 5000]) - 20
            case "fall":
                return 50 - np.arange(self.rows) // self.rng.choice([1, 100])
            case "walk":
                return self.numpy.integers(-3, 4, self.rows).cumsum()
        return self.numpy.integers(-1000, 1000, self.rows)

    def nulls(self):
        match self.rng.choice(["none"] * 8 + ["few", "few", "runs", "runs", "most", "all"]):
            case "few":
                return self.numpy.random(self.rows) < self.rng.choice([0.0003, 0.1])
            case "runs":
                return self.runs(3) == 0
            case "most":
                return self.numpy.random(self.rows) < 0.98
            case "all":
                return np.ones(self.rows, bool)
        return None

    def sprinkle(self, values, specials):
        if self.rng.random() < 0.3:
            chosen = np.array(self.rng.sample(specials, 2), values.dtype)
            places = self.runs(8) == 0 if self.rng.random() < 0.3 else self.numpy.random(self.rows)
            places = places if places.dtype == bool else places < 5 / self.rows
            values[places] = self.numpy.choice(chosen, places.sum())
        return values

    def column(self, kind, values, has_specials=True):
        mask = self.nulls()
        match family(kind):
            case "int":
                values = values.astype(kind.to_pandas_dtype())
                ends = np.iinfo(values.dtype)
                if has_specials:
                    values = self.sprinkle(values, [ends.min, ends.max, ends.max - 1, 0])
            case "float":
                values = (values / self.rng.choice([1, 10, 100, 7])).astype(kind.to_pandas_dtype())
                specials = [math.nan, math.nan, -math.nan, math.inf, -math.inf, 0.0, -0.0]
                values = self.sprinkle(values, specials)
            case "decimal":
                words = np.stack([values, values >> 63], axis=1)
                if kind.precision > 20 and self.rng.random() < 0.5:
                    words[self.rng.randrange(self.rows), 1] = self.rng.choice([-5, 5])
                whole = pa.Array.from_buffers(kind, self.rows, [None, pa.py_buffer(words)])
                return whole if mask is None else pc.if_else(mask, None, whole)
            case "bool":
                values = values % 2 == 0
            case "date":
                values = (values % 4000 + self.rng.choice([-2000, 18000])).astype(np.int32)
            case "time":
                values = values * 977_000_000 + self.rng.choice([0, 1_600_000_000 * 10**6])
            case "text":
                many = [f"h{number}" for number in range(self.rng.choice([0, 3, 300]))]
                words = self.rng.sample(WORDS, self.rng.randint(1, 6)) + many * has_specials
                return pa.array(words).take(pa.array(values % len(words), mask=mask)).cast(kind)
        return pa.array(values, kind, mask=mask)

    def times(self):
        rng, unit = self.rng, self.rng.choice(list(TICKS))
        span = rng.choice([30_000, 200_000, 3_000_000, 70_000_000]) * TICKS[unit]
        step = max(1, span // self.rows)
        step = rng.choice([step, -(-step // TICKS[unit]) * TICKS[unit]])
        ticks = np.arange(self.rows) * step
        match rng.choice(["steady", "steady", "repeats", "jitter", "restarts", "shuffled"]):
            case "repeats":
                ticks = ticks // (4 * step) * (4 * step)
            case "jitter":
                ticks += self.numpy.integers(-2 * step, 2 * step, self.rows)
            case "restarts":
                ticks %= ticks[-1] // 3 + 1
            case "shuffled":
                self.numpy.shuffle(ticks)
        ticks += np.datetime64(rng.choice(STARTS), unit).astype(np.int64)
        mask = self.nulls() if rng.random() < 0.3 else None
        return pa.array(ticks, pa.timestamp(unit, rng.choice(ZONES)), mask=mask)

    def table(self):
        rng, tags = self.rng, lambda most: self.runs(self.rng.choice(most))
        ids = self.numpy.permutation(self.rows) if rng.random() < 0.2 else np.arange(self.rows)
        site = rng.choice([pa.string(), pa.string(), pa.int32(), pa.date32(), pa.bool_()])
        columns = {
            "id": pa.array(ids),
            "ts": self.times(),
            "host": self.column(rng.choice(TEXTS), tags([1, 4, 40])),
            "site": self.column(site, tags([2, 4]), has_specials=False),
            "k": self.column(rng.choice(INTEGERS), tags([3, 20]), has_specials=False),
            "v0": self.column(pa.float64(), self.shape()),
        }
        for number in range(1, 5):
            kind = rng.choice(rng.choice([INTEGERS, INTEGERS, OTHERS, OTHERS, OTHERS, TEXTS]))
            columns[f"v{number}"] = self.column(kind, self.shape())
        return pa.table(columns)


def plain(column):
    """The column in a layout that every pyarrow kernel takes."""
    return column.cast(pa.string()) if family(column.type) == "text" else column


def plain_table(table):
    return pa.table({name: plain(table[name]) for name in table.column_names})
