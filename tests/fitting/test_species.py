"""Fits of several species and on real domains: their results and their files."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import kernelid as ki
from tests import habitats
from tests.habitats import MIDDLE, WIDE
from tests.support import noisy


@pytest.fixture(scope="module")
def chase():
    return habitats.chase().fit(0)


def test_results_are_by_pair(chase):
    assert chase.species == ["hunter", "prey"]
    assert chase.coefficients.dims == ("on", "by", "term")
    assert list(chase.parameters.index) == ["diffusivity (hunter)", "diffusivity (prey)"]
    assert chase.diffusivity.sel(species="prey") == pytest.approx(0.2, rel=0.05)
    r = np.array([0, 0.5, 2])
    np.testing.assert_allclose(chase.potential(r, on="Hunter", by="prey"), 2 - 2 * np.exp(-(r**2) / 2), rtol=0.02)
    table = chase.table(r).query("on == 'prey' and by == 'hunter'")
    np.testing.assert_array_equal(table["lower"], chase.band(r, on="prey", by="hunter")[0])
    assert chase.simulate().dims == ("t", "species", "x")
    assert [axes.get_title() for axes in chase.plot().axes][6:8] == ["On prey, by hunter", "On prey, by prey"]
    with pytest.raises(ki.InputError, match="hunter, prey"):
        chase.kernel(r)


def test_experiments_may_list_their_species_in_any_order():
    first, second = (noisy(habitats.chase().rho[::4], seed) for seed in (0, 1))
    expected = ki.fit([first, second], [WIDE, MIDDLE]).coefficients
    xr.testing.assert_allclose(ki.fit([first, second[:, ::-1]], [WIDE, MIDDLE]).coefficients, expected)
    with pytest.raises(ki.InputError, match="differ in their species"):
        ki.fit([first, second.sel(species="prey")])


def particles():
    where = {"boundary": {"x": "periodic"}, "box": [(0, 6), (0, 6)], "mask": "(x - 3)^2 + (y - 5)^2 > 0.8"}
    start = np.random.default_rng(0).uniform(0, 4, (300, 2)) + [[0, 0], [1.5, 0]] * 150
    table = ki.simulate_particles(
        start, np.linspace(0, 1, 6), f"9*{WIDE}", 0.1, seed=0, species=["b", "a"] * 150, **where
    )
    return ki.fit(table, [WIDE], {"a": 0.1}, **where)


@pytest.mark.parametrize(
    "make",
    [
        particles,
        lambda: habitats.sorting().fit(0, basis=[MIDDLE]),
        lambda: habitats.window().fit(0, diffusivity=["1", np.cos]),
        lambda: ki.fit(habitats.dish().rho[::5], [WIDE], "0.3 + 0*x", mask=lambda x, y: x**2 + y**2 < 9),
    ],
)
@pytest.mark.slow
def test_a_saved_fit_is_the_same_fit(make, tmp_path):
    fit = make()
    fit.save(tmp_path / "fit")
    loaded = ki.load(tmp_path / "fit")
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.table(), fit.table())
    xr.testing.assert_allclose(loaded.simulate(), fit.simulate())
