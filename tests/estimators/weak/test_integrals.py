import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kernelid.data.densities.frames import frames_of
from kernelid.data.experiments import experiment_of
from kernelid.domain.modes import Modes
from kernelid.estimators.weak.densities import DensityEquations
from kernelid.estimators.weak.density_noise import ResidualNoise, column_noise
from kernelid.estimators.weak.integrals import WeakForm
from kernelid.estimators.weak.jacobian import ResidualJacobian
from kernelid.estimators.weak.operators.base import Region
from kernelid.estimators.weak.resolution import mode_counts
from kernelid.estimators.weak.windows import Windows
from kernelid.model.model import Model
from kernelid.model.parameters import named
from kernelid.model.specification import Specification
from tests.support import LOPSIDED, density, lopsided, noisy


def model_of(basis, diffusivity=None, exponent=1, confinement=None, growth=False):
    return Model(Specification.each(1, 1.0, basis, diffusivity, exponent, confinement, growth)[0])


def form_of(model, frames, modes):
    return WeakForm.of(model, Region.all_of(frames.grid), Modes.on(frames.grid, [modes]), Windows.through(frames.times))


@given(st.lists(st.floats(0.1, 1), min_size=1, max_size=30))
def test_windows_integrate_polynomials_exactly_on_any_times(steps):
    t = 2 + np.cumsum([0, *steps])
    windows, n = Windows.through(t), min(3, len(steps))
    assert windows.integral.sum(axis=0) @ t**n == pytest.approx((t[-1] ** (n + 1) - t[0] ** (n + 1)) / (n + 1))
    np.testing.assert_allclose(windows.derivative @ t**n, windows.integral @ (n * t ** (n - 1)), rtol=1e-8)


@pytest.mark.parametrize("exponent", [1.5, 2, 3])
def test_noise_biases_no_column(exponent):
    rho = density(f"0.3 + {LOPSIDED}", x=(-4, 5, 20_000)).expand_dims(t=np.arange(30.0))
    model = model_of([], exponent=exponent, growth=True)
    form = form_of(model, frames_of(rho), 6)
    clean = form.integrate([frames_of(rho)]).columns
    loud = rho + 0.3 * np.random.default_rng(0).standard_normal(rho.shape)
    for parameter, column in form.integrate([frames_of(loud)], 0.3).columns.items():
        exact = clean[parameter].sum(axis=0)
        assert np.linalg.norm(column.sum(axis=0) - exact) < 0.01 * np.linalg.norm(exact), parameter


@pytest.mark.parametrize("growing", [False, True])
def test_the_residuals_covariance_and_bias_are_those_of_many_draws(growing):
    rho = lopsided(confinement="0.3*x", frames=13)[:, ::2]
    frames, model = frames_of(rho), model_of(["r", "r*exp(-r^2)"], confinement="0.3*x")
    form, true = form_of(model, frames, 12), np.array([0.3, 2, 0.15])
    sigma = 0.01 * np.sqrt(1 + 9 * growing * rho.to_numpy())
    clean = form.integrate([frames]).regression(model.learned)
    random = np.random.default_rng(0)
    residuals, products, squares = [], [], []
    for _ in range(600):
        draw = frames_of(rho + sigma * random.standard_normal(rho.shape))
        columns, target = (a - b for a, b in zip(form.integrate([draw]).regression(model.learned), clean, strict=True))
        residuals.append(target - columns @ true)
        squares.append(np.sum(columns**2, axis=0))
        products.append(columns.T @ residuals[-1])

    averages = form.windows.average @ rho.to_numpy()[None]
    variances = [form.windows.average @ sigma**2 if growing else 0.01**2]
    noise = ResidualNoise(form, variances)
    jacobian = ResidualJacobian(form, averages, model.values(named(model.learned, true)))
    rows = np.eye(len(target)).reshape(len(target), form.windows.count, -1)
    covariance = noise.covariance(jacobian, rows)
    np.testing.assert_allclose(np.var(residuals, axis=0), np.diag(covariance), rtol=0.3)
    probed = noise.probed(jacobian, rows * np.sqrt(len(rows)))
    variance, bias = probed.total_variance, noise.bias(jacobian.terms, probed)
    assert variance == pytest.approx(np.trace(covariance))
    errors = np.std(products, axis=0) / np.sqrt(len(products))
    assert (np.abs(np.mean(products, axis=0) - [bias[key] for key in model.learned]) < 4 * errors).all()
    assert abs(bias[model.learned[-1]]) > 8 * errors[-1]
    draws = column_noise(form, averages, variances, 200)
    np.testing.assert_allclose([np.sum(draws[key] ** 2) / 200 for key in model.learned], np.mean(squares, 0), rtol=0.15)


def test_a_strong_drift_is_in_the_weights():
    """A bump that crosses its own width several times. Weights that know of the drift leave rows of unit variance."""
    t, x = np.linspace(0, 1, 61), np.linspace(-6, 6, 200)
    rho = density("1", x=(-6, 6, 200)).expand_dims(t=t) * np.exp(-((x - 3 + 6 * t[:, None]) ** 2))
    model = model_of(["r"], 0, confinement="6*x")
    experiment = experiment_of(noisy(rho, 0))
    equations = DensityEquations(experiment, model)
    weights = equations._rough_weights(ResidualJacobian(equations._form, equations._rough_averages, model.values()))
    draws = [
        equations._form.integrate([frames_of(noisy(rho, seed))]).regression(model.learned)[1] for seed in range(60)
    ]
    whitened = np.einsum("kij,sjk->sik", weights, np.reshape(draws, (60, -1, len(weights))))
    assert whitened.var(axis=0).mean() == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(("waves", "expected"), [(3, 8), (20, 26), (60, 40)])
def test_modes_reach_a_little_past_the_signal_and_not_past_the_grid(waves, expected):
    grid = frames_of(density("1", x=(0.5, 119.5, 120)).expand_dims(t=[0, 1.0])).grid
    averages = np.cos(np.pi * waves * grid.axes[0] / 120) + 0.01 * np.random.default_rng(0).standard_normal((10, 120))
    assert mode_counts(grid, averages, np.full(10, 0.01)) == [expected]
