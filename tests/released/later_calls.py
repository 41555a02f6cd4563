"""What release 16dd3de added, called as a user's program would, and with awkward data too.

With that release installed, ``python -m tests.released.later_calls`` writes ``recorded-16dd3de.json``, and the archive
of what it stored. With 89725c3 installed, ``python -m tests.released.later_calls 89725c3`` writes that one's sweep.
"""

import inspect
import json
import shutil
import sys
import tempfile
from contextlib import chdir
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import kernelid as ki
from tests.released import calls
from tests.released.calls import BASIS, R, command, movie, of_density, of_fit, of_table

RECORD = Path(__file__).with_name("recorded-16dd3de.json").resolve()
DATA = RECORD.parent.with_name("data")


@cache
def tracks():
    """The ids are text, some are missing, and so are some positions."""
    positions = np.random.default_rng(0).normal(size=(40, 2))
    table = ki.simulate_particles(positions, np.linspace(0, 1, 21), "r", 0.2, seed=1, max_step=0.025)
    table = table[["t", "x", "y"]].assign(id=[f"cell {row % 40}" for row in range(len(table))])
    table.loc[::53, "id"] = None
    table.loc[::71, "x"] = np.nan
    return table


def with_holes():
    """Single values and one whole frame are missing, and the left end lies outside the dish."""
    rho = movie().copy()
    rho[:, :6] = rho[4] = np.nan
    rho[2::3, 40::9] = np.nan
    return rho


def two_species():
    start = xr.concat([calls.start(), calls.start().roll(x=9)], pd.Index(["α-cell", "a<b"], name="species"))
    rho = ki.simulate(start, np.linspace(0, 1, 11), {("α-cell", "a<b"): "0.5*r"}, {"α-cell": 0.1, "a<b": 0.2})
    return ki.observe(rho, noise=0.3, seed=0)


FITS = {
    "tracks": lambda: ki.fit(tracks(), ["r"], per_individual=True),
    "holes": lambda: ki.fit(with_holes(), BASIS),
    "few frames": lambda: ki.fit(movie()[::5], kernel="0.3*r + a*r*exp(-r^2)", start={"a": 1}, diffusivity=0.15),
    "periodic": lambda: ki.fit(movie(boundary="periodic"), BASIS, boundary="periodic"),
    "window": lambda: ki.fit(movie()[:, 15:75], BASIS, 0.15, boundary="open"),
}


def of_later_fit(fit):
    return of_fit(fit) | {"codes": [str(found.code) for found in fit.diagnostics], "units": fit.units}


def species():
    fit = ki.fit(two_species(), ["r"])
    return {"species": fit.species, "kernel": fit.kernel(R, on="α-cell", by="a<b"), "D": fit.diffusivity}


def reading():
    import tifffile

    rows = tracks().dropna().assign(frame=lambda table: np.rint(20 * table["t"])).drop(columns="t")
    rows.rename(columns={"id": "particle"}).to_csv("a.csv", index=False, sep=";", decimal=",")
    counts = np.uint16(200 * movie(2).clip(0).transpose("t", "y", "x"))
    metadata = {"axes": "TYX", "finterval": 90, "unit": "um"}
    tifffile.imwrite("a.tif", counts, imagej=True, resolution=(2, 2), metadata=metadata)
    Path("frames").mkdir()
    for hour, (_, frame) in enumerate(tracks().dropna().groupby("t")):
        frame[["x", "y"]].to_csv(f"frames/well3_{2 * hour}h.csv", index=False)
    table = ki.read("a.csv", pixel_size="0.5um", frame_interval="30s", time_unit="min")
    image = ki.read("a.tif", time_unit="min")
    return {
        "tracks": of_table(table) | {"units": table.attrs["units"]},
        "image": of_density(image) | {"units": [image[name].units for name in image.dims]},
        "folder": of_table(ki.read("frames", time_unit="d")),
    }


def saving():
    tracks().to_csv("p.csv", index=False)
    printed = [command("fit p.csv --basis r --per-individual --out saved --overwrite --json") for _ in range(2)]
    tables = {path.name: dict.fromkeys(pd.read_csv(path), True) for path in Path("saved").glob("*.csv")}
    return {"keys": dict.fromkeys(json.loads(printed[1]), True), "tables": tables}


def members():
    """Each public member of a fit, with the default of each argument that it takes."""
    found = {name: getattr(ki.Fit, name) for name in dir(ki.Fit) if not name.startswith("_")}
    arguments = {name: inspect.signature(item).parameters if callable(item) else {} for name, item in found.items()}
    return {name: {key: repr(value.default) for key, value in own.items()} for name, own in arguments.items()}


CALLS = {
    "signatures": calls.signatures,
    "flags": calls.flags,
    "members": members,
    "species": species,
    "read": reading,
    "saving": saving,
    **{name: lambda fit=fit: of_later_fit(fit()) for name, fit in FITS.items()},
}
METHODS = ["weak", "paper", *calls.BASELINES[1:]]
STUDY = {
    "problems": {
        "blob": {"domain": [[-4, 5]], "dx": 0.1, "dt": 0.1, "duration": 1, "initial": calls.START}
        | {"kernel": "r", "diffusivity": 0.2}
    },
    "studies": {"trial": {"problem": "blob", "basis": "poly:2", "method": METHODS, "sparsity": 1, "noise": 1}},
}


def store_a_sweep(methods):
    """Run every method, and write a note on each run as its user would."""
    from mlflow import MlflowClient

    STUDY["studies"]["trial"]["method"] = methods
    calls.through_the_command(Path("results").resolve(), STUDY)
    client = MlflowClient("sqlite:///results/mlflow.db")
    for run in client.search_runs([client.get_experiment_by_name("trial").experiment_id]):
        client.set_tag(run.info.run_id, "mlflow.note.content", f"A note on {run.data.params['method']}.")
    for bulky in ("results/.snakemake", "results/report/figures"):
        shutil.rmtree(bulky)
    Path("results/logs/snakemake.log").write_text("")  # it names the folders of whoever ran it
    for picture in Path("results/artifacts").rglob("*.png"):
        picture.write_bytes(b"")


def store_fits():
    for name, make in FITS.items():
        make().save(f"{name}.zarr")
        fit = ki.load(f"{name}.zarr")
        Path(f"{name}.json").write_text(json.dumps(calls.as_json(of_later_fit(fit) | {"distance": fit.distance()})))
    tracks().to_csv("p.csv", index=False)
    command("fit p.csv p.csv --basis r --out saved")
    for picture in (*Path("saved").glob("*.png"), *Path("saved").glob("*.pdf")):
        data = picture.read_bytes()
        picture.write_bytes(data[:100] + data[data.index(b"Matplotlib") :][:50])  # enough to know it by


def record():
    lines = []
    for name, call in CALLS.items():
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            lines.append(f"{json.dumps(name)}: {json.dumps(calls.as_json(call()))}")
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    (release,) = sys.argv[1:] or ["16dd3de"]
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        if release == "16dd3de":
            record()
            store_fits()
        store_a_sweep([*METHODS, "trajectory"] if release == "16dd3de" else METHODS)
        shutil.make_archive(str(DATA / f"stored-by-{release}"), "zip")
