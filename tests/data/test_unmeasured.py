"""Regions that never have a value: walls, or dead pixels."""

import numpy as np
import pytest
import xarray as xr

import kernelid as ki
from kernelid.data.densities.unmeasured import outside
from tests.support import density, lopsided, noisy


@pytest.mark.parametrize("columns", [[50, 51, 52, 53], [30, 31, 32, 55, 56, 57]])
def test_dead_columns_that_the_population_crosses_are_filled(columns, tmp_path):
    rho = noisy(lopsided("r"), 0)
    rho[:, columns] = np.nan
    fit = ki.fit(rho, ["r"])
    assert fit.coefficients.item() == pytest.approx(1, rel=0.03)
    fit.save(tmp_path / "a.zarr")
    assert ki.load(tmp_path / "a.zarr").distance() < 1.5 * ki.fit(noisy(lopsided("r"), 0), ["r"]).distance()


@pytest.mark.parametrize("inside", ["abs(x - 0.5) > 0.3", "(x - 0.5)^2 + y^2 > 0.4"])
def test_the_same_region_is_a_wall_if_nobody_enters_it_and_a_gap_otherwise(inside):
    start = density("exp(-(x + 0.3)^2 - y^2)", x=(-3, 3, 41), y=(-2, 2, 29))
    hidden = density(inside, x=(-3, 3, 41), y=(-2, 2, 29)) == 0
    for mask in (inside, None):
        rho = ki.simulate(start, np.linspace(0, 1, 11), "0*r", 0.5, mask=mask)
        found = outside(noisy(rho, 0, 0.003).where(~hidden), 2)
        assert np.array_equal(found, hidden) if mask else found is None


def test_a_steady_state_goes_to_the_weak_method():
    rho = density("exp(-x^2/0.4)/sqrt(0.4*pi)", x=(-4, 4, 81))
    frames = xr.concat([rho] * 4, "t").assign_coords(t=range(4))
    np.testing.assert_allclose(ki.fit(frames, "poly:2", 0.2).coefficients, [0, 1, 0], atol=1e-5)
    assert ki.fit(noisy(frames, 0), "poly:2", 0.2).method == "weak"
