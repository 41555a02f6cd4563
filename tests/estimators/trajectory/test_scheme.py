"""The solution and its responses, against exact results and differences."""

from dataclasses import replace

import numpy as np
import pytest

from kernelid.domain.boundaries import BOUNDARIES
from kernelid.domain.grid import Grid
from kernelid.errors import SimulationError
from kernelid.estimators.trajectory import projection
from kernelid.estimators.trajectory.dynamics import Dynamics, Linearised
from kernelid.estimators.trajectory.stepping import Responses, chebyshev_step, solve
from kernelid.model.model import Model, learned_by
from kernelid.model.specification import Specification
from tests.support import gaussian


def equations(grid, basis, value, diffusivity=None, exponent=1, species=(), growth=False, **more):
    """Every learned parameter has the one value."""
    given = Specification.each(grid.ndim, 1.0, basis, diffusivity, exponent, None, growth, species=species, **more)
    models = [Model(part) for part in given]
    values = {key: number for model in models for key, number in model.values().items()}
    dynamics = Dynamics(models, grid)
    return dynamics, dynamics.fields(values | dict.fromkeys(learned_by(models), value))


def solved(dynamics, fields, first, times):
    return solve(dynamics, fields, first, np.array(times), np.zeros((len(times), len(first), 0)))


def test_the_solution_converges_at_third_order_to_the_exact_gaussian():
    errors = []
    for points in (31, 61):
        start = gaussian(points, 1, 0)
        dynamics, fields = equations(Grid.through([start["x"].to_numpy()]), ["r"], 1.0, 0.1)
        last = solved(dynamics, fields, start.to_numpy()[None], [0, 0.5]).frames[-1, 0]
        errors.append(np.abs(last - gaussian(points, 1, 0.5)).max())
    assert errors[1] < 2e-3
    assert np.log2(errors[0] / errors[1]) > 2.6


def test_a_step_is_of_second_order_and_stable_however_stiff():
    def decayed(rate, step, bound):
        return chebyshev_step(lambda y: -rate * y, np.ones(1), step, bound).item()

    misses = [abs(decayed(1, step, 100 / step) - np.exp(-step)) for step in (0.1, 0.05)]
    assert np.log2(misses[0] / misses[1]) == pytest.approx(3, abs=0.1)
    assert all(abs(decayed(rate, 1, 3000)) <= 1 for rate in np.linspace(1, 3000, 200))


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(("exponent", "pressure"), [(1, "own"), (1.6, "own"), (2, "total")])
def test_the_linearisation_is_the_rates_derivative_and_has_its_adjoint(boundary, exponent, pressure):
    grid = replace(Grid((0, 0), (0.3, 0.4), (9, 8)), boundaries=(BOUNDARIES[boundary], BOUNDARIES["walls"]))
    dynamics, fields = equations(grid, ["r*exp(-r^2)"], 0.3, None, exponent, ("a", "b"), True, pressure=pressure)
    fields.hindrance[:] = [0.2, 0.1] if pressure == "own" else 0
    random = np.random.default_rng(0)
    rho = 1 + 0.3 * random.random((2, grid.size))
    change, test = random.standard_normal((2, 2, grid.size, 1))
    linear = Linearised(dynamics, rho, fields)
    speeds = np.abs(dynamics.slopes(rho, fields))
    up, down = (dynamics.rate(rho + step * change[..., 0], fields, speeds) for step in (1e-5, -1e-5))
    np.testing.assert_allclose(linear.forward(change)[..., 0], (up - down) / 2e-5, atol=1e-5)
    assert np.vdot(test, linear.forward(change)) == pytest.approx(np.vdot(linear.adjoint(test), change))


def test_the_responses_follow_a_change_of_the_first_density():
    start = gaussian(61, 1, 0)
    first = start.to_numpy()[None]
    dynamics, fields = equations(Grid.through([start["x"].to_numpy()]), ["r*exp(-r^2)"], 2.0, 0.1)
    solution = solved(dynamics, fields, first, [0, 0.4, 1])
    change = first * np.sin(3 * start["x"].to_numpy())
    moved = (solved(dynamics, fields, first + 1e-3 * change, [0, 0.4, 1]).frames - solution.frames) / 1e-3
    responses = Responses(dynamics, fields, solution)
    found = responses.forward(change[..., None])
    np.testing.assert_allclose(found[..., 0], moved, atol=0.01 * np.abs(moved).max())
    tests = np.random.default_rng(0).standard_normal(found.shape)
    assert np.vdot(tests, found) == pytest.approx(np.vdot(responses.adjoint(tests), change))


@pytest.mark.parametrize("kernel", ["r*exp(-r^2)", "r", "-r*exp(-40*r^2)"])
def test_the_bound_on_the_decay_is_safe_and_not_far_off(kernel):
    """A step's cost grows with the root of the bound."""
    grid = Grid((0, 0), (0.2, 0.25), (22, 19))
    dynamics, fields = equations(grid, [kernel], 2.0, 0.1)
    x, y = grid.points()
    rho = np.exp(-((x - 2) ** 2) - (y - 2.4) ** 2).reshape(1, -1) / np.pi
    matrix = Linearised(dynamics, rho, fields).forward(np.eye(grid.size)[None])[0]
    assert 1 < dynamics.pace(rho, fields)[1] / np.abs(np.linalg.eigvals(matrix)).max() < 8


def test_deaths_in_a_crowd_raise_the_bound_on_the_decay():
    grid = Grid((0,), (1.0,), (12,))
    dynamics, fields = equations(grid, "none", 3.0, 0.0, growth=True)
    assert dynamics.pace(np.full((1, 12), 5.0), fields)[1] >= 2 * 3 * 5 - 3


def test_sharing_the_changes_among_threads_changes_no_response(monkeypatch):
    start = gaussian(41, 1, 0)
    dynamics, fields = equations(Grid.through([start["x"].to_numpy()]), ["r"], 1.0, 0.1)
    solution = solved(dynamics, fields, start.to_numpy()[None], [0, 0.3])
    responses, random = Responses(dynamics, fields, solution), np.random.default_rng(0)
    first, *sources = random.standard_normal((1 + len(solution.stretches), 1, 41, 5))
    whole = responses.forward(first, sources)
    back = responses.adjoint(whole)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    monkeypatch.setattr("kernelid.estimators.trajectory.stepping._SHARE", 1)
    np.testing.assert_allclose(responses.forward(first, sources), whole, atol=1e-12)
    np.testing.assert_allclose(responses.adjoint(whole), back, atol=1e-12)


def test_a_hopeless_solution_is_given_up():
    start = gaussian(61, 1, 0)
    dynamics, fields = equations(Grid.through([start["x"].to_numpy()]), ["r"], 1e5, 0.1)
    with pytest.raises(SimulationError):
        solve(dynamics, fields, start.to_numpy()[None], np.array([0, 1]), np.zeros((2, 1, 0)), most_stages=500)


def test_conjugate_gradients_leave_what_least_squares_leave():
    random = np.random.default_rng(0)
    matrix = random.standard_normal((400, 60)) * np.geomspace(1, 4, 60)
    columns = matrix @ random.standard_normal((60, 4)) + random.standard_normal((400, 4))
    solution, remainders = projection.iteratively(matrix.__matmul__, matrix.T.__matmul__, np.copy, columns)
    np.testing.assert_allclose(remainders, columns - matrix @ solution, atol=1e-8)
    least = projection.directly(matrix, columns)[1]
    np.testing.assert_allclose(np.linalg.norm(remainders, axis=0), np.linalg.norm(least, axis=0), rtol=0.01)
