"""Every public function, argument, flag and config key of release 89725c3, called as a user's program would.

``recorded.json`` holds what that release returned. This file imports nothing private, so that the release itself can
run it: with the release installed, ``python tests/released/calls.py`` writes the record.
"""

import inspect
import io
import json
import shlex
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stdout, suppress
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr
import yaml

import kernelid as ki
from kernelid.cli import main  # what the command `kernelid` runs

RECORD = Path(__file__).with_name("recorded.json")
START = "exp(-(x + 0.8)^2/0.3) + 0.5*exp(-(x - 1)^2/0.6)"
KERNEL = "0.3*r + 2*r*exp(-r^2)"
BASIS = ["1", "r", "r*exp(-r^2)"]
R = [0.3, 1.0, 2.2]


def start(ndim=1):
    axes = {"x": np.linspace(-4, 5, 91 if ndim == 1 else 37), "y": np.linspace(-3, 3, 25)}
    x, y = np.meshgrid(*axes.values(), indexing="ij")
    values = np.exp(-((x + 0.8) ** 2 + y**2) / 0.6) + 0.5 * np.exp(-((x - 1) ** 2 + (y - 0.5) ** 2) / 0.9)
    whole = xr.DataArray(values, axes)
    return whole if ndim == 2 else whole.isel(y=12, drop=True)


@cache
def movie(ndim=1, noise=0.5, seed=0, **physics):
    rho = ki.simulate(start(ndim), np.linspace(0, 1, 11), **{"kernel": KERNEL, "diffusivity": 0.15} | physics)
    return ki.observe(rho, noise=noise, seed=seed)


@cache
def walkers(ndim=1):
    positions = np.random.default_rng(0).normal(size=(400, ndim))
    return ki.simulate_particles(positions, np.linspace(0, 1, 9), "r", 0.2, "0.1*x", seed=1, max_step=0.025)


def of_density(rho):
    return {"sizes": dict(rho.sizes), "name": rho.name, "values": rho.to_numpy().ravel()[::47], "t": rho["t"]}


def of_table(table):
    return {name: column.to_numpy()[:: max(len(table) // 12, 1)] for name, column in table.items()}


def of_fit(fit):
    return {
        "method": fit.method,
        "terms": fit.coefficients["term"],
        "coefficients": fit.coefficients,
        "stderr": fit.stderr,
        "diffusivity": fit.diffusivity,
        "parameters": fit.parameters.to_dict("index"),
        "noise": fit.noise,
        "warnings": len(fit.warnings),
        "alternatives": fit.alternatives,
        "experiments": fit.experiments,
        "kernel": fit.kernel(R),
        "band": fit.band(R),
    }


def members():
    fit = ki.fit(data=[movie(), movie(seed=1)[::2]], basis=BASIS)
    fit.save(path="a.zarr")
    fit.save("a.zarr", overwrite=True)
    return {
        "loaded": of_fit(ki.load(path="a.zarr")),
        "printed": str(fit),
        "band": fit.band(r=R, level=0.5),
        "tables": [of_table(fit.table()), of_table(fit.table(r=R))],
        "replays": [of_density(fit.simulate()), of_density(fit.simulate(times=[0.5, 2], experiment=1))],
        "distance": fit.distance(),
        "plot": fit.plot(experiment=1).axes[0].get_title(),
    }


def reading():
    table = movie().to_dataframe("Dichte µ").reset_index().rename(columns={"t": "Zeit"})
    table.to_csv("a.csv", index=False, encoding="cp850")
    with pd.ExcelWriter("a.xlsx") as book:
        movie().to_pandas().to_excel(book, sheet_name="first")
        movie(seed=1).T.to_pandas().to_excel(book, sheet_name="second")
    walkers().to_csv("p.csv", index=False)
    return [
        of_density(ki.read(path="a.csv", columns={"t": "Zeit", "density": "Dichte µ"}, encoding="cp850")),
        of_density(ki.read(Path("a.xlsx"), sheet="second", order="x,t")),
        of_table(ki.read("p.csv", particles=True, columns="t=t,x=x")),
    ]


def command(line):
    with mock.patch("sys.argv", ["kernelid", *shlex.split(line)]), redirect_stdout(io.StringIO()) as printed:
        with suppress(SystemExit):
            main()
        return printed.getvalue()


def commands():
    simulate = f"simulate --initial '{START}' --domain -4:5:61 --kernel r --diffusivity 0.2 --seed 3 --overwrite"
    command(f"{simulate} --out a.npz --times 0:1:11 --exponent 2 --confinement 0.1*x --noise 0.3")
    command(f"{simulate} --out p.csv --times 0,0.2,0.5,0.7,1 --particles 300")
    ki.read("a.npz").T.to_pandas().to_excel("a.xlsx", sheet_name="one")
    lines = [
        "a.npz a.npz --basis r --basis 1 --exponent 2 --confinement-basis x --confinement-basis x^2 --growth",
        "a.xlsx --sheet one --order x,t --basis poly:2 --diffusivity 0.2 --exponent 2 --confinement 0.1*x "
        "--method paper --sparsity 1",
        "p.csv --particles --columns t=t,x=x --encoding utf-8 --basis r --out saved --overwrite --mlflow runs",
    ]
    results = [json.loads(command(f"fit {line} --json")) for line in lines]
    for result in results:
        result.update(kernel=of_table(pd.DataFrame(result["kernel"])), warnings=len(result["warnings"]))
    files = sorted(path.name for folder in ("saved", "runs") for path in Path(folder).iterdir())
    return {"fits": results, "files": dict.fromkeys(files, True), "version": command("--version").split()[0]}


def flags():
    helps = {name: command(f"{name} --help").split() for name in ("fit", "simulate", "sweep", "reproduce", "ui")}
    return {name: {word.rstrip(",.]"): True for word in words if word[0] == "-"} for name, words in helps.items()}


def signatures():
    """Each argument's place and default. `method` and `growth` may come to choose for themselves."""
    functions = {name: getattr(ki, name) for name in ("fit", "load", "observe", "read", "simulate")}
    functions |= {"simulate_particles": ki.simulate_particles}
    functions |= {name: getattr(ki.Fit, name) for name in ("kernel", "band", "table", "simulate", "plot", "save")}
    return {
        f"{function.__qualname__}.{name}": [
            None if argument.kind is argument.KEYWORD_ONLY else place,
            None if name == "method" else repr(False if (function, name) == (ki.fit, "growth") else argument.default),
        ]
        for function in [*functions.values(), ki.simulate]
        for place, (name, argument) in enumerate(inspect.signature(function).parameters.items())
    }


def paper(ndim=1, **arguments):
    return of_fit(ki.fit(movie(ndim, 0.1), BASIS, 0.15, **{"method": "paper", "sparsity": 2} | arguments))


BASELINES = ("partinv", "subspace_pursuit", "cosamp", "lasso", "stlsq", "basis_pursuit", "least_squares")
PRUNING = {"tolerance": 0.5, "tie": 0.1, "horizon": 0.5, "refine": 3}
CALLS = {
    "signatures": signatures,
    "errors": lambda: [issubclass(ki.InputError, ValueError), issubclass(ki.SimulationError, RuntimeError)],
    "simulate": lambda: of_density(ki.simulate(start(), [0, 1], KERNEL, 0.1, 1.5, "x", growth=(1, 2), max_step=0.01)),
    "simulate in 2D": lambda: of_density(ki.simulate(rho0=start(2), times=[1, 1.5], kernel=np.tanh)),
    "observe": lambda: of_density(ki.observe(rho=movie(), cx=2, ct=3, noise=2, seed=5)),
    "simulate_particles": lambda: of_table(walkers(2)),
    "read": reading,
    "members": members,
    "splines": lambda: of_fit(ki.fit(movie())),
    "no noise": lambda: of_fit(ki.fit(movie(noise=0), BASIS)),
    "2D": lambda: of_fit(ki.fit(movie(2), BASIS, method="weak")),
    "families": lambda: of_fit(ki.fit(movie(), ["poly:1", "gaussian:1:2:2", "exponential:1", "piecewise:2:3:1"], 0.15)),
    "sparsity": lambda: of_fit(ki.fit(movie(), [np.tanh, "r", "1"], 0.15, 1, None, "weak", 2)),
    "exponent": lambda: of_fit(ki.fit(movie(exponent=1.5), BASIS, exponent=1.5)),
    "given V": lambda: of_fit(ki.fit(movie(confinement="0.2*x^2"), "spline:12:4", confinement="0.2*x^2")),
    "learned V": lambda: of_fit(ki.fit(movie(confinement="0.2*x"), BASIS, confinement=["x", "x^2"])),
    "growth": lambda: of_fit(ki.fit(movie(growth=(0.8, 1.5)), BASIS, growth=True)),
    "gaps": lambda: of_fit(ki.fit(movie().where(movie(seed=1) < movie(seed=2) + 0.015), BASIS, 0.15)),
    "particles": lambda: of_fit(ki.fit(walkers(), "poly:2", confinement="0.1*x")),
    "few particles": lambda: of_fit(ki.fit(walkers(2)[::7].assign(experiment="a"), ["r"])),
    "paper": paper,
    "paper in 2D": lambda: paper(2, time_rule="forward", space_rule="forward"),
    "strong loss": lambda: paper(loss="strong"),
    "pruning": lambda: [paper(sparsity=3, prune=True), paper(sparsity=3, prune=PRUNING)],
    "baselines": lambda: [paper(method=method) for method in BASELINES],
    "commands": commands,
    "flags": flags,
}

SWEEP = {
    "batch": 2,
    "tracking_uri": None,
    "paper": None,
    "problems": {
        "blob": {"domain": [[-4, 5]], "dx": 0.1, "dt": 0.05, "duration": 1, "record": 2, "initial": START}
        | {"kernel": "r", "diffusivity": 0.2, "exponent": 1, "confinement": "0.1*x", "defaults": {"basis": "poly:2"}},
        "well": {"domain": [[-3, 3]], "dx": 0.1, "dt": 0.1, "duration": 0.5, "steady": True, "kernel": "r"}
        | {"initial": "exp(-x^2/0.4)/sqrt(0.4*pi)", "diffusivity": 0.2},
        "sheet": {"data": "a.xlsx", "sheet": "one", "order": "t,x", "growth": True},
        "walkers": {"data": "p.csv", "particles": True, "columns": "t=t,x=x"},
    },
    "studies": {
        "observing": {"problem": "blob", "cx": 2, "ct": 4, "noise": 1, "seeds": [3, 4, 7], "learn_diffusivity": True},
        "fitting": {"problem": "blob", "method": ["paper", "lasso"], "sparsity": 2, "prune": True, "pruning": PRUNING}
        | {"loss": ["energy", "strong"], "time_rule": "forward", "space_rule": "forward"},
        "physics": {"problem": "blob", "kernel": "1", "diffusivity": 0.3, "exponent": 2, "confinement": "x^2"}
        | {"initial": "exp(-x^2)", "duration": 0.5, "noise": 0.5, "seeds": 2, "basis": {"one": ["1", "r"]}},
        "others": [{"problem": "well", "cells": 40, "basis": "r"}, {"problem": ["sheet", "walkers"], "basis": BASIS}],
    },
}


def sweep(run):
    """`run` takes the results folder and the config, whose data files lie in the current folder."""
    movie().to_pandas().to_excel("a.xlsx", sheet_name="one")
    walkers().to_csv("p.csv", index=False)
    run(Path("results").resolve(), SWEEP)
    tables = {name: pd.read_csv(f"results/{name}.csv") for name in ("summary", "cases")}
    tables["summary"]["warnings"] = tables["summary"]["warnings"].notna()
    dataset = xr.load_dataset("results/results.zarr", engine="zarr")
    layout = {name: variable.dims for name, variable in dataset.variables.items()}
    return {name: table.to_dict("list") for name, table in tables.items()} | {"layout": layout}


def as_json(value):
    return json.loads(json.dumps(value, default=lambda array: np.asarray(array).tolist()))


def through_the_command(results, document):
    Path("study.yaml").write_text(yaml.safe_dump(document, sort_keys=False))
    subprocess.run([sys.executable, "-m", "kernelid", "sweep", "study.yaml", "--results", results], check=True)


if __name__ == "__main__":
    lines = []
    for name, call in (CALLS | {"sweep": lambda: sweep(through_the_command)}).items():
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            lines.append(f"{json.dumps(name)}: {json.dumps(as_json(call()))}")
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
