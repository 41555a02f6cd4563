"""The parts of the tracks' equations, against exact values, differences and the scatter over seeds."""

import numpy as np
import pandas as pd
import pytest

from kernelid.data.experiments import experiments_of
from kernelid.data.particles.motion import Walk
from kernelid.data.particles.sightings import Sightings
from kernelid.data.particles.tracks import Tracks
from kernelid.estimators.individuals.forces import Forces
from kernelid.estimators.tracks.estimator import TrackEquations
from kernelid.model.functions import as_term
from kernelid.model.model import Model
from kernelid.model.operators import Push
from kernelid.model.parameters import Parameter
from kernelid.model.specification import Specification
from tests.crowds import jittered, springs, table

KEY = Parameter("test", "V")


def test_the_equations_of_free_walkers_have_errors_of_unit_size():
    """Three frames make too few blocks for their scatter to mend a wrong variance."""
    model = Model(Specification.each(2, 1.0, [], 0.1, 1, ["x", "y^2"], False)[0])
    squares = []
    for seed in range(120):
        path = np.cumsum(np.random.default_rng(seed).normal(0, [[[1]], [[0.1]], [[0.1]]], (3, 60, 2)), axis=0)
        (system,) = TrackEquations.of(experiments_of(table(path, 0.05)), model).systems()
        squares.append(system.signal / system.rows)
    assert np.mean(squares) == pytest.approx(1, abs=0.25)


def test_the_force_of_a_potential_is_corrected_for_position_noise():
    still = table(np.ones((2, 20_000, 2)) * [1, 0.5], 1)
    sightings = Sightings(experiments_of(jittered(still, 0.2, 0)), 0, 10**6, singles=True)
    forces = Forces.at(sightings, {KEY: Push(as_term("x^4 + 2*y^4", ("x", "y")))}, 0.2)
    np.testing.assert_allclose(forces.columns[..., 0].mean(axis=0), [-4, -1], atol=0.05)


def test_a_gap_is_bridged_in_proportion_to_the_time():
    times = np.array([0, 1, 3, 10.0])
    rows = pd.DataFrame({"t": [0, 10.0], "x": [2, 12.0], "y": [1, -19.0], "id": 0.0})
    clouds = Tracks.of(rows, times, np.zeros(2)).crowd.clouds
    np.testing.assert_allclose(np.hstack(clouds), [2 + times, 1 - 2 * times])


@pytest.mark.parametrize(("first", "last"), [(0, 1), (1, 3)])
def test_the_slopes_response_to_the_forces_is_their_derivative(first, last):
    tracks = springs(0, 5, frames=12)
    sightings = Sightings(experiments_of(tracks.assign(t=tracks["t"] ** 1.3)), 0, 1000)
    velocities, change = np.random.default_rng(0).standard_normal((2, *sightings.x.shape))
    walk = Walk(sightings, velocities, 0.0)
    slopes = walk.slopes(first, last)
    weights = np.random.default_rng(1).random(len(slopes.values))
    up, down = (Walk(sightings, velocities + h * change, 0.0).slopes(first, last).values for h in (1e-5, -1e-5))
    assert np.vdot(walk.response(slopes, weights), change) == pytest.approx(weights @ (up - down) / 2e-5)
