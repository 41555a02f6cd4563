"""This version beside the last release, which is installed from git. Both may use two cores."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import zarr

from tests.benchmarks.measure import in_child, report
from tests.benchmarks.speed import BASIS
from tests.support import ROOT, command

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

        def run(*arguments, only=tuple(versions)):
            costs = []
            for version in only:
                (folder / version).mkdir(exist_ok=True)
                with (folder / version / "printed").open("w") as printed:
                    costs.append(in_child(command(*arguments), printed, cwd=folder / version, env=versions[version]))
            return costs

        run(*_WARM_UP.split())  # so that neither is timed while it compiles
        yield folder, run


def _compare(what, costs, wanted, more=""):
    (ours, memory), (theirs, their_memory) = costs
    both = f"{ours:.0f} s and {memory:.1f} GB, against {theirs:.0f} s and {their_memory:.1f} GB"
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
    errors = [
        np.linalg.norm([term["coefficient"] - 0.6 * (term["name"] == "r") for term in fit["terms"]]) for fit in fits
    ]
    _compare(what, costs, wanted, f"; error {errors[0] / 0.6:.2g} against {errors[1] / 0.6:.2g}")


def _write_crowds(path):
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
    pd.concat(tables).to_csv(path, index=False, float_format="%.5f")


def crowds():
    flags = [
        "--particles",
        "--json",
        *(f"--basis={term}" for term in ("poly:3", "gaussian:1:2:2", "exponential:1:2:2")),
    ]
    _fit("8 experiments of 4,000 particles", 0.25, _write_crowds, "crowds.csv", flags)


def _write_movie(path, frames=100, points=1024):
    """Two Gaussians, which are exact under φ = 0.6 r, with noise of about 1% of the peak."""
    random = np.random.default_rng(0)
    axes = {"t": np.linspace(0, 1, frames), "x": np.linspace(-3, 3.5, points), "y": np.linspace(-3, 3, points)}
    xr.Dataset(coords=axes).to_zarr(path, zarr_format=2, consolidated=False)
    layout = {"shape": (frames, points, points), "chunks": (1, points, points), "dtype": "f4", "fill_value": np.nan}
    movie = zarr.open_group(path).create_array("rho", attributes={"_ARRAY_DIMENSIONS": list(axes)}, **layout)
    for index, decay in enumerate(np.exp(-0.6 * axes["t"])):
        frame = 0.005 * random.standard_normal((points, points), dtype="f4")
        for mass, x, y, first in ((0.6, -0.6, -0.2, 0.3), (0.4, 0.9, 0.3, 0.2)):
            variance = first * decay**2 + (1 - decay**2) / 6
            across, along = (
                np.exp(-((axes[name] - at * decay) ** 2) / (2 * variance))
                for name, at in zip("xy", (x, y), strict=True)
            )
            frame += mass * np.outer(across, along) / (2 * np.pi * variance)
        movie[index] = frame
    zarr.consolidate_metadata(path)


_MOVIE_FLAGS = ["--diffusivity=0.1", *(f"--basis={term}" for term in BASIS)]


def large_movie():
    _fit("100 frames of 1024² points", 1.0, _write_movie, "movie.zarr", ["--json", *_MOVIE_FLAGS])


def saved_movie():
    """It needs 10 GB of free disk."""
    with tempfile.TemporaryDirectory() as folder:
        _write_movie(Path(folder) / "movie.zarr", frames=1000)
        seconds, memory = in_child(command("fit", "movie.zarr", *_MOVIE_FLAGS, "--out", "fit"), cwd=folder)
    report("--out for 1,000 frames of 1024² points", f"{memory:.2f} GB, {seconds:.0f} s", "2 GB", memory < 2)
