"""Steps and hard cores in W, on Metropolis's samples of the exact distribution."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import kernelid as ki
from tests.crowds import gibbs
from tests.support import density

BOX = [(0, 8), (0, 8)]


def square_well(r):
    return 1e9 * (r < 0.4) - 0.4 * (r < 1)  # A deeper well condenses, which Metropolis's steps do too slowly.


def step(r):
    return 1.5 * (r < 1)


@cache
def crowd(potential, count=30, frames=30, round_dish=False):
    inside = (lambda x, y: (x - 4) ** 2 + (y - 4) ** 2 < 16) if round_dish else None
    return gibbs(0, count, frames, potential, 8, 5, inside)


@pytest.mark.parametrize(
    "domain",
    [{"box": BOX}, {"boundary": "open", "box": [(1, 7)] * 2}, {"mask": "(x - 4)^2 + (y - 4)^2 < 16"}],
    ids=["walls", "a window", "a mask"],
)
def test_a_step_is_found(domain):
    value, error = ki.fit_potential(crowd(step, round_dish="mask" in domain), "r < 1", **domain).loc["r < 1"]
    assert abs(value - 1.5) < 3 * error < 0.8


def test_a_hard_core_is_infinite_and_the_well_beside_it_is_found():
    found = ki.fit_potential(crowd(square_well), ["r < 0.4", "r < 1"], box=BOX)
    assert found.loc["r < 0.4", "value"] == np.inf
    assert abs(found.loc["r < 1", "value"] + 0.4) < 3 * found.loc["r < 1", "stderr"] < 0.3


def test_two_individuals_on_a_ring_have_the_exact_odds():
    """A share q of the pairs lies within a quarter of the ring either way, so exp(−W/D) is q/(1 − q)."""
    first = np.random.default_rng(0).uniform(0, 4, 400)
    second = (first + np.where(np.arange(400) % 5 == 0, 0.5, 1.5)) % 4
    pairs = pd.DataFrame({"t": np.tile(np.arange(400), 2), "x": np.concatenate([first, second])})
    found = ki.fit_potential(pairs, "r < 1", boundary="periodic", box=[(0, 4)])
    assert found["value"].item() == pytest.approx(np.log(4), abs=0.01)
    assert found["stderr"].item() == pytest.approx((400 * 0.2 * 0.8) ** -0.5, rel=0.05)


@pytest.mark.slow
def test_the_error_bar_of_ten_frames_is_as_wide_as_the_scatter():
    everything = crowd(step, 50, 400)
    found = pd.concat(ki.fit_potential(part, "r < 1", box=BOX) for _, part in everything.groupby(everything.t // 10))
    assert 0.7 < np.sqrt(np.mean(((found["value"] - 1.5) / found["stderr"]) ** 2)) < 1.3


@pytest.mark.parametrize(
    ("basis", "domain", "complaint"),
    [
        (["r < 1", "2*(r < 1)"], {}, "cannot fix each of the terms"),
        ("1", {}, "cannot fix each of the terms"),
        ("1/r", {"boundary": "open", "box": BOX}, "terms that end sooner"),
        ("none", {}, "at least one term"),
    ],
)
def test_terms_that_the_positions_cannot_fix_are_refused(basis, domain, complaint):
    with pytest.raises(ki.InputError, match=complaint):
        ki.fit_potential(crowd(step).query("t < 2"), basis, **domain)


def test_a_density_is_refused():
    with pytest.raises(ki.InputError, match="positions of one species"):
        ki.fit_potential(ki.simulate(density("exp(-x^2)", x=(-4, 4, 41)), [0, 1, 2], "r", 0.1), "r < 1")
