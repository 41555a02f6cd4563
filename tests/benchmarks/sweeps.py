"""The speed of the workflow."""

import contextlib
import subprocess
import sys
import tempfile
from pathlib import Path

from kernelid.io.store import read_store, write_store
from kernelid.studies.plan import Plan, trial_store
from tests.benchmarks.measure import in_child, report
from tests.studies.helpers import arguments, config
from tests.support import command


def planning():
    """100,000 trials. One batch is computed, and stands in for the others when they are gathered."""
    with tempfile.TemporaryDirectory() as name:
        document = config(noise=[0.1 * i for i in range(1, 101)], seeds=1000, basis="poly:9")
        seconds, _ = in_child(command(*arguments(Path(name), document), "--", "--summary"), stderr=subprocess.DEVNULL)
        report("planning 100,000 trials, with Snakemake's DAG", f"{seconds:.0f} s", "30 s", seconds <= 30)
        with contextlib.chdir(Path(name) / "results"):
            plan, job = Plan.read(), [sys.executable, "-m", "kernelid.studies.job"]
            in_child([*job, "simulate", next(iter(plan.densities))])
            in_child([*job, "identify", first := next(iter(plan.batches))])
            sample = read_store(trial_store(first), "trials")[0]
            for key, batch in plan.batches.items():
                write_store(
                    trial_store(key), sample.assign_coords(trial=batch["trials"], seed=batch["seeds"]), "trials", {}
                )
            seconds, memory = in_child([*job, "gather"])
        report("gathering 100,000 trials", f"{memory:.2f} GB, {seconds:.0f} s", "2 GB", memory < 2)


def paper():
    with tempfile.TemporaryDirectory() as folder:
        run = command("reproduce", "--cores", 2, "--results", folder)
        (seconds, memory), (again, _) = in_child(run), in_child(run)
    report(
        "the whole paper on 2 cores",
        f"{seconds / 60:.1f} min, {memory:.2f} GB",
        "10 min, 2 GB",
        seconds <= 600 and memory < 2,
    )
    report("a second run", f"{again:.1f} s", "10 s", again <= 10)
