"""The Python package's readers, against the same rows in memory."""

import operator

import duckdb
import numpy as np


def polars_filter(generator, depth=2):
    import polars as pl

    rng, name = generator.rng, generator.pick()
    if depth and rng.random() < 0.4:
        left, right = (polars_filter(generator, depth - 1) for _ in range(2))
        return rng.choice([left & right, left | right, ~left])
    samples = [generator.sample(name) for _ in range(3)]
    values = [None if value is None else value.as_py() for value in samples]
    column, compare = pl.col(name), getattr(operator, rng.choice("eq ne lt le gt ge".split()))
    low, high = pl.lit(values[0]), pl.lit(values[1])
    tests = [compare(column, low)] * 4 + [compare(low, column), column.is_between(low, high)]
    tests += [column.is_null(), column.is_not_null(), column.eq_missing(low)]
    known = [value for value in values if value is not None]
    return rng.choice(tests + [column.is_in(known)] * (generator.families[name] != "decimal"))


def check_python(generator, location, view, count, tally):
    """Each reader must select the ids that its engine selects from the rows in memory."""
    import datafusion
    import polars as pl
    import timepack

    stored = timepack.read_table(location)
    session, duck = datafusion.SessionContext(), duckdb.connect(config={"threads": 1})
    session.register_record_batches("plain", [stored.to_batches()])
    duck.register("packed", timepack.dataset(location))
    duck.register("plain", stored.cast(timepack.dataset(location).schema))

    def in_datafusion(name):
        return lambda test: session.sql(f"SELECT id FROM {name} WHERE {test}").to_arrow_table()

    def in_duckdb(name):
        return lambda test: duck.sql(f"SELECT id FROM {name} WHERE {test}").to_arrow_table()

    def in_polars(frame):
        return lambda test: frame().filter(test).select("id").collect().to_arrow()

    def condition():
        while "SELECT" in (text := generator.condition()):
            pass
        return text

    def read_table(test):
        return timepack.read_table(location, ["id"], test)

    def with_guards(test):
        """``read_table`` has timepack's guards, which the other session lacks."""
        return timepack.sql(f"{view}; SELECT id FROM t WHERE {test}")

    paths = {
        "read_table": (condition, read_table, with_guards),
        "table_provider": (condition, in_datafusion("packed"), in_datafusion("plain")),
        "dataset": (condition, in_duckdb("packed"), in_duckdb("plain")),
        "scan_polars": (
            lambda: polars_filter(generator),
            in_polars(lambda: timepack.scan_polars(location)),
            in_polars(lambda: pl.DataFrame(stored).lazy()),
        ),
    }
    try:
        session.register_table("packed", timepack.table_provider(location))
    except NotImplementedError:
        tally["tables not checked through table_provider"] += 1
        del paths["table_provider"]
    for path, (make, packed, in_memory) in list(paths.items()) * (count // len(paths)):
        try:
            test = make()
            wanted = np.sort(in_memory(test)["id"])
        except Exception:
            tally["python refused"] += 1
            continue
        try:
            found = np.sort(packed(test)["id"])
            fault = "" if np.array_equal(found, wanted) else f"{len(found)} rows, not {len(wanted)}"
        except Exception as error:
            fault = repr(error)[:300]
        tally["mismatches" if fault else "python agreed"] += 1
        if fault:
            print(f"  MISMATCH in {path}: {test}\n    {fault}")
