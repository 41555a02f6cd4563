import numpy as np
import pytest

import kernelid as ki


def test_second_order_against_exact_contraction():
    start = np.random.default_rng(0).normal(size=(30, 2))
    exact = start.mean(axis=0) + (start - start.mean(axis=0)) * np.exp(-1) - [0.5, 0]
    ends = (ki.simulate_particles(start, [0, 1], "r", confinement="0.5*x", max_step=step) for step in (0.04, 0.02))
    coarse, fine = (np.abs(end.loc[end["t"] == 1, ["x", "y"]].to_numpy() - exact).max() for end in ends)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)
    assert fine < 1e-4


def test_brownian_motion_spreads_at_2d_and_ignores_how_the_start_was_drawn():
    start = np.random.default_rng(3).normal(size=20_000)
    steps = ki.simulate_particles(start, [0, 2], diffusivity=0.25, seed=3, max_step=2)["x"].to_numpy()[20_000:] - start
    assert steps.var() == pytest.approx(1, rel=0.03)
    assert abs(np.corrcoef(start, steps)[0, 1]) < 0.03


def test_noise_needs_a_seed():
    with pytest.raises(ki.InputError, match="seed"):
        ki.simulate_particles([0.0, 1.0], [0, 1], diffusivity=1)


def test_long_steps_keep_the_variance_in_a_well():
    """Heun's method is within 3% of D/k at kΔt = 0.3. Without the noise in its predictor it is a third too wide."""
    ends = ki.simulate_particles(np.zeros(20_000), [0, 6], None, 0.5, "x^2/2", seed=0, max_step=0.3)["x"][20_000:]
    assert ends.var() == pytest.approx(0.5, rel=0.06)


def test_contraction_in_3d():
    start = np.random.default_rng(0).normal(size=(20, 3))
    end = ki.simulate_particles(start, [0, 1], "r").query("t == 1")[["x", "y", "z"]]
    np.testing.assert_allclose(end, start.mean(axis=0) + (start - start.mean(axis=0)) / np.e, atol=1e-4)


@pytest.mark.parametrize("step", [0.01, 1])
@pytest.mark.parametrize(("motion", "more"), [("inertial", {}), ("propelled", {"speed": 2})])
def test_free_individuals_spread_by_fuerths_formula_at_any_step(motion, more, step):
    times = np.array([0, 0.1, 1])
    start = np.zeros((20_000, 2))
    table = ki.simulate_particles(
        start, times, None, 0.3, seed=0, max_step=step, motion=motion, persistence_time=0.2, **more
    )
    remembered = times + 0.2 * np.expm1(-times / 0.2)
    expected = 0.6 * remembered if motion == "inertial" else 0.6 * times + 2**2 * 0.2 * remembered
    np.testing.assert_allclose(table.groupby("t")["x"].var(), expected, rtol=0.04)


def test_inertia_is_followed_to_second_order():
    def error(step):
        """τ x″ + x′ = −x from rest, with τ = 1/2, has the solution exp(−t)(cos t + sin t)."""
        table = ki.simulate_particles(
            [1.0], [0, 2], confinement="x^2/2", max_step=step, motion="inertial", persistence_time=0.5
        )
        return abs(table["x"][1] - np.exp(-2) * (np.cos(2) + np.sin(2)))

    assert error(0.02) / error(0.01) > 3.8


def test_alignment_damps_the_relative_motion_and_walls_keep_an_even_density_even():
    start = np.random.default_rng(0).uniform(0, 1, 300)
    moving = {"seed": 0, "motion": "inertial", "persistence_time": 0.5, "max_step": 0.02, "ids": True}
    tracks = ki.simulate_particles(start, [0, 2, 2.02], None, 0.5, alignment="3", **moving).pivot(
        index="id", columns="t"
    )["x"]
    assert ((tracks[2.02] - tracks[2]) / 0.02).var() == pytest.approx(0.5 / 0.5 / (1 + 3), rel=0.25)
    boxed = ki.simulate_particles(np.tile(start, 10), [0, 3], None, 0.5, box=[(0, 1)], **moving)["x"][-3000:]
    assert (np.abs(boxed - 0.5) > 0.4).mean() == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("arguments", [{"motion": "inertial"}, {"speed": 1}, {"alignment": "1"}])
def test_a_motion_needs_its_own_parameters_and_no_others(arguments):
    with pytest.raises(ki.InputError, match="motion"):
        ki.simulate_particles([0.0, 1.0], [0, 1], **arguments)
