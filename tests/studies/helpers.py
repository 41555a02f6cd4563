"""A small study, and what its results look like from outside."""

import re

import yaml

from kernelid.studies.database import database_uri
from tests.support import LOPSIDED, kernelid

PROBLEM = {
    "domain": [[-4, 5]],
    "dx": 0.1,
    "dt": 0.1,
    "duration": 1,
    "initial": LOPSIDED,
    "kernel": "r",
    "diffusivity": 0.2,
}
BLOCK = {"problem": "blob", "basis": "poly:2", "noise": 1, "seeds": 3}


def config(problem=(), top=(), **block):
    return {"problems": {"blob": PROBLEM | dict(problem)}, "studies": {"trial": BLOCK | block}, **dict(top)}


def arguments(folder, document):
    folder.mkdir(exist_ok=True)
    (folder / "study.yaml").write_text(yaml.safe_dump(document))
    return "sweep", folder / "study.yaml", "--results", folder / "results", "--cores", 2


def sweep(folder, document, *more, **options):
    return kernelid(*arguments(folder, document), *more, **options)


def client(results):
    from mlflow import MlflowClient

    return MlflowClient(results if isinstance(results, str) else database_uri(results / "mlflow.db"))


def runs(results):
    tracker = client(results)
    return tracker.search_runs([experiment.experiment_id for experiment in tracker.search_experiments()])


def logged(results):
    return sorted((run.info.run_name, run.info.status, sorted(run.data.metrics.items())) for run in runs(results))


def computed(results):
    """How many trials the jobs have computed since the last call."""
    logs = list((results / "logs/identify").rglob("*.log"))
    total = sum(int(re.search(r"Computing (\d+)", log.read_text())[1]) for log in logs)
    for log in logs:
        log.unlink()
    return total
