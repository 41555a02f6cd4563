import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kernelid.model.system import System
from kernelid.regression import SOLVERS
from kernelid.regression.subsets import choose_support
from kernelid.regression.system import solve_scaled


def problem(seed, rows=60, columns=12, size=2):
    random = np.random.default_rng(seed)
    true = np.zeros(columns)
    true[random.choice(columns, size, replace=False)] = random.choice([-1, 1], size) * random.uniform(1, 2, size)
    return random.standard_normal((rows, columns)), true


@pytest.mark.parametrize("name", SOLVERS)
@given(seed=st.integers(0, 999))
def test_every_solver_recovers_a_sparse_vector_whatever_the_columns_units(name, seed):
    matrix, true = problem(seed)
    units = np.geomspace(1e-12, 1e12, len(true))
    found = solve_scaled(SOLVERS[name].solve, matrix * units, matrix @ true, 2)
    np.testing.assert_allclose(found * units, true, atol=1e-6)


@pytest.mark.parametrize("name", SOLVERS)
def test_every_solver_leaves_out_zero_columns_and_obeys_the_sparsity(name):
    matrix, _ = problem(0)
    matrix[:, 4] = 0
    found = solve_scaled(SOLVERS[name].solve, matrix, np.arange(60.0), 3)
    assert found[4] == 0
    assert np.count_nonzero(found) <= 3 or SOLVERS[name].sparsity == "ignored"
    assert not solve_scaled(SOLVERS[name].solve, matrix, np.zeros(60), 3).any()


def test_basis_pursuit_solves_an_underdetermined_system():
    matrix, true = problem(0, rows=15, columns=30)
    np.testing.assert_allclose(solve_scaled(SOLVERS["basis_pursuit"].solve, matrix, matrix @ true, 1), true, atol=1e-7)


def whitened(matrix, vector):
    return System.stacked([System.reduced(matrix, vector, lambda q: q.T @ q, 1.0, 0.0)])


@pytest.mark.parametrize(("columns", "size"), [(10, 0), (10, 3), (10, 8), (60, 7)])
def test_the_support_is_found_without_its_size(columns, size):
    matrix, true = problem(1, 300, columns, size)
    vector = matrix @ true + np.random.default_rng(2).standard_normal(300)
    assert choose_support(whitened(matrix, vector), []).support == tuple(np.flatnonzero(true))


def test_a_twin_column_is_named_as_a_rival():
    matrix, _ = problem(3, 300, 5)
    matrix[:, 4] = matrix[:, 1] + 1e-3 * matrix[:, 4]
    choice = choose_support(whitened(matrix, 3 * matrix[:, 1] + np.random.default_rng(0).standard_normal(300)), [])
    assert {choice.support, *choice.rivals} == {(1,), (4,)}
