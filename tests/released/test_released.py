"""What a program got from the last release, it still gets. It may get more: further keys, columns or lines."""

import json
import shutil
from functools import partial

import pytest

import kernelid as ki
from tests.released import calls
from tests.support import ROOT
from tests.sweeps.helpers import run_jobs

RECORDED = json.loads(calls.RECORD.read_text())
CALLS = calls.CALLS | {"sweep": partial(calls.sweep, partial(run_jobs, log=False))}
# Rounding can change the solver's choice of steps, and with it a density's faint tails, within the solver's tolerance.
SOLVER_TOLERANCE = 1e-4


def assert_kept(recorded, found, where):
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert key in found, f"{where} has lost {key}"
            assert_kept(value, found[key], f"{where}.{key}")
    elif isinstance(recorded, list):
        assert len(found) == len(recorded), where
        for index, pair in enumerate(zip(recorded, found, strict=True)):
            assert_kept(*pair, f"{where}[{index}]")
    elif isinstance(recorded, float):
        floor = SOLVER_TOLERANCE if where.partition(".")[0] in ("simulate", "simulate in 2D") else 1e-8
        assert found == pytest.approx(recorded, rel=1e-3, abs=floor, nan_ok=True), where
    elif where.endswith(".printed"):
        assert [line for line in found.splitlines() if line in recorded.splitlines()] == recorded.splitlines(), where
    else:
        assert found == recorded, where


@pytest.mark.parametrize("name", RECORDED)
def test_a_call_gives_what_it_gave(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_kept(RECORDED[name], calls.as_json(CALLS[name]()), name)


@pytest.mark.parametrize("name", ["everything", "callables", "particles", "paper"])
def test_a_saved_fit_opens_as_it_was(name, tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format-1-fits.zip", tmp_path)
    fit = ki.load(tmp_path / f"{name}.zarr")
    found = calls.of_fit(fit) | {"printed": str(fit), "texts": fit.warnings, "distance": fit.distance()}
    assert_kept(json.loads((tmp_path / f"{name}.json").read_text()), calls.as_json(found), name)
