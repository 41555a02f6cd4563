import numpy as np
import pandas as pd
import pytest
import xarray as xr

from kernelid.data.densities import frames as frames_module
from kernelid.data.densities.frames import frames_of
from kernelid.data.densities.gaps import fill_gaps
from kernelid.data.densities.survey import survey
from kernelid.data.distances import Distances
from kernelid.data.experiments import experiment_of
from kernelid.data.particles.positions import split_experiments
from tests.support import density, example, lopsided, noisy

WIDE = density("exp(-x^2)", x=(-10, 10, 1001)).expand_dims(t=np.arange(40.0))


def test_sharp_fronts_do_not_count_as_noise():
    rho = example(1)[0]
    assert survey(frames_of(noisy(rho, 0))).noise.floor == pytest.approx(0.01 * float(rho.max()), rel=0.02)
    assert survey(frames_of(rho)).noise.floor < 1e-3 * float(rho.max())


@pytest.mark.parametrize(("b", "c"), [(0, 0), (1e-3, 0), (0, 2e-3)])
def test_noise_that_grows_with_the_density_is_measured(b, c):
    sigma = np.sqrt(1e-4 + b * WIDE + c * WIDE**2)
    noise = survey(frames_of(50 * (WIDE + sigma * np.random.default_rng(0).standard_normal(WIDE.shape)))).noise
    levels = np.array([0, 0.3, 0.9])
    np.testing.assert_allclose(noise.variance(50 * levels) / 50**2, 1e-4 + b * levels + c * levels**2, rtol=0.2)
    assert noise.uniform == (b == c == 0)


@pytest.mark.parametrize("clipped", [False, True])
def test_empty_space_is_left_out_and_the_tails_are_kept(clipped):
    rho = noisy(WIDE, 0).clip(min=0 if clipped else None)
    x = WIDE["x"].to_numpy()[experiment_of(rho).box]
    assert 2.4 < -x[0] < 3
    assert 2.4 < x[-1] < 3


def test_the_survey_does_not_depend_on_how_frames_are_blocked(monkeypatch):
    frames = frames_of(noisy(lopsided(), 0))
    whole = survey(frames)
    monkeypatch.setattr(frames_module, "_READ_VALUES", 700)
    monkeypatch.setattr(frames_module, "_BLOCK_VALUES", 250)
    parts = survey(frames)
    np.testing.assert_allclose(parts.averages, whole.averages, atol=1e-14)
    np.testing.assert_allclose(parts.masses, whole.masses)
    assert parts.noise == whole.noise


def test_gaps_in_a_cubic_are_filled_exactly():
    rho = density("x^3 + x*y - y^2", x=(0, 1, 12), y=(0, 2, 9)).expand_dims(t=[0, 1.0])
    holed = rho.to_numpy().copy()
    holed[0, 4:7, 3:5] = np.nan
    np.testing.assert_allclose(fill_gaps(holed, frames_of(rho).grid), rho, atol=1e-8)


def test_a_replay_starts_with_the_mass_and_without_the_noise_in_empty_space():
    start = experiment_of(noisy(WIDE, 0, 0.03)).comparable()[1][0]
    assert start.min() == 0
    assert start.sum() == pytest.approx(float(WIDE[0].sum()), rel=0.02)
    assert not start[np.abs(WIDE["x"]) > 3].any()


def test_distances_in_a_gaussian_are_half_normal():
    distances = Distances.of([(frames_of(WIDE).grid, WIDE.to_numpy()[None, :1])])
    assert distances.shares @ distances.centres**2 == pytest.approx(1, rel=0.01)
    assert distances.reach == pytest.approx(3.29, abs=0.05)
    assert distances.informed(np.array([0.005, 0.02, 3.2, 3.5])).tolist() == [False, True, True, False]


def test_a_slightly_uneven_axis_is_resampled_and_its_gaps_stay_gaps():
    x = np.arange(40.0) + 0.1 * np.sin(np.linspace(0, np.pi, 40))
    rho = xr.DataArray([x**2, x**2], {"t": [0, 1], "x": x}).copy()
    rho[1, 20] = np.nan
    first, second = frames_of(rho).read(slice(None))
    np.testing.assert_allclose(first, np.arange(40.0) ** 2, atol=1e-9)
    assert np.flatnonzero(np.isnan(second)).tolist() == [20]


def test_particles_with_no_experiments_name_are_an_experiment_too():
    table = pd.DataFrame({"t": [0, 1, 0], "x": [1, 2, 3], "experiment": ["a", None, None]})
    assert [len(part) for part in split_experiments(table)] == [1, 2]
