"""`timepack plot` of one column of the fleet table, beside a query that decodes that column.

Usage: python plot.py TIMEPACK FLEET.parquet

Each is a whole command, and the best of nine runs taken in turns.
"""

import sys
import tempfile

from harness import print_table, run


def main(binary: str, fleet: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        packed = f"{folder}/fleet.timepack"
        run([binary, "pack", fleet, "-o", packed, "--series", "host"])
        plot = [binary, "plot", packed, "--columns", "cpu"]
        svg = [*plot, "-o", f"{folder}/cpu.svg"]
        commands = {
            "scan: `sum(cpu * cpu)`": [binary, "sql", f"SELECT sum(cpu * cpu) FROM '{packed}'"],
            "terminal": plot,
            "SVG": svg,
            "PNG": [*plot, "-o", f"{folder}/cpu.png"],
            "SVG, all rows as one line": [*svg, "--series", ""],
            "SVG, all 200 series": [*svg, "--max-series", "200"],
        }
        rounds = [[run(command).seconds for command in commands.values()] for _ in range(9)]
    best = [1000 * min(runs) for runs in zip(*rounds, strict=True)]
    rows: list[list[str | float]] = [
        [name, own, best[0] / own] for name, own in zip(commands, best, strict=True)
    ]
    print_table("Plotting", ["", "ms", "x"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
