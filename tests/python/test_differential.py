"""A short, seeded pass of the differential test."""

import pytest
from differential.run import Options, run


@pytest.mark.parametrize("seed", [1000, 2000, 3000])
def test_random_queries_give_the_right_answers(seed):
    tally = run(seed, 300, Options())
    assert tally["mismatches"] == 0
    assert tally["agreed with DuckDB"] > 100
