import numpy as np
import pytest

import kernelid as ki
from kernelid.data.experiments import experiment_of
from kernelid.fitting.describe import with_error
from kernelid.model.equation import Equation
from kernelid.solver.replay import replay
from tests.support import contracting, density, example, lopsided, noisy
from tests.unseen import MIXED

FITS = {
    "terms": lambda: ki.fit(noisy(lopsided(), 0), MIXED),
    "splines": lambda: ki.fit([noisy(lopsided(), 0), noisy(lopsided(frames=9), 1)], diffusivity=0.15),
    "callables": lambda: ki.fit(
        lopsided("r", confinement="x^2"), [lambda r: r, np.tanh], 0.15, confinement=lambda x: x * x
    ),
    "particles": lambda: ki.fit(contracting(0, 300), ["r"]),
    "paper in 2D": lambda: ki.fit(example(5)[0], **example(5)[1], method="paper", sparsity=1),
}


@pytest.mark.parametrize("name", FITS)
def test_a_saved_fit_loads_whole_and_plots(name, tmp_path):
    fit = FITS[name]()
    fit.save(tmp_path / "fit.zarr")
    loaded = ki.load(tmp_path / "fit.zarr")
    assert str(loaded) == str(fit)
    assert loaded.diagnostics == fit.diagnostics
    assert loaded.stderr.equals(fit.stderr)
    np.testing.assert_allclose(loaded.table().astype(float), fit.table().astype(float), atol=1e-6)
    np.testing.assert_allclose(loaded.simulate(), fit.simulate(), atol=1e-4)
    assert [axes.get_title().split(",")[0] for axes in loaded.plot().axes[:3]] == ["Kernel", "Data", "Replay"]


def test_what_a_fit_reports():
    fit = FITS["terms"]()
    assert fit.coefficients["term"].to_numpy().tolist() == MIXED
    assert ((fit.stderr > 0) == (fit.coefficients != 0)).all()
    lower, upper = fit.band([[1.0, 2.0]])
    assert (lower < fit.kernel([[1.0, 2.0]])).all()
    np.testing.assert_allclose((lower + upper) / 2, [[0.3 + 2 / np.e, 0.6 + 4 * np.exp(-4)]], rtol=0.02)
    assert "±" in str(fit)
    assert fit.distance() < 1.2 * float(np.linalg.norm(noisy(lopsided(), 0) - lopsided()) / np.linalg.norm(lopsided()))
    assert fit.simulate([0.5, 2])["t"].to_numpy().tolist() == [0.5, 2]


@pytest.mark.parametrize(("arguments", "quantile"), [({}, 1.95996), ({"level": 0.5}, 0.67449)])
def test_the_band_is_the_gaussian_interval(arguments, quantile):
    fit = ki.fit(noisy(lopsided("r"), 0), ["r"])
    lower, upper = fit.band([2.0], **arguments)
    assert (upper - lower).item() == pytest.approx(2 * quantile * 2 * fit.stderr.item(), rel=1e-4)
    assert fit.table([2.0])["upper"].item() == fit.band(2.0)[1]


@pytest.mark.slow
def test_the_band_holds_the_truth_as_often_as_it_says():
    r = np.array([0.5, 1.5, 2.5])
    true = 0.3 * r + 2 * r * np.exp(-r * r)
    bands = np.array([ki.fit(noisy(lopsided(), seed, 0.02), ["r", "r*exp(-r^2)"]).band(r, 0.7) for seed in range(100)])
    assert np.mean((bands[:, 0] < true) & (true < bands[:, 1])) == pytest.approx(0.7, abs=0.1)


def test_a_kernel_term_may_share_a_name_with_a_parameter(tmp_path):
    def D(r):
        return r

    named, plain = (ki.fit(noisy(lopsided("r"), 0), [term]) for term in (D, "r"))
    named.save(tmp_path / "fit")
    np.testing.assert_allclose(ki.load(tmp_path / "fit").parameters, plain.parameters)


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [(1.23456, 0.0123, "1.235 ± 0.012"), (1234.5, 234, "1230 ± 230"), (2.5e-12, 1.2e-13, "2.5e-12 ± 1.2e-13")],
)
def test_a_value_is_printed_to_the_digits_of_its_error(value, stderr, text):
    assert with_error(value, stderr) == text


def test_saving_overwrites_nothing_unasked(tmp_path):
    fit = FITS["terms"]()
    (tmp_path / "notes.txt").write_text("mine")
    fit.save(tmp_path / "fit")
    for target, overwrite in ((tmp_path / "fit", False), (tmp_path, True), (tmp_path / "notes.txt", True)):
        with pytest.raises(ki.InputError, match="already exists"):
            fit.save(target, overwrite=overwrite)
    fit.save(tmp_path / "fit", overwrite=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fit", "notes.txt"]


def test_missing_values_are_left_out_of_the_distance():
    rho = lopsided().copy()
    rho[5, 40:43] = np.nan
    assert ki.fit(rho, ["r", "r*exp(-r^2)"], 0.15).distance() < 0.005


def test_a_finer_replay_keeps_the_mass_at_the_walls():
    rho = density("1", x=(0, 1, 6)).expand_dims(t=[0, 1.0])
    solution = replay([Equation()], experiment_of(rho), refine=4)[1]
    np.testing.assert_allclose(solution, 6 * 4 / 21)
