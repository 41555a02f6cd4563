from dataclasses import replace

import numpy as np
import pytest

from kernelid.inference.selection import choose_support
from kernelid.inference.system import Bias, WhitenedSystem
from kernelid.model.parameters import Parameter
from kernelid.significance import critical
from tests.regression.test_solvers import problem


def whitened(matrix, vector, covariance=None, **more):
    parameters = tuple(Parameter("test", str(i)) for i in range(matrix.shape[1]))
    covariance = np.eye(len(vector)) if covariance is None else covariance
    reduced = WhitenedSystem.reduced(parameters, matrix, vector, lambda q: q.T @ covariance @ q, 1.0, 0.0, **more)
    return WhitenedSystem.stacked([reduced])


def chosen(system):
    return [[int(parameter.name) for parameter in support] for support in choose_support(system, [])]


@pytest.mark.parametrize(("columns", "size"), [(10, 0), (10, 3), (10, 8), (60, 7), (60, 14)])
def test_the_support_is_found_without_its_size(columns, size):
    matrix, true = problem(1, 300, columns, size)
    vector = matrix @ true + np.random.default_rng(2).standard_normal(300)
    assert chosen(whitened(matrix, vector))[0] == np.flatnonzero(true).tolist()


def test_a_twin_column_is_named_as_a_rival():
    matrix, _ = problem(3, 300, 5)
    matrix[:, 4] = matrix[:, 1] + 1e-3 * matrix[:, 4]
    vector = 3 * matrix[:, 1] + np.random.default_rng(0).standard_normal(300)
    assert sorted(chosen(whitened(matrix, vector))) == [[1], [4]]


@pytest.mark.parametrize(("score", "expected"), [(2.5, [[0]]), (3.5, [[0], [0, 1]]), (3.8, [[0, 1]])])
def test_a_term_must_beat_the_best_of_all_candidates_by_chance_and_is_mentioned_just_short_of_that(score, expected):
    vector = np.zeros(100)
    vector[:2] = 50, score
    system = whitened(np.eye(100, 5), vector)
    assert critical(tries=5) == pytest.approx(3.72**2, abs=0.02)  # a Gaussian passes ±3.72 once in 5,000 draws
    assert chosen(system) == expected


@pytest.mark.parametrize(("second", "expected"), [(10, [0]), (30, [0, 1])])
def test_a_small_term_is_put_down_to_the_grid_unless_it_is_decisive(second, expected):
    vector = np.zeros(100)
    vector[:2] = 1000, second
    assert chosen(replace(whitened(np.eye(100, 5), vector), allowance=1e5))[0] == expected


def test_error_bars_are_right_for_rows_that_are_only_roughly_whitened():
    matrix, _ = problem(0, 40, 3)
    covariance = 0.7 ** np.abs(np.subtract.outer(np.arange(40), np.arange(40)))
    system = whitened(matrix, matrix @ [1, 2, 3], covariance)
    inverse = np.linalg.pinv(matrix)
    np.testing.assert_allclose(np.linalg.inv(system.matrix.T @ system.matrix), inverse @ covariance @ inverse.T)


def test_the_bias_is_taken_out_of_the_normal_equations():
    matrix, _ = problem(0, 40, 3)
    vector, bias = matrix @ [1, 2, 3], np.array([4.0, -2, 1])
    system = whitened(matrix, vector, bias=Bias(np.ones(3), bias, 0.2 * np.eye(3)))
    expected = np.linalg.solve(matrix.T @ matrix, matrix.T @ vector - bias)
    np.testing.assert_allclose(np.linalg.lstsq(system.matrix, system.vector)[0], expected)
    fair = system.for_choosing()
    unanchored = np.linalg.solve(matrix.T @ matrix - 0.2 * np.eye(3), matrix.T @ vector - bias - 0.2)
    np.testing.assert_allclose(np.linalg.lstsq(fair.matrix, fair.vector)[0], unanchored)


def test_misfit_beyond_the_noise_widens_the_error_bars():
    vector = 3 * np.random.default_rng(0).standard_normal(2000)
    assert abs(whitened(np.eye(2000, 1), vector).matrix[0, 0]) == pytest.approx(1 / 3, rel=0.05)


@pytest.mark.parametrize(("first", "is_exact", "kept"), [(8, True, [0, 1]), (8, False, [0]), (300, True, [0])])
def test_in_exact_equations_a_further_term_pays_by_the_size_of_those_found(first, is_exact, kept):
    """The second term gains 9, which lies between log(1 + 8²) + 2 and both log(1 + 300²) + 2 and the full price."""
    system = whitened(np.eye(100, 5), np.pad([first, 3.0], (0, 98)))
    assert [int(key.name) for key in choose_support(system, [], is_exact=is_exact)[0]] == kept
