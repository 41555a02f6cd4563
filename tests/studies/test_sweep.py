import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import kernelid as ki
from kernelid.studies.folder import lock
from tests.studies.helpers import arguments, client, computed, config, logged, runs, sweep
from tests.support import ROOT, command, kernelid, lopsided

pytestmark = pytest.mark.xdist_group("sweeps")
BASE = config(noise=[1, 2], seeds=6)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    sweep(folder, BASE)
    assert computed(folder / "results") == 12
    return folder / "results"


@pytest.fixture
def moved(unbroken, tmp_path):
    return shutil.copytree(unbroken, tmp_path / "results")


def summary(results):
    return pd.read_csv(results / "summary.csv")


def test_a_second_run_does_nothing_and_a_moved_folder_keeps_its_artifacts(moved, unbroken):
    assert "Nothing to be done" in sweep(moved.parent, BASE).stdout
    assert logged(moved) == logged(unbroken)
    for run in runs(moved):
        assert run.info.artifact_uri.startswith(moved.as_uri())
        assert [file.path for file in client(moved).list_artifacts(run.info.run_id)] == ["config.json", "kernel.png"]


def test_only_new_trials_are_computed_and_nothing_stale_stays(moved, unbroken):
    sweep(moved.parent, config(top={"batch": 4}, noise=[2, 3], seeds=8, method=["weak", "partinv"], sparsity=1))
    assert computed(moved) == 2 * 2 * 8 - 6
    table = summary(moved)
    assert (len(table), set(table["noise"])) == (32, {2, 3})
    assert sorted(run.data.metrics["error_mean"] for run in runs(moved)) == pytest.approx(
        sorted(table.groupby(["method", "noise"])["error"].mean())
    )
    old = summary(unbroken).query("noise == 2")["error"].tolist()
    assert table.query("noise == 2 and method == 'weak' and seed < 6")["error"].tolist() == old


def test_a_lost_chunk_is_made_again(moved, unbroken):
    next(moved.glob("trials/*/*.zarr/error/0.0")).unlink()
    assert "not whole" in sweep(moved.parent, BASE).stderr
    assert computed(moved) == 6
    assert summary(moved).equals(summary(unbroken))


def test_killed_at_every_stage_it_resumes_to_the_same_results(tmp_path, unbroken):
    results, document = tmp_path / "results", BASE | {"batch": 5}
    simulating, writing, logging = "logs/simulate/*.log", "trials/*/.partial-*", "artifacts/*/*/artifacts/kernel.png"
    for sign in (simulating, writing, ".partial-*.db", logging):
        process = subprocess.Popen(
            command(*arguments(tmp_path, document)), start_new_session=True, stdout=subprocess.DEVNULL
        )
        while not list(results.glob(sign)):
            assert process.poll() is None, f"the run ended before {sign} appeared"
            time.sleep(0.002)
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    sweep(tmp_path, document)
    assert summary(results).equals(summary(unbroken))  # with other batches, too
    assert logged(results) == logged(unbroken)
    assert not list(results.rglob(".partial-*"))


def test_a_folder_in_use_or_with_the_users_files_is_refused(tmp_path):
    descriptor = lock(tmp_path / "results")
    assert "in use by another run" in sweep(tmp_path, BASE, status=2).stderr
    os.close(descriptor)
    (tmp_path / "results/summary.csv").write_text("mine")
    assert "no sweep made it" in sweep(tmp_path, BASE, status=2).stderr
    assert (tmp_path / "results/summary.csv").read_text() == "mine"


def test_a_dry_run_counts_and_writes_nothing(tmp_path):
    assert "12 trials in 2 cases and 6 jobs" in sweep(tmp_path, BASE, "--dry-run").stdout
    assert not (tmp_path / "results").exists()


def test_asking_snakemake_about_another_plan_replaces_nothing(moved, unbroken):
    command = [sys.executable, "-m", "snakemake", "-n", "--config", f"results={moved}"]
    assert "identify" in subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stdout
    assert summary(moved).equals(summary(unbroken))


def test_data_files_failures_and_odd_names_through_bare_snakemake(tmp_path):
    name = "=<b>run</b> $1"
    ki.observe(lopsided("r"), noise=1, seed=0).to_netcdf(tmp_path / "data.nc", engine="h5netcdf")
    document = config(kernel=["r", "5"], diffusivity=0, duration=0.4, noise=0)
    document["problems"][name] = {"data": "data.nc"}
    document["studies"][name] = {"problem": name, "basis": {"right": ["r"], "wrong": ["r^3"]}}
    arguments(tmp_path, document)
    results = tmp_path / "results"
    settings = [f"sweep={tmp_path / 'study.yaml'}", f"results={results}"]
    subprocess.run([sys.executable, "-m", "snakemake", "--cores", "2", "--config", *settings], cwd=ROOT, check=True)

    table = summary(results)
    right, wrong = table[table["example"] == f"'{name}"].sort_values("basis")["error"]
    assert right < 0.05 < wrong
    assert table.loc[table["basis"] == "wrong", "warnings"].item().startswith("The misfit")
    failed = table[table["failure"].notna()]
    assert failed["kernel"].tolist() == ["5"]
    assert "blows up" in failed["failure"].item()
    assert pd.read_csv(results / "cases.csv")["failed"].sum() == 1
    assert np.isfinite(xr.open_zarr(results / "results.zarr")["error"]).sum() == 3
    page = (results / "report/index.html").read_text()
    assert "1 trial(s) failed" in page
    assert "&lt;b&gt;run" in page
    assert "<b>" not in page


@contextmanager
def serving(results, port):
    process = subprocess.Popen(command("ui", "--results", results, "--port", port), start_new_session=True)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        for _ in range(400):
            with suppress(OSError):
                opener.open(f"http://127.0.0.1:{port}/health", timeout=5)
                break
            time.sleep(0.25)
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def test_a_shared_server_that_is_down_gets_the_runs_next_time(moved, unbroken, tmp_path):
    with socket.socket() as reserved:  # bound but not listening: our own port, and nobody answers
        reserved.bind(("127.0.0.1", 0))
        port = reserved.getsockname()[1]
        uri = f"http://127.0.0.1:{port}"
        quick = os.environ | {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0"}
        assert "results are kept" in sweep(tmp_path, BASE, "--tracking-uri", uri, status=1, env=quick).stderr
    assert summary(moved).equals(summary(unbroken))
    shared = shutil.copytree(unbroken, tmp_path / "shared")
    (moved / ".sweep-id").write_text("another")
    with serving(shared, port):
        assert "cannot be used" in kernelid("ui", "--results", shared, "--port", port, status=2).stderr
        sweep(tmp_path, BASE, "--tracking-uri", uri)
        assert logged(uri) == sorted(2 * logged(unbroken))  # the other sweep's runs are left alone
    assert computed(moved) == 0


@pytest.mark.slurm
def test_slurm_gives_the_local_numbers(tmp_path, unbroken):
    flags = ["--profile", "slurm", "--slurm-status-command", "squeue", "--slurm-no-account"]
    sweep(tmp_path, BASE, "--", *flags, "--slurm-init-seconds-before-status-checks", "5")
    assert "SLURM jobid" in (tmp_path / "results/logs/snakemake.log").read_text()
    assert summary(tmp_path / "results").equals(summary(unbroken))
