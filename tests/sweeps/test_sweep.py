"""Sweeps as users run them, through the command line and Snakemake."""

import os
import re
import shutil
import signal
import socket
import subprocess
import time
import urllib.request
import zipfile
from contextlib import contextmanager, suppress

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
import yaml

import kernelid as ki
from kernelid.sweeps.run.folder import lock, survey
from tests.support import ROOT, command, kernelid, lopsided
from tests.sweeps.helpers import (
    arguments,
    client,
    computed,
    config,
    contents,
    logged,
    plan,
    run_jobs,
    runs,
    snakemake,
    sweep,
)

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


@pytest.mark.slow
def test_only_new_trials_are_computed_and_nothing_stale_stays(moved, unbroken):
    for name in ("report/figures/mine.png", "claims.csv"):
        (moved / name).write_text("mine")
    os.utime(moved / "summary.csv", (time.time() + 3600,) * 2)  # as from a zip made in another time zone
    document = config(top={"batch": 4}, noise=[2, 3], seeds=8, method=["weak", "partinv"], sparsity=1)
    sweep(moved.parent, document | {"studies": {"renamed": document["studies"]["trial"]}})
    assert (moved / "claims.csv").read_text() == "mine"
    assert {file.stem for file in moved.glob("report/figures/*")} == {"mine", "1_renamed_noise", "1_renamed_kernels"}
    assert computed(moved) == 2 * 2 * 8 - 6
    table = summary(moved)
    assert (len(table), set(table["noise"])) == (32, {2, 3})
    assert sorted(run.data.metrics["error_mean"] for run in runs(moved)) == pytest.approx(
        sorted(table.groupby(["method", "noise"])["error"].mean())
    )
    old = summary(unbroken).query("noise == 2")["error"].tolist()
    assert table.query("noise == 2 and method == 'weak' and seed < 6")["error"].tolist() == old


def flip(file, position):
    content = bytearray(file.read_bytes())
    content[position] ^= 1
    file.write_bytes(content)


def test_a_flipped_bit_in_any_file_of_a_store_is_noticed(moved):
    made = plan(BASE)
    assert survey(moved, made) == set()
    store = made.stores()[0]
    for file in (file for file in (moved / store).rglob("*") if file.is_file() and file.stat().st_size):
        flip(file, file.stat().st_size // 2)
        assert survey(moved, made) == {store}, file
        flip(file, file.stat().st_size // 2)
    attributes = moved / store / ".zattrs"
    attributes.write_text(re.sub(r'(format_version": )\d', r"\g<1>9", attributes.read_text()))
    assert survey(moved, made) == {store}


@pytest.mark.slow
def test_damaged_stores_and_deleted_runs_are_made_again(moved, unbroken):
    flip(next(moved.glob("trials/*/*.zarr/error/0.0")), -9)
    shutil.rmtree(moved / "densities")
    (moved / "results.zarr/error/0.0").unlink()
    client(moved).delete_run(runs(moved)[0].info.run_id)
    assert sweep(moved.parent, BASE).stderr.count("not whole") == 2
    assert computed(moved) == 6
    assert summary(moved).equals(summary(unbroken))
    assert logged(moved) == logged(unbroken)
    assert survey(moved, plan(BASE)) == set()


@pytest.mark.slow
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


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.slow
def test_ending_the_command_ends_snakemake_and_its_jobs(tmp_path, number):
    process = subprocess.Popen(command(*arguments(tmp_path, config(seeds=5000, top={"batch": 5000}))))
    while not list(tmp_path.glob("results/logs/identify/*/*.log")):
        assert process.poll() is None
        time.sleep(0.05)
    family = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(number)
    assert process.wait(20) != 0
    deadline = time.monotonic() + 20
    while any(map(is_alive, family)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(map(is_alive, family))
    assert not list(tmp_path.glob("results/trials/*/*.zarr"))


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.slow
def test_a_folder_in_use_or_with_the_users_files_is_refused(tmp_path):
    descriptor = lock(tmp_path / "results")
    assert "in use by another run" in sweep(tmp_path, BASE, status=2).stderr
    os.close(descriptor)
    (tmp_path / "results/summary.csv").write_text("mine")
    assert "no sweep made it" in sweep(tmp_path, BASE, status=2).stderr
    assert (tmp_path / "results/summary.csv").read_text() == "mine"


def test_a_dry_run_counts_and_writes_nothing(tmp_path):
    assert "12 trials in 2 cases and 7 jobs" in sweep(tmp_path, BASE, "--dry-run").stdout
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_a_question_about_another_plan_changes_nothing(moved):
    flip(moved / "results.zarr/error/0.0", -9)
    before = contents(moved)
    other = config(noise=[1, 3], seeds=6)
    assert "noise=3, seeds=0to5" in snakemake(moved.parent, other, "-nc1").stdout
    assert "summary.csv" in snakemake(moved.parent, other, "--detailed-summary").stdout
    dag = sweep(moved.parent, other, "--", "--dag").stdout
    assert dag.startswith("digraph")
    assert "example: blob" in dag
    assert re.search(r"mesh: cx1-ct1.*noise: 3.*seeds: 0to5", dag)
    assert contents(moved) == before


@pytest.mark.slow
def test_old_results_stand_until_new_ones_replace_them(moved, unbroken):
    other = config(noise=[1, 3], seeds=6)
    assert "still those of the sweep before" in sweep(moved.parent, other, "--", "--until", "identify").stdout
    assert computed(moved) == 6
    assert summary(moved).equals(summary(unbroken))
    snakemake(moved.parent, other, "summary.csv", "-c1")
    assert set(summary(moved)["noise"]) == {1, 3}
    assert (moved / "report/index.html").read_bytes() == (unbroken / "report/index.html").read_bytes()


@pytest.mark.slow
def test_snakemakes_report_has_our_figures_and_its_linter_one_explained_finding(moved, tmp_path):
    snakemake(tmp_path, BASE, "--report", tmp_path / "report.zip")
    names = {name.rpartition("/")[2] for name in zipfile.ZipFile(tmp_path / "report.zip").namelist()}
    assert {"1_trial_noise.png", "1_trial_kernels.png", "cases.csv"} <= names
    findings = re.findall(r"\* (.*):", snakemake(tmp_path, BASE, "--lint", status=1).stderr)
    assert set(findings) == {"Specify a conda environment or container for each rule."}


@pytest.mark.slow
def test_a_folder_of_the_first_release_is_swept_into_with_its_notes(tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format-1-results.zip", tmp_path)
    results, document = tmp_path / "results", yaml.safe_load((tmp_path / "study.yaml").read_text())
    old = summary(results)
    (results / "report/figures/mine.pdf").write_text("mine")
    document["studies"]["trial"]["seeds"] = 7
    sweep(tmp_path, document)
    again = summary(results).query("seed < 6").reset_index()[old.columns]
    pd.testing.assert_frame_equal(again, old, atol=1e-6)  # the solver's steps depend on rounding
    low, high = sorted(runs(results), key=lambda run: run.data.params["noise"])
    assert (low.data.tags["mlflow.note.content"], low.data.tags["verdict"]) == ("Use this one.", "keep")
    assert (low.data.metrics["trials"], low.info.run_name[:2], high.info.run_name[:2]) == (7, "1%", "2%")
    assert client(results).get_experiment_by_name("trial").tags["mlflow.note.content"] == "For the second chapter."
    assert len(client(results).list_artifacts(low.info.run_id)) == 2
    assert (results / "report/figures/mine.pdf").exists()


@pytest.mark.slow
def test_data_files_failures_and_odd_names_through_bare_snakemake(tmp_path):
    name = "=<b>run</b> $1"
    ki.observe(lopsided("r"), noise=1, seed=0).to_netcdf(tmp_path / "data.nc", engine="h5netcdf")
    document = config(kernel=["r", "5"], diffusivity=0, duration=0.4, noise=0)
    document["problems"][name] = {"data": "data.nc"}
    document["studies"][name] = {"problem": name, "basis": {"right": ["r"], "wrong": ["r^3"]}}
    snakemake(tmp_path, document, "--cores", 2)
    results = tmp_path / "results"

    table = summary(results)
    right, wrong = table[table["example"] == f"'{name}"].sort_values("basis")["error"]
    assert right < 0.05 < wrong
    assert "misfit" in table.loc[table["basis"] == "wrong", "diagnostics"].item()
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


@pytest.mark.slow
def test_a_shared_server_gets_each_folders_runs_and_never_its_password(moved, unbroken, tmp_path):
    with socket.socket() as reserved:  # bound but not listening: our own port, and nobody answers
        reserved.bind(("127.0.0.1", 0))
        port = reserved.getsockname()[1]
        uri = f"http://127.0.0.1:{port}"
        quick = os.environ | {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0"}
        down = sweep(tmp_path, BASE, "--tracking-uri", uri.replace("//", "//me:s3cret@"), status=1, env=quick)
    assert "results are kept" in down.stderr
    assert "s3cret" not in down.stdout + down.stderr
    assert not [file for file in moved.rglob("*") if file.is_file() and b"s3cret" in file.read_bytes()]
    assert summary(moved).equals(summary(unbroken))
    served = shutil.copytree(unbroken, tmp_path / "a@b" / "résultats (2)?")
    with serving(served, port):
        assert "cannot be used" in kernelid("ui", "--results", served, "--port", port, status=2).stderr
        assert logged(uri) == logged(unbroken)
        sweep(tmp_path, BASE, "--tracking-uri", uri)
        assert logged(uri) == sorted(2 * logged(unbroken))
        assert computed(moved) == 0

        # A moved folder still replaces its own runs, and a copy leaves them alone.
        top = {"tracking_uri": uri}
        renamed = moved.rename(tmp_path / "renamed")
        run_jobs(renamed, config(top=top, noise=1, seeds=6))
        assert len(runs(uri)) == 3
        run_jobs(shutil.copytree(renamed, tmp_path / "copy"), config(top=top, noise=2, seeds=6))
        assert len(runs(uri)) == 4
        (renamed / ".sweep-home").unlink()  # as the first release left it
        run_jobs(shutil.copytree(renamed, tmp_path / "older copy"), config(top=top, noise=2, seeds=6))
        run_jobs(renamed, config(top=top, noise=1, seeds=6))
        assert len(runs(uri)) == 5
    assert [path.name for path in served.parent.iterdir()] == [served.name]


@pytest.mark.slurm
def test_slurm_gives_the_local_numbers(tmp_path, unbroken):
    flags = ["--profile", "slurm", "--slurm-status-command", "squeue", "--slurm-no-account"]
    sweep(tmp_path, BASE, "--", *flags, "--slurm-init-seconds-before-status-checks", "5")
    assert "SLURM jobid" in (tmp_path / "results/logs/snakemake.log").read_text()
    assert summary(tmp_path / "results").equals(summary(unbroken))


@pytest.mark.parametrize("name", ["logs/report.log", "logs/snakemake.log", "benchmarks/draw.tsv"])
def test_a_users_log_is_not_replaced(name, tmp_path):
    mine = tmp_path / name
    mine.parent.mkdir()
    mine.write_text("mine")
    with pytest.raises(ki.InputError, match=f"{name} exists, and no sweep made it"):
        survey(tmp_path, plan(config()))
