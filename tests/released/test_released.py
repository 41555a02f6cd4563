"""What a program got from either release, it still gets. It may get more: further keys, columns or lines."""

import json
import re
import shutil
from functools import partial

import numpy as np
import pytest
import yaml

import kernelid as ki
from tests.released import calls, later_calls
from tests.support import ROOT
from tests.sweeps.helpers import run_jobs, runs

RECORDED = json.loads(calls.RECORD.read_text())
LATER = json.loads(later_calls.RECORD.read_text())
CALLS = calls.CALLS | {"sweep": partial(calls.sweep, partial(run_jobs, log=False))}
# Rounding can change the solver's choice of steps, and with it a density's faint tails, within the solver's tolerance.
SOLVER_TOLERANCE = 1e-4
# Other versions of the libraries round otherwise, which moves the round at which a fit stops by a part in 10⁴.
ROUNDING = 1e-3
# A fresh fit need not give a release's very numbers. Its estimates stay within a share of the error bars that the
# release gave, and those bars stay nearly as wide. What a release stored is held to rounding alone.
SHIFT, WIDENING = 0.25, 0.15


def assert_kept(recorded, found, where, fresh=False):
    if fresh and isinstance(recorded, dict) and where != "sweep.layout":
        recorded = {key: value for key, value in recorded.items() if not is_within_its_bars(key, recorded, found)}
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert key in found, f"{where} has lost {key}"
            assert_kept(value, found[key], f"{where}.{key}", fresh)
    elif isinstance(recorded, list):
        assert len(found) == len(recorded), where
        for index, pair in enumerate(zip(recorded, found, strict=True)):
            assert_kept(*pair, f"{where}[{index}]", fresh)
    elif isinstance(recorded, float):
        floor = SOLVER_TOLERANCE if where.partition(".")[0] in ("simulate", "simulate in 2D") else 1e-8
        assert found == pytest.approx(recorded, rel=ROUNDING, abs=floor, nan_ok=True), where
    elif where.endswith(".printed"):
        # The error bars are compared as numbers elsewhere, so their last digit may differ here.
        lines, kept = (re.sub(r"(± [\d.]+)\d", r"\1", text).splitlines() for text in (found, recorded))
        assert [line for line in lines if line in kept] == kept, where
    else:
        assert found == recorded, where


def is_within_its_bars(key, recorded, found):
    """Whether this entry is an estimate or an error bar, and near enough to the recorded one."""
    if isinstance(recorded[key], dict):
        return False
    if key in ("stderr", "noise"):
        allowed = WIDENING * np.array(recorded[key], dtype=float)
    elif key in ("coefficients", "coefficient", "value") and "stderr" in recorded:
        allowed = SHIFT * np.array(recorded["stderr"], dtype=float)
    elif key == "diffusivity" and isinstance(recorded.get("parameters"), dict) and key in recorded["parameters"]:
        allowed = SHIFT * recorded["parameters"][key]["stderr"]
    elif key in ("kernel", "band") and "stderr" in recorded:
        allowed = SHIFT * np.ptp(recorded["band"], axis=0) / 2
    elif key in ("phi", "lower", "upper") and "upper" in recorded:
        allowed = SHIFT * (np.array(recorded["upper"], dtype=float) - np.array(recorded["lower"], dtype=float)) / 2
    else:
        return False
    return bool(np.all(np.abs(np.array(found[key], dtype=float) - np.array(recorded[key], dtype=float)) <= allowed))


@pytest.mark.parametrize("name", RECORDED)
def test_a_call_gives_what_it_gave(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_kept(RECORDED[name], calls.as_json(CALLS[name]()), name, fresh=True)


@pytest.mark.parametrize("name", ["everything", "callables", "particles", "paper"])
def test_a_saved_fit_opens_as_it_was(name, tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format-1-fits.zip", tmp_path)
    fit = ki.load(tmp_path / f"{name}.zarr")
    found = calls.of_fit(fit) | {"printed": str(fit), "texts": fit.warnings, "distance": fit.distance()}
    assert_kept(json.loads((tmp_path / f"{name}.json").read_text()), calls.as_json(found), name)


@pytest.mark.parametrize("name", LATER)
def test_a_call_gives_what_it_gave_in_the_second_release(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_kept(LATER[name], calls.as_json(later_calls.CALLS[name]()), name, fresh=True)


def stored_by(release, folder):
    shutil.unpack_archive(ROOT / f"tests/data/stored-by-{release}.zip", folder)


@pytest.mark.parametrize("name", later_calls.FITS)
def test_a_fit_that_the_second_release_saved_opens_as_it_was(name, tmp_path):
    stored_by("16dd3de", tmp_path)
    fit = ki.load(tmp_path / f"{name}.zarr")
    found = later_calls.of_later_fit(fit) | {"distance": fit.distance()}
    recorded = json.loads((tmp_path / f"{name}.json").read_text())
    if name == "window":  # That release's replay had a false force in the middle of a window, so it strayed further.
        assert 0.99 < found["distance"] / recorded.pop("distance") < 1
    assert_kept(recorded, calls.as_json(found), name)


def test_its_saved_folder_can_be_overwritten_unless_a_file_is_the_users(tmp_path, monkeypatch):
    stored_by("16dd3de", tmp_path)
    monkeypatch.chdir(tmp_path)
    ours = tmp_path / "saved/parameters.csv"
    ours.rename("kept.csv")
    ours.write_text("dose,2\n")
    assert not calls.command("fit p.csv --basis r --out saved --overwrite")
    assert ours.read_text() == "dose,2\n"
    (tmp_path / "kept.csv").replace(ours)
    assert calls.command("fit p.csv --basis r --out saved --overwrite")
    assert ki.load("saved").experiments == 1
    assert not list((tmp_path / "saved").glob("fit-2.*"))


@pytest.mark.parametrize("release", ["89725c3", "16dd3de"])
@pytest.mark.slow
def test_notes_on_every_method_outlast_a_change_in_how_the_paper_is_read(release, tmp_path):
    stored_by(release, tmp_path)
    document = yaml.safe_load((tmp_path / "study.yaml").read_text())
    block = document["studies"]["trial"]
    block |= {"time_weight": "sum", "potential_zero": "origin"}
    run_jobs(tmp_path / "results", document)
    notes = {run.data.params["method"]: run.data.tags.get("mlflow.note.content") for run in runs(tmp_path / "results")}
    assert len(notes) == len(block["method"])
    assert notes == {method: f"A note on {method}." for method in notes}
