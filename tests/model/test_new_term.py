"""A new term needs only its own class: the solvers and every estimator take it as it is."""

import numpy as np
import pytest

import kernelid as ki
from kernelid.data.axes import grid_of, labelled
from kernelid.model import model
from kernelid.model.equation import Equation
from kernelid.model.operators import Source
from kernelid.model.parameters import Parameter
from kernelid.model.terms import TERMS
from kernelid.model.terms.base import EquationTerm, Row
from kernelid.solver.density import evolve
from tests.support import LOPSIDED, density, noisy


class CubicLoss(EquationTerm):
    def __init__(self, specification):
        self.parameters = (Parameter("loss", specification.named("loss")),)
        self.rows = {"loss": Row("k")}
        self.written = ("loss (−{rho}^3)", r"k{i}\,(-{rho}^3)")

    def operators(self, values):
        return {self.parameters[0]: Source(3, -1)}


def solved(equation, times):
    start = density(LOPSIDED, x=(-4, 5, 200))
    grid = grid_of(start)
    return labelled(evolve([equation], grid, start.to_numpy()[None], times), times, grid, ())


def test_the_solver_follows_a_cubic_source_exactly():
    first, last = solved(Equation(sources=(0, 0, -2)), np.array([0, 1.0]))
    np.testing.assert_allclose(last, first / np.sqrt(1 + 4 * first**2), rtol=1e-3)


@pytest.mark.parametrize("frames", [21, 3])
def test_it_is_fitted_printed_saved_and_replayed(frames, monkeypatch, tmp_path):
    monkeypatch.setattr(model, "TERMS", (*TERMS, CubicLoss))
    data = noisy(solved(Equation(diffusivity=0.1, sources=(0, 0, -0.8)), np.linspace(0, 1, frames)), 0, 0.003)
    ki.fit(data, ["r"]).save(tmp_path / "fit")
    fit = ki.load(tmp_path / "fit")
    np.testing.assert_allclose(fit.parameters["value"][["diffusivity", "loss"]], [0.1, 0.8], rtol=0.03)
    assert not fit.warnings
    assert fit.distance() < 0.02
    assert "+ loss (−ρ^3)" in str(fit)
    assert "k &= " in fit.latex()
