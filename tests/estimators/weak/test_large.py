"""Large data take short cuts, which must change no result."""

import numpy as np
import pytest
import xarray as xr

import kernelid as ki
from kernelid import parallel
from kernelid.data.densities import binning
from kernelid.data.experiments import experiments_of
from kernelid.data.habitat import Habitat
from kernelid.estimators.weak import densities, resolution
from kernelid.fitting import pictures
from kernelid.io.store import versioned as store
from tests.support import contracting, gaussian, noisy

TIMES = np.linspace(0, 0.5, 9)


def movie(points=120):
    """The exact solution for φ = r and D = 0.1, on a grid that is neither square nor centred."""
    frames = [gaussian(points, 2, t) for t in TIMES]
    return xr.concat(frames, "t").assign_coords(t=TIMES)[:, 5:, :-10]


@pytest.mark.parametrize("boundary", ["walls", "periodic"])
@pytest.mark.slow
def test_points_that_hold_only_noise_are_left_out_and_the_fit_stays(boundary, monkeypatch):
    data = noisy(movie(260), 0, 0.05)
    kernel = "r*(r < 3.5)" if boundary == "periodic" else "r"
    whole = ki.fit(data, [kernel], boundary=boundary, method="weak")
    monkeypatch.setattr(resolution, "_AMPLE_POINTS", 64)
    (experiment,) = experiments_of(data, Habitat(boundary))
    reduced = resolution.without_idle_points(experiment)
    assert reduced.grid.size < experiment.grid.size / 2
    np.testing.assert_allclose(reduced.grid.edges, experiment.grid.edges)
    assert reduced.frames[0].frame(0)[:10].std() == pytest.approx(reduced.noise[0], rel=0.1)
    fit = ki.fit(data, [kernel], boundary=boundary, method="weak")
    assert abs(fit.coefficients - whole.coefficients) < 0.5 * whole.stderr
    # The coarser grid's own error counts as noise, which widens the bar of D by a sixth on the periodic grid.
    np.testing.assert_allclose(fit.parameters["stderr"], whole.parameters["stderr"], rtol=0.2)


@pytest.mark.parametrize(
    "domain",
    [
        pytest.param({"mask": "(x - 0.4)^2 + y^2 < 11"}, id="a dish"),
        pytest.param({"boundary": "open"}, id="a window", marks=pytest.mark.slow),
        pytest.param({"boundary": {"y": "periodic"}, "mask": "x > -3"}, id="a ring", marks=pytest.mark.slow),
    ],
)
def test_pixels_are_binned_within_a_mask_or_a_window_and_the_fit_stays(domain, monkeypatch, unchecked):
    data = noisy(movie(330)[:, :, :-2], 0, 0.02)
    whole = ki.fit(data, ["r*(r < 3.5)"], 0.1, method="weak", **domain)
    monkeypatch.setattr(resolution, "_AMPLE_POINTS", 150)
    (experiment,) = experiments_of(data, Habitat(**domain))
    reduced = resolution.without_idle_points(experiment)
    assert reduced.grid.shape in [(163, 159), (162, 159)]
    first = reduced.frames[0].frame(0)
    assert first[30:40, 60:100].std() == pytest.approx(reduced.noise[0], rel=0.15)
    exact = gaussian(330, 2, 0).interp(dict(zip("xy", reduced.grid.axes, strict=True)))
    assert abs(np.mean((first - exact) * exact.differentiate("x"))) < 1e-5  # The bins are not shifted.
    fit = ki.fit(data, ["r*(r < 3.5)"], 0.1, method="weak", **domain)
    assert abs(fit.coefficients - whole.coefficients) < 0.5 * whole.stderr
    assert fit.stderr.item() == pytest.approx(np.hypot(whole.stderr.item(), reduced.binning_error), rel=0.2)


def test_the_error_bars_of_a_clean_movie_cover_the_blur_of_its_bins(monkeypatch, unchecked):
    monkeypatch.setattr(resolution, "_AMPLE_POINTS", 150)
    fit = ki.fit(noisy(movie(330), 0, 1e-5), ["r"], mask="x^2 + y^2 < 14", method="weak")
    diffusivity, stderr = fit.parameters.loc["diffusivity"]
    assert abs(diffusivity - 0.1) < 2 * stderr < 0.001


def test_a_pattern_as_fine_as_the_bins_keeps_its_points():
    stripes = 1 + 0.5 * np.sin(2 * np.pi * np.arange(2048) / 8) + 0.3 * np.cos(np.arange(2048) / 400)
    axes = {"t": TIMES, "x": np.arange(2048.0), "y": np.arange(64.0)}
    rho = xr.DataArray(np.broadcast_to(stripes[:, None], (9, 2048, 64)), axes)
    (experiment,) = experiments_of(noisy(rho, 0), Habitat("open"))
    assert resolution.without_idle_points(experiment) is experiment


def test_bins_that_a_wall_cuts_keep_their_mass_but_are_not_tested(monkeypatch):
    monkeypatch.setattr(resolution, "_AMPLE_POINTS", 100)
    rho = 1 + 0.5 * movie(431)
    (experiment,) = experiments_of(noisy(rho, 0, 0.001), Habitat(mask="x + y < 4"))
    reduced = resolution.without_idle_points(experiment)
    assert reduced.grid.size < experiment.grid.size / 3
    masses = [part.frames[0].frame(0).sum() * part.grid.cell_volume for part in (experiment, reduced)]
    assert masses[1] == pytest.approx(masses[0], rel=1e-9)
    assert reduced.frames[0].frame(0)[reduced.grid.inside].min() > 0.99


def test_a_narrow_channel_keeps_its_points(monkeypatch):
    monkeypatch.setattr(resolution, "_AMPLE_POINTS", 150)
    (experiment,) = experiments_of(noisy(movie(330), 0), Habitat(mask="abs(y - 0.3) < 0.25"))
    assert resolution.without_idle_points(experiment) is experiment


@pytest.mark.parametrize("boundary", ["walls", "periodic"])
def test_following_the_noise_on_a_coarser_grid_changes_neither_estimate_nor_error(boundary, monkeypatch, unchecked):
    data = noisy(movie(90), 0, 0.03)
    data = data + 0.05 * np.sqrt(movie(90)) * np.random.default_rng(1).standard_normal(data.shape)
    basis = ["r*(r < 3.5)", "r*exp(-60*r^2)"]
    shapes, for_noise = [], resolution.for_noise

    def watched(form, averages, counts):
        rough = for_noise(form, averages, counts)
        shapes.append(rough[1].size / averages.size)
        return rough

    monkeypatch.setattr(densities, "for_noise", watched)
    fit = ki.fit(data, basis, 0.1, sparsity=2, boundary=boundary, method="weak")
    assert max(shapes) < 0.3
    monkeypatch.setattr(densities, "for_noise", lambda form, averages, _: (form, averages))
    whole = ki.fit(data, basis, 0.1, sparsity=2, boundary=boundary, method="weak")
    assert (abs(fit.coefficients - whole.coefficients) < 0.15 * whole.stderr).all()
    np.testing.assert_allclose(fit.stderr, whole.stderr, rtol=0.05)


@pytest.mark.parametrize("boundary", ["walls", "open"])
def test_fine_features_keep_their_points(boundary, monkeypatch):
    monkeypatch.setattr(resolution, "_AMPLE_POINTS", 32)
    rho = movie()
    (experiment,) = experiments_of(
        noisy(rho * (1 + 0.5 * np.sin(12 * rho["x"]) * np.sin(12 * rho["y"])), 0), Habitat(boundary)
    )
    assert resolution.without_idle_points(experiment) is experiment


@pytest.mark.slow
def test_the_cores_change_no_number(monkeypatch):
    data = [contracting(seed, 300, frames=8).assign(y=lambda table: table["x"].to_numpy()[::-1]) for seed in range(2)]
    found = []
    for cores in ("1", "2"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", cores)
        assert parallel.cores() == int(cores)
        found.append(ki.fit(data, ["r"], 0.1, sparsity=1).coefficients)
    np.testing.assert_allclose(*found, rtol=1e-9)


def test_parallel_work_keeps_its_order_and_passes_errors_on(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    assert list(parallel.in_parallel(lambda n: n * n, range(20))) == [n * n for n in range(20)]
    with pytest.raises(ZeroDivisionError):
        list(parallel.in_parallel(lambda n: 1 / n, range(-5, 5)))


def test_a_movie_that_is_saved_in_parts_opens_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_CHUNK_VALUES", 1000)
    monkeypatch.setattr(store, "_STREAMED", 10_000)
    data = noisy(movie(60), 0)
    data[3, 7, 7] = np.nan
    ki.fit(data, ["r"], 0.1, method="weak").save(tmp_path / "fit")
    store.verify_store(tmp_path / "fit")
    np.testing.assert_array_equal(ki.load(tmp_path / "fit")._record.experiments[0].source, data)


def pictured(monkeypatch, data, kernel, **domain):
    monkeypatch.setattr(pictures, "PLOTTED_POINTS", 3000)
    return pictures.beside_replay(ki.fit(data, [kernel], 0.1, method="weak", **domain)._record, 0, 4)[0]


def test_a_small_colony_in_a_large_view_keeps_its_pixels(monkeypatch):
    small = movie(50)
    wide = {name: small[name].item(0) + float(small[name].diff(name)[0]) * np.arange(-150, 200) for name in "xy"}
    data = small.reindex(wide, method="nearest", tolerance=1e-6, fill_value=0)
    shown = pictured(monkeypatch, noisy(data, 0, 0.002), "r")
    assert float(shown.data.max()) == pytest.approx(float(data.max()), rel=0.1)
    assert float(abs(shown.replay - shown.data).max()) < 0.05 * float(data.max())


@pytest.mark.parametrize(
    ("mask", "tolerance"),
    [("abs(x - y) < 0.2", 0.1), ("abs(x - y) < 0.06", 0.1), ("x^2 + y^2 < 1", 0.02), ("abs(y - 0.3) < 0.15", 0.02)],
)
def test_bins_keep_the_mass_within_a_narrow_mask(mask, tolerance):
    (experiment,) = experiments_of(movie(260), Habitat(mask=mask))
    both = experiment, binning.binned(experiment, np.array([0, 8]), 1000)
    masses = [(part.frames[0].frame(0) * part.grid.inside).sum() * part.grid.cell_volume for part in both]
    assert masses[1] == pytest.approx(masses[0], rel=tolerance)


@pytest.mark.parametrize("domain", [{}, {"boundary": "periodic"}, {"mask": "x^2 + y^2 < 9"}, {"boundary": "open"}])
@pytest.mark.slow
def test_the_picture_of_a_large_movie_replays_it_in_bins(domain, monkeypatch):
    shown = pictured(monkeypatch, noisy(movie(130)[:, 1:], 0), "r*(r < 3)", **domain)
    assert shown.data[0].size <= 124 * 120 / 4
    assert float(abs(shown.replay - shown.data).max()) < 0.1 * float(shown.data.max())
