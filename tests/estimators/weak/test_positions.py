import numpy as np
import pandas as pd
import pytest

import kernelid as ki
from kernelid.data.experiments import experiments_of
from kernelid.data.particles.positions import Positions
from kernelid.domain.grid import Grid
from kernelid.domain.modes import Modes
from kernelid.estimators.weak import position_weights
from kernelid.estimators.weak.integrals import WeakForm
from kernelid.estimators.weak.jacobian import ResidualJacobian
from kernelid.estimators.weak.operators.base import Region
from kernelid.estimators.weak.position_noise import NoiseKinds
from kernelid.estimators.weak.position_weights import weights_and_sizes
from kernelid.estimators.weak.windows import Windows
from kernelid.model.model import Model
from kernelid.model.specification import Specification
from tests.support import contracting, error, right_support


@pytest.mark.slow
def test_two_thousand_particles_without_diffusion():
    start = np.random.default_rng(0).uniform(-2, 3, 2000)
    particles = ki.simulate_particles(start, np.linspace(0, 2, 101), "r - 1", max_step=0.02)
    fit = ki.fit(particles.sample(frac=1, random_state=0), "poly:5", diffusivity=0)
    assert right_support(fit, [-1, 1, 0, 0, 0, 0])
    assert error(fit, [-1, 1, 0, 0, 0, 0]) < 0.001


@pytest.mark.parametrize("seen", [1.0, 0.15])
@pytest.mark.usefixtures("unchecked")
@pytest.mark.slow
def test_error_bars_reflect_brownian_and_sampling_noise(seen):
    scores = []
    for seed in range(100):
        fit = ki.fit(contracting(seed, 2000).sample(frac=seen, random_state=seed), ["r"])
        diffusivity, stderr = fit.parameters.loc["diffusivity"]
        scores.append([(fit.coefficients.item() - 1) / fit.stderr.item(), (diffusivity - 0.1) / stderr])
    assert (np.abs(np.mean(scores, axis=0)) < 0.5).all()
    np.testing.assert_allclose(np.std(scores, axis=0), 1, atol=0.3)


@pytest.mark.slow
def test_2d_experiments_in_one_table():
    table = pd.concat([contracting(seed, 800, 2).assign(experiment=name) for seed, name in enumerate("ab")])
    fit = ki.fit(table, "poly:2")
    assert fit.experiments == 2
    assert right_support(fit, [0, 1, 0])
    assert error(fit, [0, 1, 0]) < 0.05
    assert fit.diffusivity == pytest.approx(0.1, rel=0.15)
    assert fit.distance() < 0.15


@pytest.mark.usefixtures("unchecked")
@pytest.mark.slow
def test_a_handful_of_walkers_gives_the_same_diffusivity_in_any_basis():
    random, times = np.random.default_rng(0), np.array([0, 1, 2, 4, 8, 16.0])
    steps = np.sqrt(np.append(60, 20 * np.diff(times)))[:, None]
    walks = [np.cumsum(steps * random.normal(size=(6, 15)), axis=0) for _ in range(12)]
    tables = [pd.DataFrame({"t": np.repeat(times, 15), "x": walk.ravel()}) for walk in walks]
    splines, powers = (ki.fit(tables, basis) for basis in (None, "poly:2"))
    assert not splines.coefficients.any()
    assert splines.diffusivity == pytest.approx(powers.diffusivity, rel=0.05)
    assert abs(splines.diffusivity - 10) < 3 * splines.parameters.loc["diffusivity", "stderr"]


@pytest.mark.parametrize(
    ("spoil", "arguments", "cause"),
    [
        (lambda p: p, {"exponent": 2}, "local density"),
        (lambda p: p, {"method": "paper", "sparsity": 1, "diffusivity": 0}, "need densities"),
        (lambda p: p.drop(columns="t"), {}, "need the columns"),
        (lambda p: p[p["t"] == 0], {"method": "weak"}, "single frame"),
        (lambda p: p.assign(x=p["t"] * 0, y=1.0), {}, "same positions"),
    ],
)
def test_refusals(spoil, arguments, cause):
    with pytest.raises(ki.InputError, match=cause):
        ki.fit(spoil(contracting(0, 20)), ["r"], **arguments)


@pytest.mark.parametrize("kind", ["sampling", "brownian"])
def test_each_kind_of_noise_has_the_variance_of_many_draws(kind):
    random, times = np.random.default_rng(0), np.linspace(0, 0.05, 6)
    grid = Grid.through([np.linspace(-6, 6, 200)])
    model = Model(Specification((), diffusivity=0.0))
    form = WeakForm.of(model, Region.all_of(grid), Modes.on(grid, [5]), Windows.through(times))

    def draw():
        if kind == "sampling":
            return Positions(times, list(random.normal(size=(6, 1, 100))))
        steps = np.sqrt(2 * 0.01) * random.normal(size=(6, 1, 100))  # D = 1
        return Positions(times, list(random.normal(size=100) + np.cumsum(steps, axis=0)))

    rates = [form.integrate([draw().frames(grid, np.full(6, 0.01))]).rate[:, 1:].ravel() for _ in range(500)]
    averages = np.tile(np.exp(-(grid.axes[0] ** 2) / 2) / np.sqrt(2 * np.pi), (1, form.windows.count, 1))
    (experiment,) = experiments_of(pd.DataFrame({"t": np.repeat(times, 100), "x": np.ravel(draw().clouds)}))
    kinds = NoiseKinds(form, ResidualJacobian(form, averages, model.values()), experiment).observed(averages)
    assert np.mean(np.var(rates, axis=0) / np.diag(kinds[int(kind == "brownian")])) == pytest.approx(1, abs=0.1)


def test_a_species_that_exerts_next_to_no_force_adds_no_sampling_noise():
    times, grid = np.linspace(0, 1, 6), Grid.through([np.linspace(-6, 6, 100)])
    model = Model(Specification.each(1, 1.0, ["r"], 0, 1, None, False, species=("a", "b"))[0])
    form = WeakForm.of(model, Region.all_of(grid), Modes.on(grid, [5]), Windows.through(times))
    x = np.random.default_rng(0).normal(size=600)
    table = pd.DataFrame({"t": np.repeat(times, 100), "x": x, "kind": ["a", "b"] * 300})
    (experiment,) = experiments_of(table, species="kind")
    both = np.tile(np.exp(-(grid.axes[0] ** 2) / 2), (2, form.windows.count, 1))
    faint = model.values(dict.fromkeys(model.learned, 1e-9))
    kinds = NoiseKinds(form, ResidualJacobian(form, both, faint), experiment)
    alone = kinds.observed(both * np.array([1, 0.01])[:, None, None])
    np.testing.assert_allclose(kinds.observed(both), alone, atol=1e-9 * alone.max())


def test_sampling_noise_counts_the_force_that_the_sample_exerts():
    """Under a strong kernel, most of a row's noise comes through its columns."""
    random, times = np.random.default_rng(0), np.linspace(0, 1, 6)
    grid = Grid.through([np.linspace(-6, 6, 100)])
    model = Model(Specification.each(1, 1.0, ["r*exp(-r^2/4)"], 0, 1, None, False)[0])
    form = WeakForm.of(model, Region.all_of(grid), Modes.on(grid, [5]), Windows.through(times))
    residuals = []
    for _ in range(400):
        sums = form.integrate(
            [Positions(times, list(random.normal(size=(6, 1, 400)))).frames(grid, np.full(6, 1 / 400))]
        )
        residuals.append((sums.rate - 20 * sums.columns[model.learned[0]])[:, 1:].ravel())
    averages = np.tile(np.exp(-(grid.axes[0] ** 2) / 2) / np.sqrt(2 * np.pi), (1, form.windows.count, 1))
    (experiment,) = experiments_of(pd.DataFrame({"t": np.repeat(times, 400), "x": random.normal(size=2400)}))
    jacobian = ResidualJacobian(form, averages, model.values({model.learned[0]: 20.0}))
    expected = NoiseKinds(form, jacobian, experiment).observed(averages)[0]
    assert np.linalg.norm(np.cov(np.transpose(residuals)) - expected) < 0.2 * np.linalg.norm(expected)


def test_a_sample_of_probes_gives_the_sizes_of_the_noise_as_all_rows_do(monkeypatch):
    random = np.random.default_rng(0)
    roots = random.standard_normal((2, 400, 800)) * [np.geomspace(1, 0.1, 400)[:, None], np.ones((400, 1))]
    kinds = roots @ roots.mT
    columns = random.standard_normal((400, 3))
    target = (
        50 * columns.sum(axis=1) + 3 * roots[0] @ random.standard_normal(800) + roots[1] @ random.standard_normal(800)
    )
    weights, sizes = weights_and_sizes(kinds, kinds, columns, target)
    np.testing.assert_allclose(sizes, [9, 1], rtol=0.35)
    whitened = weights(weights(kinds[0]).T)
    assert weights.trace(kinds[0]) == pytest.approx(np.trace(whitened))
    np.testing.assert_allclose(weights.times(kinds, columns)[0], whitened @ columns, atol=1e-10)
    monkeypatch.setattr(position_weights, "_FEW_ROWS", 400)
    np.testing.assert_allclose(sizes, weights_and_sizes(kinds, kinds, columns, target)[1], rtol=0.05)
