"""Tracks with a fault give the answer of the same tracks without it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

import kernelid as ki
from kernelid.checks.rows import frame_times, repeats
from kernelid.sweeps.config.model import Faults
from kernelid.sweeps.hardware import mistracked
from tests.corrections.test_movies import corrections
from tests.crowds import springs, table
from tests.support import codes, message


@cache
def herd():
    return springs(0, 30, spread=3, frames=60, dt=0.02, diffusivity=0.05)


@cache
def control():
    return ki.fit(herd(), ["r"])


def spoilt(**faults):
    return mistracked(herd(), Faults(**faults), np.random.default_rng(0))


def with_copied_tracks():
    return pd.concat([herd(), herd().query("id < 5").eval("id = id + 100")], ignore_index=True)


FAULTS = [
    (lambda: spoilt(shake=0.05), ["stage_motion"]),
    (lambda: spoilt(wander=0.03), ["stage_motion"]),
    (lambda: spoilt(bump=1), ["stage_motion"]),
    (lambda: spoilt(joins=2), ["joined_recordings"]),
    (lambda: spoilt(swaps=0.02), ["swapped_ids"]),
    (lambda: spoilt(repeats=0.2), ["repeated_rows"]),
    (with_copied_tracks, ["repeated_rows"]),
    (lambda: spoilt(lateness=0.1), ["uneven_times"]),
    (lambda: herd().eval("t = t + 0.0002 * (id % 7)"), ["uneven_times"]),
    (lambda: spoilt(joins=1, shake=0.05, repeats=0.1), ["repeated_rows", "joined_recordings", "stage_motion"]),
]


@pytest.mark.parametrize(("make", "expected"), FAULTS)
def test_a_fault_is_corrected(make, expected):
    data = make()
    before = data.copy()
    fit = ki.fit(data, ["r"])
    assert (corrections(fit), fit.warnings, codes(control())) == (expected, [], [])
    np.testing.assert_allclose(*([*part.coefficients, part.diffusivity] for part in (fit, control())), rtol=0.015)
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize(("make", "expected"), [FAULTS[index] for index in (0, 3, 4, 5)])
def test_without_corrections_it_is_a_warning(make, expected):
    fit = ki.fit(make(), ["r"], correct=False)
    assert message(fit, expected[0]) in fit.warnings


def test_uneven_times_are_a_warning_too():
    data = herd().query("t < 0.15").eval("t = t + 0.0002 * (id % 2)")
    fit = ki.fit(data, ["r"], correct=False)
    assert "16 times fall into 8 groups" in message(fit, "uneven_times")


@pytest.mark.usefixtures("unchecked")
def test_a_small_herd_that_wanders_keeps_its_own_diffusivity():
    """Taking out the mean of four steps takes a quarter of their variance along, and that must be given back."""
    data = springs(1, 4, frames=1500)
    fit = ki.fit(mistracked(data, Faults(wander=0.2), np.random.default_rng(0)), ["r"])
    assert fit.diffusivity == pytest.approx(0.1, rel=0.04)
    assert fit.coefficients[0] == pytest.approx(1, rel=0.2)


def test_an_outside_force_is_still_learned_on_a_shaking_stage(tmp_path):
    """The crowd's mean force goes with its mean step. Left in the model alone, it would make V too weak."""
    start = np.random.default_rng(0).normal(4, 1.5, (40, 2))
    tracks = ki.simulate_particles(start, 0.02 * np.arange(60), None, 0.05, "x^2/2", seed=0, ids=True)
    fit = ki.fit(mistracked(tracks, Faults(shake=0.03), np.random.default_rng(0)), [], confinement=["x^2"])
    assert corrections(fit) == ["stage_motion"]
    assert fit.parameters["value"]["V: x^2"] == pytest.approx(0.5, rel=0.1)
    fit.save(tmp_path / "fit")
    assert ki.load(tmp_path / "fit")._record.tracked(0).tracks[0].are_relative


@pytest.mark.parametrize("is_tracked", [False, True])
def test_links_are_doubted_only_if_a_tracker_chose_them(is_tracked):
    path = springs(0, 150, frames=20, dt=0.02)[["x", "y"]].to_numpy(copy=True).reshape(20, -1, 2)
    for frame in range(1, 20 * is_tracked):
        squares = np.sum((path[frame - 1, :, None] - path[frame]) ** 2, axis=-1)
        path[frame] = path[frame, linear_sum_assignment(squares)[1]]
    fit = ki.fit(table(path, 0.02), ["r"])
    assert ("doubtful_links" in codes(fit), corrections(fit)) == (is_tracked, [])


def test_frames_at_uneven_times_are_not_merged():
    for times in (np.geomspace(0.01, 10, 60), np.arange(60) // 2 + 0.01 * (np.arange(60) % 2)):
        assert frame_times(herd().assign(t=np.repeat(times, 30))) is None


def test_individuals_that_only_meet_are_no_repeats():
    data = springs(0, 200, frames=40, ndim=1)
    assert not repeats(data.assign(x=np.round(data["x"] / 0.03))).any()


def test_a_stage_that_the_method_cannot_take_out_stays_a_warning():
    fit = ki.fit(spoilt(shake=0.05).query("t < 0.3"), ["r"], method="weak", correct=True, box=[(-15, 15)] * 2)
    assert any("move together" in warning for warning in fit.warnings)
