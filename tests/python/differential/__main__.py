"""Random queries on random tables, checked against DuckDB and plain DataFusion.

    cd tests/python && TIMEPACK=/path/to/timepack python -m differential SEED QUERIES

The exit code is 1 after any mismatch.
"""

import argparse
import sys

from .run import Options, run

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("seed", type=int, help="of the first table; the next has the next")
parser.add_argument("queries", type=int)
parser.add_argument("--rows", type=int, help="in every table")
parser.add_argument("--skip", default="^$", help="a pattern for the queries to leave out")
parser.add_argument("--python", action="store_true", help="check the Python package too")
parser.add_argument("--keep", action="store_true", help="keep the tables with mismatches")
parser.add_argument("--cluster", metavar="HOST:PORT", help="ask this scheduler of your own")
arguments = vars(parser.parse_args())
tally = run(arguments.pop("seed"), arguments.pop("queries"), Options(**arguments))
print(", ".join(f"{name}: {count}" for name, count in sorted(tally.items())))
sys.exit(1 if tally["mismatches"] else 0)
