import re

import pytest

from tests.crowds import gibbs


def test_it_prints_a_hard_core_and_a_step(run):
    crowd = gibbs(0, 30, 20, lambda r: 1e9 * (r < 0.3) + 1.0 * (r < 1), 8, 2)
    crowd.rename(columns=str.upper).to_csv("trees.csv", sep=";", index=False)
    printed = run("potential trees.csv --basis r<0.3 --basis r<1 --box 0:8,0:8").out
    assert "r<0.3: a hard core" in printed
    assert float(re.search(r"r<1: (\S+) ±", printed)[1]) == pytest.approx(1, abs=0.3)
