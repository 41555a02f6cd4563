"""The weak method on real domains and with several species."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import kernelid as ki
from tests import habitats
from tests.habitats import MIDDLE, SHORT, WIDE
from tests.support import noisy


def codes(fit):
    return [diagnostic.code for diagnostic in fit.diagnostics]


@pytest.mark.parametrize(
    ("name", "within"),
    [("pattern_1d", 0.03), ("pattern_2d", 0.03), ("dish", 0.05), ("window", 0.1), ("chase", 0.05), ("sorting", 0.05)],
)
def test_kernels_and_diffusivities_are_found(name, within):
    problem = getattr(habitats, name)()
    fit = problem.fit(0)
    assert max(problem.errors(fit)) < within
    assert np.count_nonzero(fit.coefficients) == len(problem.kernels)
    assert not fit.warnings
    assert fit.distance() < 0.07


@pytest.mark.parametrize("name", ["pattern_1d", "window", "chase"])
@pytest.mark.slow
def test_error_bars_are_as_wide_as_the_scatter(name):
    problem = getattr(habitats, name)()
    fits = [problem.fit(seed, basis=[MIDDLE, WIDE, "r*exp(-3*r^2)"]) for seed in range(16)]
    values, errors = (np.array([np.ravel(getattr(fit, key)) for fit in fits]) for key in ("coefficients", "stderr"))
    kept = values.all(axis=0)
    assert kept.sum() == len(problem.kernels)
    np.testing.assert_array_less(abs(np.log(values.std(axis=0, ddof=1)[kept] / errors.mean(axis=0)[kept])), np.log(1.8))


@pytest.mark.parametrize("basis", [SHORT, None])
def test_a_window_on_free_diffusion_shows_no_kernel(basis):
    assert not any(habitats.window(None).fit(seed, basis=basis).coefficients.any() for seed in range(6))


def test_splines_find_each_pairs_kernel():
    fit = habitats.chase().fit(0, basis=None)
    assert not fit.coefficients.sel(on="hunter", by="hunter").any()
    r = np.array([0.7, 1.2, 2])
    np.testing.assert_allclose(fit.kernel(r, on="hunter", by="prey"), 2 * r * np.exp(-(r**2) / 2), atol=0.03)
    np.testing.assert_allclose(fit.kernel(r, on="prey", by="hunter"), -3 * r * np.exp(-(r**2)), atol=0.03)


def test_every_form_of_a_mask_gives_one_fit(tmp_path):
    rho = noisy(habitats.dish().rho[::4, :, 1:], 0).transpose("t", "y", "x")[:, ::-1]
    inside = ((rho["x"] ** 2 + rho["y"] ** 2 < 9) & (rho["x"] + rho["y"] < 3.5)).transpose("y", "x")
    Image.fromarray(np.uint8(255 * inside)).save(tmp_path / "mask.PNG")
    expected = ki.fit(rho.where(inside), [WIDE], method="weak")
    formula = "(x^2 + y^2 < 9)*(x + y < 3.5)"
    Image.fromarray(np.uint8(255 * np.dstack([0 * inside, inside]))).save(tmp_path / "clear.png")
    for mask in (
        formula,
        tmp_path / "clear.png",
        inside.T,
        inside.to_numpy(),
        tmp_path / "mask.PNG",
        str(tmp_path / "mask.PNG"),
    ):
        xr.testing.assert_allclose(ki.fit(rho, [WIDE], method="weak", mask=mask).coefficients, expected.coefficients)
    assert "missing_values" not in codes(expected)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ({"mask": "x - 2"}, "Write a comparison"),
        ({"mask": "x > 0 and x < 2"}, "multiply conditions"),
        ({"mask": "dish.npy"}, "is no image"),
        ({"mask": "x^2 + y^2 > 9.1"}, "the mask is true inside"),
        ({"diffusivity": "0.1*x"}, "negative somewhere"),
    ],
)
def test_a_mistaken_mask_or_diffusivity_is_refused(arguments, advice):
    with pytest.raises(ki.InputError, match=advice):
        ki.fit(habitats.dish().rho[::4], [WIDE], **arguments)


def test_a_box_cuts_a_window_out_of_a_density(tmp_path):
    rho = noisy(habitats.window().rho, 0)
    fit = ki.fit(rho, [MIDDLE], boundary="open", box=[(8, 16)])
    xr.testing.assert_equal(fit.coefficients, ki.fit(rho.sel(x=slice(8, 16)), [MIDDLE], boundary="open").coefficients)
    fit.save(tmp_path / "fit")
    xr.testing.assert_allclose(ki.load(tmp_path / "fit").simulate(), fit.simulate())


@pytest.mark.slow
def test_a_wall_that_is_not_named_is_noticed():
    rho = habitats.dish().rho[::4]
    assert "hidden_wall" in codes(ki.fit(noisy(rho, 0).where(rho > 0, 0), [WIDE]))


def test_dead_pixels_are_gaps_and_no_mask():
    rho = noisy(habitats.pattern_1d().rho, 0)
    rho[:, [0, 40, 41]] = np.nan
    fit = ki.fit(rho, [MIDDLE], boundary="periodic")
    assert codes(fit) == ["missing_values"]
    assert fit.coefficients.item() == pytest.approx(1.5, rel=0.03)


def test_a_kernel_as_wide_as_the_window_is_doubted():
    rho = noisy(habitats.window().rho.sel(x=slice(10, 14)), 0)
    assert "narrow_window" in codes(ki.fit(rho, [MIDDLE], 0.3, boundary="open"))


def test_three_dimensions_mix_their_boundaries():
    start = habitats.rippled(0, 0.8, x=(0, 5, 10), y=(0, 5, 10), z=(0, 5, 10))
    boundary = {"x": "periodic", "z": "periodic"}
    rho = ki.simulate(start, np.linspace(0, 0.3, 9), f"0.5*{MIDDLE}", 0.1, boundary=boundary)
    fit = ki.fit(noisy(rho, 0, 0.002), [MIDDLE, WIDE], 0.1, boundary=boundary)
    np.testing.assert_allclose(fit.coefficients, [0.5, 0], rtol=0.05)


def test_a_varying_diffusivity_is_learned_from_densities():
    start = habitats.cells("exp(-(x + 1)^2) + 0.6*exp(-3*(x - 1)^2)", x=(-5, 5, 150))
    rho = habitats.coarse(ki.simulate(start, np.linspace(0, 1, 31), MIDDLE, "0.2 + 0.05*x^2"))
    fit = ki.fit(noisy(rho, 0), SHORT, ["1", "x", "x^2"])
    np.testing.assert_allclose(fit.parameters.loc[["D: 1", "D: x", "D: x^2"], "value"], [0.2, 0, 0.05], rtol=0.05)
    np.testing.assert_allclose(fit.diffusivity_at([0, 2]), [0.2, 0.4], rtol=0.05)
    given = ki.fit(noisy(rho, 0), SHORT, "0.2 + 0.05*x^2")
    assert given.coefficients.sel(term=MIDDLE) == pytest.approx(1, rel=0.02)


def test_a_drop_that_spreads_within_one_frame_invents_no_kernel():
    t, x = np.linspace(0, 5, 16)[:, None], np.linspace(-12, 12, 200)
    rho = xr.DataArray(np.exp(-(x**2) / (2 * (0.05 + t))) / np.sqrt(0.05 + t), {"t": t.ravel(), "x": x})
    fit = ki.fit(noisy(rho, 0, 0.002), SHORT)
    assert not fit.coefficients.any()
    assert fit.diffusivity == pytest.approx(0.5, rel=0.01)


def test_weights_for_a_wrong_term_do_not_trap_the_fit():
    """With this noise the first round takes a wider term and a fifth of D, and the next rounds agree with it."""
    fit = habitats.pattern_1d().fit(40)
    assert max(habitats.pattern_1d().errors(fit)) < 0.03


def test_species_that_are_spread_alike_are_named():
    one = habitats.pattern_1d().rho
    assert "lookalikes" in codes(ki.fit(noisy(habitats.together(a=one, b=2 * one), 0), [MIDDLE], boundary="periodic"))
    start = np.random.default_rng(0).uniform(0, 4, (300, 2))
    table = ki.simulate_particles(start, np.linspace(0, 0.3, 6), f"9*{WIDE}", 0.1, seed=0, species=["a", "b"] * 150)
    assert "spread alike" in ki.fit(table, [WIDE], 0.1).warnings[0]


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_radial_mean_is_named(ndim):
    t, x = np.linspace(0, 1, 11)[:, None], np.linspace(0, 6, 80)
    rho = xr.DataArray(np.exp(-(x**2) / (2 * (0.5 + t))) / (0.5 + t) ** (ndim / 2), {"t": t.ravel(), "x": x})
    assert f"a radius in {ndim}D" in ki.fit(noisy(rho, 0, 0.001), [WIDE]).warnings[0]


def clumps(count, ndim, seed=0):
    """Positions in [0, 8), of which some lie across its ends."""
    random = np.random.default_rng(seed)
    return (random.uniform(0, 8, (5, ndim))[random.integers(5, size=count)] + random.normal(0, 0.6, (count, ndim))) % 8


def within_its_bars(fit, true):
    kept = np.ravel(true) != 0
    np.testing.assert_array_equal(np.ravel(fit.coefficients) != 0, kept)
    misses = np.ravel(fit.coefficients - true)[kept]
    np.testing.assert_array_less(abs(misses), 3.5 * np.ravel(fit.stderr)[kept])
    np.testing.assert_array_less(np.ravel(fit.stderr)[kept], 0.25 * abs(np.ravel(true)[kept]))


@pytest.mark.parametrize("ndim", [1, 2])
@pytest.mark.slow
def test_periodic_particles_wrapped_or_not(ndim):
    where = {"boundary": "periodic", "box": [(0, 8)] * ndim}
    table = ki.simulate_particles(clumps(600, ndim), np.linspace(0, 1, 21), f"-8*{MIDDLE}", 0.1, seed=0, **where)
    fit = ki.fit(table, [MIDDLE], **where)
    within_its_bars(fit, [-8])
    unwrapped = table.assign(x=table["x"] + 8 * (table.index % 3))
    xr.testing.assert_allclose(ki.fit(unwrapped, [MIDDLE], **where).coefficients, fit.coefficients)
    with pytest.raises(ki.InputError, match="Give the box"):
        ki.fit(table, boundary="periodic")


@pytest.mark.slow
def test_particles_in_a_dish():
    mask = "(x - 4)^2 + (y - 4)^2 < 12"
    start = clumps(1000, 2)
    start = start[((start - 4) ** 2).sum(axis=1) < 12]
    table = ki.simulate_particles(start, np.linspace(0, 2, 41), f"-8*{WIDE}", 0.1, seed=0, mask=mask)
    fit = ki.fit(table, [WIDE], mask=mask)
    within_its_bars(fit, [-8])
    assert fit.simulate().sel(x=slice(0, 1.5), y=slice(0, 1.5)).max() == 0


@pytest.mark.slow
def test_particles_in_a_window_have_the_mass_that_is_seen():
    start = np.concatenate([clumps(500, 1, seed) + 8 * seed for seed in range(3)])
    where = {"boundary": "periodic", "box": [(0, 24)]}
    table = ki.simulate_particles(start, np.linspace(0, 1, 41), f"12*{MIDDLE}", 0.1, seed=0, **where)
    fit = ki.fit(table, [MIDDLE], 0.1, boundary="open", box=[(6, 18)])
    within_its_bars(fit, [12 * table["x"].between(6, 18).mean()])
    assert not fit.warnings


def brownian(seed, count=400):
    random = np.random.default_rng(seed)
    paths = random.normal(4, 0.7, count) + np.cumsum(random.normal(0, np.sqrt(2 * 0.4 * 0.1), (21, count)), axis=0)
    return pd.DataFrame({"t": np.repeat(0.1 * np.arange(21), count), "x": paths.ravel()})


@pytest.mark.slow
def test_few_particles_in_a_window_do_not_seem_to_stand_still():
    fit = ki.fit(brownian(1), ["r*exp(-4*r^2)"], boundary="open", box=[(2, 6)])
    assert not fit.coefficients.any()
    assert fit.diffusivity == pytest.approx(0.4, rel=0.35)


@pytest.mark.slow
def test_evenly_spread_particles_leave_the_diffusivity_open():
    fit = ki.fit(brownian(1), ["r*exp(-4*r^2)"], boundary="periodic", box=[(0, 1)])
    assert "steady_state" in codes(fit)
    assert fit.parameters.loc["diffusivity", "stderr"] == np.inf


@pytest.mark.slow
def test_particles_of_two_species():
    random = np.random.default_rng(0)
    start = pd.DataFrame({"x": random.normal(np.repeat([-1, 0.5], [400, 800]), 0.6), "type": [1] * 400 + [2] * 800})
    kernels = {(1, 2): f"2*{WIDE}", (2, 1): f"-1.5*{WIDE}", (2, 2): f"2*{WIDE}"}
    table = ki.simulate_particles(start, np.linspace(0, 2, 41), kernels, {1: 0.05, 2: 0.1}, seed=0, species="type")
    table = pd.DataFrame(table.to_dict("list")).rename(columns={"species": "Type"})
    fit = ki.fit(table, [WIDE], species="type")
    within_its_bars(fit, [[[0], [2]], [[-1.5], [2]]])
    np.testing.assert_allclose(fit.diffusivity, [0.05, 0.1], rtol=0.3)
    assert ki.fit(table.rename(columns={"Type": "species"}), [WIDE]).species == []


def test_a_varying_diffusivity_is_learned_from_particles():
    fit = ki.fit(habitats.walkers(0, 500, 2), "poly:2", ["1", "x", "x^2"])
    within_its_bars(fit, [-1, 1, 0])
    np.testing.assert_allclose(fit.diffusivity_at([-1, 0, 1]), [0.9, 0.4, 0.1], rtol=0.2)


@pytest.mark.parametrize("name", ["pattern_1d", "dish", "chase"])
def test_the_papers_method_refuses_what_it_was_not_made_for(name):
    with pytest.raises(ki.InputError, match="one species with a constant D, in a box with walls"):
        getattr(habitats, name)().fit(0, method="paper", sparsity=1, diffusivity=0.1)
