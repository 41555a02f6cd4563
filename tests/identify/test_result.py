import numpy as np
import pytest

import kernelid as ki
from tests.identify.test_particles import contracting
from tests.support import example, lopsided, noisy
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


def test_saving_overwrites_nothing_unasked(tmp_path):
    fit = FITS["terms"]()
    (tmp_path / "notes.txt").write_text("mine")
    fit.save(tmp_path / "fit")
    for target, overwrite in ((tmp_path / "fit", False), (tmp_path, True), (tmp_path / "notes.txt", True)):
        with pytest.raises(ki.InputError, match="already exists"):
            fit.save(target, overwrite=overwrite)
    fit.save(tmp_path / "fit", overwrite=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fit", "notes.txt"]
