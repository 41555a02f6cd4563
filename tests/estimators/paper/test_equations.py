import numpy as np
import pytest

from kernelid.data.axes import labelled
from kernelid.data.densities.frames import frames_of
from kernelid.domain.grid import Grid, length
from kernelid.estimators.paper.equations import coherence, normal_equations, strong_equations
from kernelid.estimators.settings import Rules
from kernelid.model.basis import as_basis
from kernelid.model.equation import Equation
from kernelid.model.functions import as_term
from tests.reference import gradients, matrix_through_g
from tests.support import lopsided

BASIS = as_basis(["1", "r", "r^2"], 1)
TIMES = np.array([0, 0.1, 0.25, 0.3])


@pytest.mark.parametrize("shape", [(9,), (5, 4), (3, 4, 3)])
@pytest.mark.parametrize("time_rule", ["forward", "midpoint"])
@pytest.mark.parametrize("space_rule", ["forward", "centred"])
def test_fft_equals_the_direct_sums(shape, time_rule, space_rule):
    rules = Rules("energy", time_rule, space_rule)
    d = len(shape)
    grid = Grid((0.3, -1.0, 2.0)[:d], (0.5, 0.3, 0.4)[:d], shape)
    values = np.random.default_rng(0).random((4, *shape))
    known = Equation((None,), 0.2, 3, as_term("x^2", grid.names))
    assembled = normal_equations(frames_of(labelled(values[:, None], TIMES, grid)), BASIS, known)
    matrix, vector = assembled[rules.time_rule, rules.space_rule].combined(rules)

    offsets = [p.reshape(-1, 1) - p.ravel() for p in grid.points()]
    potentials = np.array([length(offsets) ** n / n for n in (1, 2, 3)])
    direct_matrix, direct_vector = np.zeros((3, 3)), np.zeros(3)
    for before, after, step in zip(values, values[1:], np.diff(TIMES), strict=False):
        rho = before if rules.time_rule == "forward" else (before + after) / 2
        pressure, inner = np.pad(0.3 * rho**2, 1), (slice(1, -1),) * d
        behind, width = (0, 1) if rules.space_rule == "forward" else (1, 2)
        slopes = np.array(
            [
                (np.roll(pressure, -1, a) - np.roll(pressure, behind, a))[inner] / (width * grid.spacing[a])
                for a in range(d)
            ]
        )
        slopes[0] += 2 * grid.points()[0]
        c, r = (k @ rho.ravel() * grid.cell_volume for k in (gradients(BASIS, offsets), potentials))
        weight = grid.cell_volume * step / TIMES[-1]
        direct_matrix += weight * np.einsum("iax,jax,x->ij", c, c, rho.ravel())
        direct_vector -= weight * (
            r @ (after - before).ravel() / step + np.einsum("iax,ax->i", c, (rho * slopes).reshape(d, -1))
        )
    np.testing.assert_allclose(matrix, direct_matrix, rtol=1e-10)
    np.testing.assert_allclose(vector, direct_vector, rtol=1e-7)
    if rules.time_rule == "forward":
        np.testing.assert_allclose(matrix, matrix_through_g(values, TIMES, grid, BASIS), rtol=1e-10)


@pytest.mark.parametrize("loss", [normal_equations, strong_equations])
def test_both_losses_recover_a_lopsided_kernel(loss):
    basis = as_basis(["r", "r*exp(-r^2)"], 1)
    equations = loss(frames_of(lopsided()), basis, Equation((None,), 0.15))["midpoint", "centred"]
    np.testing.assert_allclose(np.linalg.solve(*equations.combined(Rules())), [0.3, 2], rtol=0.04)


def test_coherence_is_the_cosine_between_columns():
    np.testing.assert_allclose(coherence(np.array([[2, -3, 0], [0, 4, 0.0]])), [[1, 0.6, 0], [0.6, 1, 0], [0, 0, 0]])
