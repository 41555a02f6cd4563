"""This version beside the last release, which is installed from git. Both may use two cores."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
import xarray as xr
import zarr

import kernelid as ki
from tests.benchmarks.measure import in_child, report
from tests.benchmarks.speed import BASIS, KERNEL, TRUE
from tests.sparse_frames import SPARSE
from tests.support import ROOT, command, density, noisy

RELEASE = "16dd3de"
_WARM_UP = "simulate --out warm.csv --domain -3:3:30 --times 0:1:2 --initial exp(-x^2) --kernel r"


@contextmanager
def _both():
    """Yields a scratch folder, and what runs a command under each version: it gives the seconds and GB of both."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        uv = [Path(sys.executable).with_name("uv"), "pip", "install", "--quiet", "--python", sys.executable]
        source = f"kernelid @ git+{ROOT.as_uri()}@{RELEASE}"
        subprocess.run([*uv, "--no-deps", "--target", folder / "package", source], check=True)
        plain = {key: value for key, value in os.environ.items() if not key.endswith("_NUM_THREADS")}
        versions = {"ours": plain, "release": plain | {"PYTHONPATH": str(folder / "package")}}

        def run(*arguments, only=tuple(versions), program=command):
            costs = []
            for version in only:
                (folder / version).mkdir(exist_ok=True)
                with (folder / version / "printed").open("w") as printed:
                    costs.append(in_child(program(*arguments), printed, cwd=folder / version, env=versions[version]))
            return costs

        run(*_WARM_UP.split())  # so that neither is timed while it compiles
        yield folder, run


def _compare(what, costs, wanted, more=""):
    (ours, memory), (theirs, their_memory) = costs
    both = f"{ours:.1f} s and {memory:.1f} GB, against {theirs:.1f} s and {their_memory:.1f} GB"
    measured = f"{ours / theirs:.2f} of its time: {both}"
    report(f"{what} beside the release", measured + more, wanted, ours <= wanted * theirs)


def _reproduction(what, wanted, *flags):
    with _both() as (folder, run):
        run("reproduce", "--quick", "--results", "compiled")  # which compiles the rest, too
        costs = run("reproduce", *flags, "--cores", 2)
        ((again, _),) = run("reproduce", *flags, "--cores", 2, only=["ours"])
        trials = [pd.read_csv(folder / version / "results/summary.csv") for version in ("ours", "release")]
    errors = [table.query("study == 'noise' and method == 'weak'")["error"].median() for table in trials]
    _compare(what, costs, wanted, f"; weak's median error {errors[0]:.2g} against {errors[1]:.2g}; again {again:.0f} s")


def paper():
    _reproduction("the whole paper", 0.5)


def quick():
    _reproduction("the quick paper", 0.5, "--quick")


def _fit(what, wanted, write, name, flags):
    """The true kernel is 0.6 r, and D is 0.1."""
    with _both() as (folder, run):
        write(folder / name)
        costs = run("fit", folder / name, *flags)
        fits = [json.loads((folder / version / "printed").read_text()) for version in ("ours", "release")]
    _compare(what, costs, wanted, f"; error {_error(fits[0]):.2g} against {_error(fits[1]):.2g}")


def _error(fit):
    return np.linalg.norm([term["coefficient"] / 0.6 - (term["name"] == "r") for term in fit["terms"]])


def _call(what, wanted, data, true, **keywords):
    """Time `fit` alone, three times under each version in turn, and compare the least times."""
    script = Path(__file__).with_name("timed_fit.py")
    with _both() as (folder, run):
        (folder / "call.pickle").write_bytes(pickle.dumps((data, keywords)))
        rounds = []
        for _ in range(3):
            costs = run(folder / "call.pickle", program=lambda path: [sys.executable, script, path])
            fits = [json.loads((folder / version / "printed").read_text()) for version in ("ours", "release")]
            rounds.append([(fit["seconds"], memory) for fit, (_, memory) in zip(fits, costs, strict=True)])
    errors = [np.linalg.norm(np.subtract(fit["coefficients"], true)) / np.linalg.norm(true) for fit in fits]
    _compare(what, np.min(rounds, axis=0), wanted, f"; error {errors[0]:.2g} against {errors[1]:.2g}")


def _crowds():
    """Exact steps: under φ = 0.6 r each particle relaxes towards the mean."""
    random = np.random.default_rng(0)
    times = np.linspace(0, 2, 81)
    decay = np.exp(-0.6 * times[1])
    tables = []
    for experiment in range(8):
        x = np.concatenate([random.normal(random.uniform(-1, 1, 2), 0.5, (2000, 2)) for _ in range(2)])
        for t in times:
            tables.append(pd.DataFrame({"experiment": experiment, "t": t, "x": x[:, 0], "y": x[:, 1]}))
            x = x.mean(axis=0) + decay * (x - x.mean(axis=0)) + random.normal(0, np.sqrt((1 - decay**2) / 6), x.shape)
    return pd.concat(tables, ignore_index=True)


def crowds():
    basis = ["poly:3", "gaussian:1:2:2", "exponential:1:2:2"]
    _call("8 experiments of 4,000 particles", 0.25, _crowds(), [0, 0.6, 0, 0, 0, 0, 0, 0], basis=basis)


def plane():
    problem = SPARSE["2D"]
    _call("5 frames of 64² points", 0.5, problem.observed(0), problem.true, basis=problem.basis)


def volume():
    initial = "exp(-((x + 0.5)^2 + y^2 + z^2)/0.6) + 0.6*exp(-((x - 0.9)^2 + (y - 0.6)^2 + z^2)/0.6)"
    rho = ki.simulate(density(initial, **dict.fromkeys("xyz", (-2.5, 2.7, 64))), np.linspace(0, 0.15, 20), KERNEL, 0.1)
    _call("20 frames of 64³ points", 0.5, noisy(rho, 0), TRUE, basis=BASIS, diffusivity=0.1)


def _axes(frames, points=1024):
    return {"t": np.linspace(0, 1, frames), "x": np.linspace(-3, 3.5, points), "y": np.linspace(-3, 3, points)}


def _frames(axes):
    """Two Gaussians, which are exact under φ = 0.6 r, with noise of about 1% of the peak."""
    random = np.random.default_rng(0)
    for decay in np.exp(-0.6 * axes["t"]):
        frame = 0.005 * random.standard_normal((len(axes["x"]), len(axes["y"])), dtype="f4")
        for mass, x, y, first in ((0.6, -0.6, -0.2, 0.3), (0.4, 0.9, 0.3, 0.2)):
            variance = first * decay**2 + (1 - decay**2) / 6
            across, along = (
                np.exp(-((axes[name] - at * decay) ** 2) / (2 * variance))
                for name, at in zip("xy", (x, y), strict=True)
            )
            frame += mass * np.outer(across, along) / (2 * np.pi * variance)
        yield frame


def _write_movie(path, frames=100):
    axes = _axes(frames)
    shape = tuple(map(len, axes.values()))
    xr.Dataset(coords=axes).to_zarr(path, zarr_format=2, consolidated=False)
    layout = {"shape": shape, "chunks": (1, *shape[1:]), "dtype": "f4", "fill_value": np.nan}
    movie = zarr.open_group(path).create_array("rho", attributes={"_ARRAY_DIMENSIONS": list(axes)}, **layout)
    for index, frame in enumerate(_frames(axes)):
        movie[index] = frame
    zarr.consolidate_metadata(path)


_MOVIE_FLAGS = ["--diffusivity=0.1", *(f"--basis={term}" for term in BASIS)]


def large_movie():
    _fit("100 frames of 1024² points", 1.0, _write_movie, "movie.zarr", ["--json", *_MOVIE_FLAGS])


def masked_movie():
    """Compare a mask, and open edges, with walls on one TIFF. The release would take many minutes for those."""
    axes = _axes(100)
    interval, across, down = (float(axis[1] - axis[0]) for axis in axes.values())
    scales = [f"--pixel-size={across},{down}", f"--frame-interval={interval}"]
    domains = {"walls": [], "a mask": ["--mask=(x - 3.2)^2 + (y - 3)^2 < 2.9^2"], "open edges": ["--boundary=open"]}
    with _both() as (folder, run):
        stack = np.array([frame.T for frame in _frames(axes)])
        tifffile.imwrite(folder / "movie.tif", stack, imagej=True, metadata={"axes": "TYX"})
        del stack
        times = {}
        for name, flags in domains.items():
            ((times[name], _),) = run(
                "fit", folder / "movie.tif", "--json", *scales, *_MOVIE_FLAGS, *flags, only=["ours"]
            )
            error = _error(json.loads((folder / "ours/printed").read_text()))
            ratio = times[name] / times["walls"]
            measured = f"{ratio:.2f} times the time with walls ({times[name]:.0f} s), error {error:.1g}"
            report(f"a TIFF of 1024² points, 100 frames, with {name}", measured, "2 times", ratio <= 2)


def saved_movie():
    """It needs 10 GB of free disk."""
    with tempfile.TemporaryDirectory() as folder:
        _write_movie(Path(folder) / "movie.zarr", frames=1000)
        seconds, memory = in_child(command("fit", "movie.zarr", *_MOVIE_FLAGS, "--out", "fit"), cwd=folder)
    report("--out for 1,000 frames of 1024² points", f"{memory:.2f} GB, {seconds:.0f} s", "2 GB", memory < 2)
