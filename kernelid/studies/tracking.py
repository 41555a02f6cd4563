"""Make MLflow agree with the results: one experiment a study, one run a case, and nothing stale or twice."""

import json
import logging
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from kernelid import __version__
from kernelid.errors import InputError
from kernelid.io.atomic import replacing, write_text
from kernelid.io.store import read_store
from kernelid.plots.thumbnail import Thumbnail
from kernelid.studies.database import DATABASE, OFFLINE, artifact_root, database_uri, relocate
from kernelid.studies.digests import digest, file_digest, slug
from kernelid.studies.gather import case_table, labels_of
from kernelid.studies.plan import ATTACHED, CLAIMS, DATASET, FIGURES, LOGGED, Plan

_IDENTITY = Path(".sweep-id")  # tells this folder's runs from others' on a shared server
_CASE, _REPORT = "case", "report"


@dataclass
class Run:
    """`attach` writes the artifacts into a folder, and `content` stands for them in the digest."""

    study: str
    name: str
    params: dict[str, str]
    content: Any
    attach: Callable[[Path], object]
    metrics: list[tuple[str, float, int]] = field(default_factory=list)
    kind: str = _CASE

    @property
    def digest(self) -> str:
        return digest(self.study, self.name, self.params, self.content, self.metrics, __version__)


@contextmanager
def connected(destination: str) -> Iterator[tuple[Any, Path | None]]:
    """A client for a server's address or a results folder, and the folder if it is one."""
    os.environ.update(OFFLINE)
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "30")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    from mlflow import MlflowClient
    from mlflow.exceptions import MlflowException

    logging.getLogger("mlflow").setLevel(logging.WARNING)
    folder = None if destination.startswith(("http://", "https://")) else Path(destination)
    try:
        if folder is not None and (folder / DATABASE).exists():
            relocate(folder)
        elif folder is not None:
            with replacing(folder / DATABASE) as draft:  # a database whose tables were half made could never be opened
                MlflowClient(database_uri(draft)).search_experiments()
        yield MlflowClient(destination if folder is None else database_uri(folder / DATABASE)), folder
    except (MlflowException, OSError) as error:
        raise InputError(
            f"Logging to MLflow at {destination} failed ({' '.join(str(error).split())[:200]}). The results are "
            "kept: run the same command again once it can be reached, and they will be logged."
        ) from error


def log_cases(plan: Plan) -> None:
    _synchronise(plan, list(_runs(plan)), LOGGED, keep=_REPORT if plan.analyses else None)


def attach_figures(plan: Plan) -> None:
    """The paper's figures and claims, as one run of their own."""

    def attach(folder: Path) -> None:
        shutil.copytree(FIGURES, folder / "figures")
        shutil.copy(CLAIMS, folder)
        (folder / "config.json").write_text(json.dumps(plan.config, indent=1))

    content = [file_digest(FIGURES), file_digest(CLAIMS), plan.config]
    _synchronise(plan, [Run(_REPORT, "figures and claims", {}, content, attach, kind=_REPORT)], ATTACHED, keep=_CASE)


def _synchronise(plan: Plan, runs: list[Run], receipt: Path, keep: str | None) -> None:
    """Log the runs that are missing, and delete this sweep's others unless they are of the kind to `keep`."""
    if not _IDENTITY.exists():
        write_text(_IDENTITY, uuid.uuid4().hex)
    identity = _IDENTITY.read_text()
    wanted = {run.digest: run for run in runs}
    with connected(plan.config["tracking_uri"] or str(Path.cwd())) as (client, folder):
        experiments = [e.experiment_id for e in _pages(client.search_experiments)]
        for old in list(_pages(client.search_runs, experiments, f"tags.kernelid_kind != '{keep}'")):
            if folder or old.data.tags.get("kernelid_sweep") == identity:
                current = old.info.status == "FINISHED" and wanted.pop(old.data.tags["kernelid_digest"], None)
                if not current:
                    client.delete_run(old.info.run_id)
        for key, run in wanted.items():
            log_run(
                client, folder, run, {"kernelid_sweep": identity, "kernelid_digest": key, "kernelid_kind": run.kind}
            )
    write_text(receipt, json.dumps({"runs": len(runs)}))


def log_run(client: Any, folder: Path | None, run: Run, tags: dict[str, str]) -> None:
    from mlflow.entities import Metric, Param

    home = _experiment(client, run.study, folder)
    run_id = client.create_run(home, tags=tags | {"kernelid_version": __version__}, run_name=run.name[:250]).info.run_id
    now = int(time.time() * 1000)
    metrics = [Metric(name, value, now, step) for name, value, step in run.metrics]
    client.log_batch(run_id, metrics, [Param(name, value[:500]) for name, value in run.params.items()])
    with tempfile.TemporaryDirectory() as artifacts:
        run.attach(Path(artifacts))
        client.log_artifacts(run_id, artifacts)
    client.set_terminated(run_id)  # only now does the run count as logged


def _pages(search: Callable[..., Any], *arguments: Any) -> Iterator[Any]:
    page = search(*arguments)
    yield from page
    while page.token:
        page = search(*arguments, page_token=page.token)
        yield from page


@cache
def _experiment(client: Any, study: str, folder: Path | None) -> str:
    found = client.get_experiment_by_name(study)
    if found is None:
        location = artifact_root(folder, slug(study)) if folder else None
        return str(client.create_experiment(study, location, {"mlflow.experimentKind": "custom_model_development"}))
    if found.lifecycle_stage == "deleted":
        client.restore_experiment(found.experiment_id)
    return str(found.experiment_id)


def _runs(plan: Plan) -> Iterator[Run]:
    dataset = read_store(DATASET, "results")[0]
    labels, statistics, thumbnail = labels_of(dataset), case_table(dataset), Thumbnail()
    errors, seeds = dataset["error"].to_numpy(), dataset["seed"].to_numpy()
    curves = np.stack([dataset[key] for key in ("r", "true_phi", "phi_mean", "phi_std")], axis=1)
    for i, (row, case) in enumerate(zip(statistics.to_dict("records"), plan.cases, strict=True)):
        trial = plan.trials[case["trial"]]
        problem = plan.problems[trial["problem"]]
        resolved = {"study": row["study"], "problem": problem, "trial": trial, "seeds": case["seeds"]}
        name = f"{row['example']} {row['method']} noise={row['noise']:g} dx={row['dx']:.3g} dt={row['dt']:.3g}"

        def attach(folder: Path, i: int = i, resolved: Any = resolved, method: str = row["method"]) -> None:
            (folder / "config.json").write_text(json.dumps(resolved, indent=1))
            thumbnail.save(folder / "kernel.png", method, *curves[i])

        numbers = ("error_mean", "error_std", "support_rate", "trials", "failed", "noise", "dx", "dt")
        metrics = [(key, float(row[key]), 0) for key in numbers if pd.notna(row[key])]
        metrics += [("error", float(errors[i, j]), int(seeds[j])) for j in np.flatnonzero(np.isfinite(errors[i]))]
        params = {key: str(row[key]) for key in labels if pd.notna(row[key]) and row[key] != ""}
        yield Run(row["study"], name, params, [case["trial"], case["seeds"]], attach, metrics)
