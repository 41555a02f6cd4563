"""The speed of the workflow."""

import contextlib
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from kernelid.io.store.versioned import read_store, write_store
from kernelid.sweeps.plan.model import Plan
from tests.benchmarks.measure import in_child, report
from tests.support import command
from tests.sweeps.helpers import arguments, config, run_jobs


def planning():
    with tempfile.TemporaryDirectory() as name:
        document = config(noise=[0.1 * i for i in range(1, 101)], seeds=1000, basis="poly:9")
        seconds, _ = in_child(command(*arguments(Path(name), document), "--", "--summary"), stderr=subprocess.DEVNULL)
    report("planning 100,000 trials, with Snakemake's DAG", f"{seconds:.0f} s", "30 s", seconds <= 30)


def gathering():
    """The limit of a million trials. Fifty are computed, and stand in for the others."""
    job = [sys.executable, "-m", "kernelid.cli.job"]
    with tempfile.TemporaryDirectory() as name:
        small = run_jobs(Path(name) / "small", config(seeds=50, basis="poly:9"), log=False)
        sample = read_store(Path(name) / "small" / next(iter(small.batches)), "trials")[0]
        sample = sample.isel(seed=np.arange(10_000) % 50)
        document = config(top={"batch": 10_000}, noise=[0.1 * i for i in range(1, 101)], seeds=10_000, basis="poly:9")
        in_child(command(*arguments(Path(name), document), "--", "--summary"), stderr=subprocess.DEVNULL)
        with contextlib.chdir(Path(name) / "results"):
            plan = Plan.read()
            for store, batch in plan.batches.items():
                write_store(store, sample.assign_coords(trial=batch.trials, seed=batch.seeds), "trials", {})
            request = plan.presenting.megabytes / 1024
            for rule in ("gather", "draw", "report"):
                seconds, memory = in_child([*job, rule])
                measured = f"{memory:.2f} GB, {seconds:.0f} s"
                report(f"{rule} on a million trials", measured, f"its request, {request:.1f} GB", memory < request)
