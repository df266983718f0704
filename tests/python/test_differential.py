"""A short, seeded pass of the differential test."""

from differential.run import Options, run
from differential.verdicts import SHORTCUTS


def test_random_queries_give_the_right_answers_and_reach_every_shortcut():
    tally = run(1000, 60, Options(rows=4097)) + run(2000, 420, Options(rows=1000))
    assert tally["mismatches"] == 0
    assert tally["agreed with DuckDB"] > 250
    assert tally["ASOF agreed with DuckDB"] > 10 and tally["gapfill agreed with DuckDB"] > 0
    assert all(tally[f"plans with {name}"] for name in SHORTCUTS), tally
