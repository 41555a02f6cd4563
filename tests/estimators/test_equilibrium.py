"""Forces from the arrangement of a crowd at rest, on exact samples of its distribution."""

from functools import cache

import numpy as np
import pytest

import kernelid as ki
from tests.crowds import gibbs, jittered, springs, table
from tests.support import codes, contracting, message

CORE = "r*exp(-r^2)"  # W = 4 exp(−r²) has φ = −8 times this


@cache
def crowd(frames=40, round_dish=False):
    inside = (lambda x, y: (x - 5) ** 2 + (y - 5) ** 2 < 25) if round_dish else None
    return gibbs(0, 50, frames, lambda r: 4 * np.exp(-(r**2)), 10, 1, inside)


def holds(fit, true, most=0.2):
    assert abs(fit.coefficients.item() - true) < 3 * fit.stderr.item() < most * abs(true) * 3


@pytest.mark.parametrize(
    "domain",
    [{}, {"boundary": "open", "box": [(0.5, 9.5)] * 2}, {"mask": "(x - 5)^2 + (y - 5)^2 < 25"}],
    ids=["walls", "a window", "a mask"],
)
def test_snapshots_give_the_kernel_for_a_given_diffusivity(domain):
    fit = ki.fit(crowd(round_dish="mask" in domain), [CORE], 0.5, per_individual=True, **domain)
    assert (fit.method, fit.warnings) == ("equilibrium", [])
    holds(fit, -4)


def test_without_a_diffusivity_the_kernel_is_the_quotient_and_it_is_saved_drawn_and_replayed(tmp_path):
    ki.fit(crowd(), per_individual=True).save(tmp_path / "fit")
    fit = ki.load(tmp_path / "fit")
    r = np.array([0.7, 1.0, 1.5, 2.0])
    np.testing.assert_allclose(fit.kernel(r), -8 * r * np.exp(-(r**2)), atol=0.4)
    assert "only φ/D" in message(fit, "steady_state")
    (neighbours,) = (axes for axes in fit.plot().axes if axes.get_title() == "Neighbours")
    data, replay = (line.get_ydata() for line in neighbours.lines)
    assert np.linalg.norm(data - replay) < 0.2 * np.linalg.norm(data)


def test_a_formula_and_two_species():
    fit = ki.fit(crowd(), diffusivity=1, kernel="a*r*exp(-(r/l)^2)", per_individual=True)
    assert (np.abs(fit.parameters["value"] - [-8, 1]) < 3 * fit.parameters["stderr"]).all()
    mixed = crowd().assign(kind=np.tile(["a", "b"], len(crowd()) // 2))
    np.testing.assert_allclose(ki.fit(mixed, [CORE], 1, species="kind", per_individual=True).coefficients, -8, rtol=0.3)


def test_a_single_frame_from_a_file(tmp_path):
    frame = springs(0, 3000, frames=1).drop(columns="id")
    frame.round(2).to_csv(tmp_path / "frame.csv", index=False)
    holds(fit := ki.fit(tmp_path / "frame.csv", ["r"], 0.1), 1, most=0.05)
    assert "assumed to have settled" in repr(fit)
    with pytest.raises(ki.InputError, match="single frame shows no motion"):
        ki.fit(frame, ["r"], method="weak")


@pytest.mark.slow
@pytest.mark.parametrize("dt", [3, 0.1])
def test_the_error_bar_is_as_wide_as_the_scatter_in_independent_and_in_correlated_frames(dt, unchecked):
    fits = [
        ki.fit(springs(seed, 40, frames=400, dt=dt).drop(columns="id"), ["r"], 0.1, method="equilibrium")
        for seed in range(24)
    ]
    assert 0.6 < np.sqrt(np.mean([((fit.coefficients.item() - 1) / fit.stderr.item()) ** 2 for fit in fits])) < 1.45


def test_a_crowd_that_still_contracts_is_not_taken_as_settled():
    positions = contracting(0, 300)
    assert ki.fit(positions, ["r"], 0.1).method == "weak"
    assert "unsettled" in codes(ki.fit(positions, ["r"], 0.1, method="equilibrium"))


def test_clumps_that_are_merely_slow_are_not_taken_for_an_attraction():
    """The individuals only diffuse, and too slowly to leave their clumps. Each frame lists them in another order."""
    random = np.random.default_rng(0)
    start = random.normal(random.uniform(0, 12, 8).repeat(100), 0.6)
    path = start[:, None] + np.cumsum(random.normal(0, 0.03, (20, 800, 1)), axis=0)
    positions = table(path, 0.1).drop(columns="id").sample(frac=1, random_state=0)
    fit = ki.fit(positions, [CORE], 0.0045)
    assert (fit.method, fit.coefficients.item()) == ("weak", 0)


def test_a_formula_can_be_fitted_to_a_settled_droplet_in_close_frames():
    droplet = springs(0, 200, frames=200, dt=0.05, ndim=1).drop(columns="id")
    fit = ki.fit(droplet, kernel="a*r", diffusivity=0.1)
    assert (fit.method, fit.parameters["value"]["a"]) == ("equilibrium", pytest.approx(1, rel=0.2))


def test_frames_too_close_for_anybody_to_move_do_not_show_that_a_crowd_has_settled():
    assert ki.fit(springs(0, 500, 2, frames=12, dt=1e-5, ndim=1).drop(columns="id"), ["r"], 0.1).method == "weak"


def test_coarse_tracks_give_the_kernel_and_the_diffusivity_unless_they_are_noisy():
    tracks = springs(0, 300, frames=100, dt=0.7)
    fit = ki.fit(tracks, ["r"])
    assert (fit.method, fit.warnings) == ("tracks", [])
    assert "the crowd has settled" in message(fit, "fast_forces")
    assert (fit.coefficients.item(), fit.diffusivity) == pytest.approx((1, 0.1), rel=0.07)
    noisy = ki.fit(jittered(tracks, 0.15, 0), ["r"])
    assert noisy.parameters["value"]["position_noise"] == pytest.approx(0.15, rel=0.2)


def test_growth_is_refused():
    with pytest.raises(ki.InputError, match="cannot take growth"):
        ki.fit(crowd(), ["r"], method="equilibrium", growth=True)
