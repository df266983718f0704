"""Writing a table in a random way, and checking that it reads back."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .command import Fault, timepack_command
from .tables import CHUNK, TEXTS, TICKS, family, plain, plain_table


def drift(rng, piece):
    """`piece` with some columns dropped, narrowed or moved, and what a folder should show of it."""
    stored, shown = {}, {}
    for name, column in zip(piece.column_names, piece.columns, strict=True):
        kind, narrow = column.type, column
        if name not in ("id", "site") and rng.random() < 0.3:
            if name.startswith("v") and rng.random() < 0.5:
                shown[name] = pa.nulls(len(piece), kind)
                stored |= {name: pa.nulls(len(piece))} if rng.random() < 0.3 else {}
                continue
            match family(kind):
                case "text":
                    narrow = plain(column).cast(rng.choice(TEXTS))
                case "float":
                    narrow = column.cast(pa.float32(), safe=False)
                case "time":
                    unit = rng.choice([unit for unit in TICKS if TICKS[unit] <= TICKS[kind.unit]])
                    narrow = column.cast(pa.timestamp(unit, kind.tz), safe=False)
                case "int":
                    signed = pa.types.is_signed_integer(kind)
                    narrow = column.cast(pa.int8() if signed else pa.uint8(), safe=False)
        stored[name], shown[name] = narrow, plain(narrow).cast(kind)
    names = rng.sample(list(stored), len(stored)) if rng.random() < 0.3 else list(stored)
    return pa.table(stored).select(names), pa.table(shown)


def pack(rng, table, folder):
    """Packs `table` in a random way. Gives its location, the rows it should hold, and the way."""
    flags = ["--level", rng.choice(["fast", "fast", "balanced", "balanced", "seek", "smallest"])]
    flags = flags if len(table) < 2 * CHUNK else ["--level", rng.choice(["fast", "balanced"])]
    if series := rng.choice([None, None, None, "host", "host", "k", "site,host", "v1"]):
        flags += ["--series", series]
    bounds = {"v0": rng.choice([0.01, 0.5, 30])} if rng.random() < 0.2 else {}
    is_folder = rng.random() < 0.5
    drifts = is_folder and series != "v1" and not bounds and rng.random() < 0.5
    flags += [f"--max-error={name}={bound}" for name, bound in bounds.items()]
    flags += ["--partition-by", "site"] if is_folder and rng.random() < 0.5 else []
    location = f"{folder}/t/" if is_folder else f"{folder}/t.timepack"
    cuts = sorted(rng.randint(0, len(table)) for _ in range(rng.choice([0, 1, 2, 5]) * is_folder))
    shown = []
    for start, end in zip([0, *cuts], [*cuts, len(table)], strict=True):
        piece = table.slice(start, end - start)
        piece, rows = drift(rng, piece) if drifts and 0 < start < end else (piece, piece)
        with pa.ipc.new_stream(folder / "piece.arrow", piece.schema) as writer:
            writer.write_table(piece, max_chunksize=rng.choice([5000, CHUNK]))
        timepack_command("pack", folder / "piece.arrow", "-o", location, "--time=ts", *flags)
        shown.append(plain_table(rows))
    compacts = is_folder and rng.random() < 0.4
    if compacts:
        timepack_command("compact", location)
    way = f"{len(shown)} writes, {' '.join(flags)}" + ", drift" * drifts + ", compact" * compacts
    return location, read_back(location, pa.concat_tables(shown), bounds, folder), way


def read_back(location, table, bounds, folder):
    """Checks that `location` holds `table`, and gives that with the values of any lossy columns."""
    timepack_command("sql", f"COPY (SELECT * FROM '{location}') TO '{folder}/back.parquet'")
    back = plain_table(pq.read_table(folder / "back.parquet"))
    back = back.select(table.column_names).cast(table.schema).sort_by("id")
    if len(back) != len(table):
        raise Fault(f"{len(back)} rows came back of {len(table)}")
    back = back.take(table["id"])
    for name in table.column_names:
        found, wanted = back[name], table[name]
        if family(wanted.type) == "float":
            found, wanted = found.to_numpy(), wanted.to_numpy()
            is_same = np.allclose(found, wanted, rtol=0, atol=bounds.get(name, 0), equal_nan=True)
            is_same &= back[name].is_null().equals(table[name].is_null())
        else:
            is_same = found.equals(wanted)
        if not is_same:
            raise Fault(f"column {name} came back changed")
    for name in bounds:
        table = table.set_column(table.column_names.index(name), name, back[name])
    return table
