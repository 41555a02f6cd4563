import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kernelid.assembly.modes import Modes
from kernelid.assembly.powers import unbiased_power
from kernelid.assembly.response import Response
from kernelid.assembly.survey import survey
from kernelid.assembly.weak import Fields, weak_form
from kernelid.assembly.windows import Windows
from kernelid.model import frames as frames_module
from kernelid.model.basis import as_basis
from kernelid.model.frames import Frames, frames_of
from kernelid.model.grid import Grid
from kernelid.model.unknowns import Unknowns
from tests.support import example, lopsided, noisy


@given(st.lists(st.floats(0.1, 1), min_size=1, max_size=30))
def test_windows_integrate_polynomials_exactly_on_any_times(steps):
    t = 2 + np.cumsum([0, *steps])
    windows, n = Windows.through(t), min(3, len(steps))
    assert windows.integral.sum(axis=0) @ t**n == pytest.approx((t[-1] ** (n + 1) - t[0] ** (n + 1)) / (n + 1))
    np.testing.assert_allclose(windows.derivative @ t**n, windows.integral @ (n * t ** (n - 1)), rtol=1e-8)


@pytest.mark.parametrize("m", [1.5, 2, 2.5, 3, 4])
def test_powers_are_unbiased(m):
    z = np.linspace(-7, 7, 2801)
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    for rho in (0, 0.05, 0.1, 0.3, 1, 5):
        assert unbiased_power(rho + 0.1 * z, m, 0.1) @ weights == pytest.approx(rho**m, abs=0.05 * 0.1**m, rel=1e-5)


def test_sharp_fronts_do_not_count_as_noise():
    rho = example(1)[0]
    assert survey(frames_of(noisy(rho, 0))).noise.floor == pytest.approx(0.01 * float(rho.max()), rel=0.02)
    assert survey(frames_of(rho)).noise.floor < 1e-3 * float(rho.max())


def test_the_survey_does_not_depend_on_how_frames_are_blocked(monkeypatch):
    frames = frames_of(noisy(lopsided(), 0))
    whole = survey(frames)
    monkeypatch.setattr(frames_module, "_READ_VALUES", 700)
    monkeypatch.setattr(frames_module, "_BLOCK_VALUES", 250)
    parts = survey(frames)
    np.testing.assert_allclose(parts.averages, whole.averages, atol=1e-14)
    assert parts.noise == whole.noise


@pytest.mark.parametrize("shape", [(12,), (7, 6)])
def test_the_response_is_the_derivative_of_the_weak_form(shape):
    random, d = np.random.default_rng(0), len(shape)
    grid, times = Grid((0.0,) * d, (0.3, 0.4)[:d], shape), np.array([0.0, 1.0])
    unknowns = Unknowns(
        tuple(as_basis(["r", "exp(-r)"], 1)), tuple(as_basis("x^2", 1, grid.names)), True, None, 3, True
    )
    box, modes = tuple(slice(0, n) for n in shape), Modes.on(grid, [4] * d)
    fields = Fields.on(grid, box, unknowns, 1.0 * (random.random(shape) > 0))
    rho, change, weights, parameters = (random.random(size) for size in (shape, shape, (1, modes.count), 6))

    def terms(values):
        frames = Frames(grid, times, np.array([values, values]).__getitem__)
        return weak_form(frames, box, Windows.through(times), modes, fields, unknowns, 0)[:-1, 0] @ weights[0]

    derivative = (terms(rho + 1e-5 * change) - terms(rho - 1e-5 * change)) / 2e-5
    response = Response(modes, fields, rho[None], unknowns, parameters)
    tests = response.tests(weights)
    np.testing.assert_allclose(response.pairing(0, tests, change[None]), derivative, rtol=1e-6)
    assert np.sum(response.adjoint(0, tests) * change) * grid.cell_volume == pytest.approx(parameters @ derivative)
