"""A replay that is far from the data gets a warning, and one that is worse than no kernel's is no answer."""

import numpy as np
import pytest
import xarray as xr

import kernelid as ki
from kernelid.checks.replay import Replay
from kernelid.data.experiments import experiments_of
from kernelid.data.habitat import Habitat
from kernelid.model.model import Model
from kernelid.model.parameters import named
from kernelid.model.specification import Specification
from tests.checks.departures import TERMS, well
from tests.crowds import soft_cells, springs, swimmers
from tests.support import codes, contracting, gaussian, noisy

PERIODIC = Habitat("periodic", [(0, 14)] * 2, per_individual=True)


def replay(data, basis, numbers, habitat=None):
    """`numbers` are the kernel's coefficients and then D. The replay with no kernel has the same D."""
    (experiment,) = experiments_of(data, habitat or Habitat())
    model = Model(Specification.each(experiment.grid.ndim, 1.0, basis, None, 1, None, False)[0])
    values = model.values(named(model.learned, np.array(numbers, dtype=float)))
    return Replay.of(experiment, [model], values, values, None)


@pytest.mark.parametrize("noise", [0, 0.01, 0.1])
def test_the_truth_replays_within_chance_at_any_noise(noise):
    true = replay(well(noise=noise), TERMS, [0.3, 2, 0.15])
    assert true.stray(0) == ("", 0)
    assert not true.is_worse_than_plain(0)


def test_a_wrong_kernel_strays_and_one_of_the_wrong_sign_is_worse_than_none():
    weak, backwards = (replay(well(), TERMS, [0.3 * factor, 2 * factor, 0.15]) for factor in (0.4, -1))
    assert weak.stray(0)[0] == "frames"
    assert 0.15 < weak.stray(0)[1] < backwards.stray(0)[1]
    assert (weak.is_worse_than_plain(0), backwards.is_worse_than_plain(0)) == (False, True)


def test_a_replay_that_blows_up_is_worse_than_none():
    collapsing = replay(well(), TERMS, [0, 300, 0.01])
    assert collapsing.stray(0) == ("frames", np.inf)
    assert collapsing.is_worse_than_plain(0)


def test_positions_without_ids_are_compared_as_densities():
    assert not replay(contracting(0, 500), ["r"], [1, 0.1]).stray(0)[0]
    assert replay(contracting(0, 500), ["r"], [0.3, 0.1]).stray(0)[0] == "frames"


@pytest.mark.slow
def test_tracks_are_compared_by_their_displacements_and_their_neighbours():
    cells = soft_cells(0, 400, 14, frames=60, dt=0.1, diffusivity=0.02)
    assert not replay(cells, ["max(1 - r, 0)"], [-2, 0.02], PERIODIC).stray(0)[0]
    assert not replay(springs(0, 100), ["r"], [1, 0.1]).stray(0)[0]
    assert replay(springs(0, 100), ["r"], [1, 0.2]).stray(0)[0] == "displacements"
    without = replay(cells, ["max(1 - r, 0)"], [0, 0.013], PERIODIC)
    assert without._gaps(without._fitted, 0)["distances between neighbours"] > 0.15**2
    assert replay(cells, ["max(1 - r, 0)"], [2, 0.02], PERIODIC).is_worse_than_plain(0)


def test_a_large_movie_is_replayed_in_bins():
    times = np.linspace(0, 0.5, 9)
    movie = noisy(xr.concat([gaussian(150, 2, t) for t in times], "t").assign_coords(t=times)[:, 5:], 0)
    true = replay(movie, ["r"], [1, 0.1])
    assert true.comparison._grid.size < movie[0].size / 3
    assert not true.stray(0)[0]
    assert replay(movie, ["r"], [0.3, 0.1]).stray(0)[0]


def test_a_kernel_that_is_worse_than_none_is_not_presented_as_an_answer():
    """The paper's forward differences share their noise with the density, which then looks like a strong repulsion."""
    fit = ki.fit(well(0.1, noise=0.05), ["r", "exp(-r)"], 0.15, method="paper", sparsity=2, time_rule="forward")
    assert "worse_than_no_kernel" in codes(fit)
    assert "is not known" in str(fit)
    assert "not known" in fit.latex()
    assert np.isnan(fit.resolved).all()


def test_the_band_of_such_a_kernel_holds_zero_even_after_saving(monkeypatch, tmp_path):
    monkeypatch.setattr(Replay, "is_worse_than_plain", lambda *_: True)
    ki.fit(well(), TERMS).save(tmp_path / "fit")
    fit = ki.load(tmp_path / "fit")
    lower, upper = fit.band([0.5, 1, 2])
    assert (lower < 0).all() and (upper > fit.kernel([0.5, 1, 2])).all()
    assert np.isnan(fit.resolved).all()


@pytest.mark.slow
def test_missed_detections_and_inertia_are_no_misfit():
    gappy = [springs(seed, 100, 2, frames=60).sample(frac=0.8, random_state=seed) for seed in range(4)]
    assert not any(replay(tracks, ["r"], [1, 0.1]).stray(0)[0] for tracks in gappy)
    assert codes(ki.fit(swimmers(0, 60, 0.1, frames=200), ["r"])) == ["inertia"]
