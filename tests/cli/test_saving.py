"""Nothing of the user's is lost, and nothing stands between a fit and its being saved."""

import errno
import io
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import kernelid as ki

FIT = "fit data.csv --basis r --out saved"


@pytest.fixture(autouse=True)
def plain_figures(monkeypatch):
    """Drawing is tested elsewhere, and takes most of the time."""
    monkeypatch.setattr(ki.Fit, "plot", lambda *_, **__: Figure((1, 1)))


def contents():
    return {path: path.read_bytes() for path in Path("saved").rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["parameters.csv", "fit.tex", "fit.png"])
@pytest.mark.parametrize("beside_a_fit", [False, True])
def test_a_users_file_is_never_replaced(name, beside_a_fit, run):
    if beside_a_fit:
        run(FIT)
    Path("saved").mkdir(exist_ok=True)
    Path("saved", name).write_text("mine")
    before = contents()
    refusal = run(f"{FIT} --overwrite", status=2).err
    assert f"{name} already exists, and kernelid did not write it" in refusal
    assert "Read" not in refusal
    assert contents() == before


def test_a_users_file_within_our_store_is_kept_too(run):
    run(FIT)
    Path("saved/fit.zarr/notes.txt").write_text("mine")
    assert "it has changed since" in run(f"{FIT} --overwrite", status=2).err


def test_our_stale_figures_go_and_the_users_stay(run):
    run(FIT.replace("data.csv", "data.csv data.csv"))
    Path("saved/fit-3.png").write_text("mine")
    run(f"{FIT} --overwrite")
    assert sorted(path.name for path in Path("saved").glob("fit*.p*")) == ["fit-3.png", "fit.pdf", "fit.png"]


def test_a_place_that_cannot_be_written_is_refused_before_reading(run):
    refusal = run("fit data.csv --out data.csv/saved", status=2).err
    assert refusal.startswith("Error: Cannot write data.csv/saved")


def test_after_a_full_disk_the_same_command_works(run, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(Figure, "savefig", full)
        printed = run(FIT, status=2)
    assert "saved/fit.png: the disk is full" in printed.err
    assert "φ(r)" in printed.out
    assert not contents()
    run(FIT)
    assert ki.load("saved").method == "weak"


def test_a_terminal_that_cannot_show_greek_costs_nothing(run, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    run(FIT)
    assert b"D = 0." in terminal.buffer.getvalue()
    assert Path("saved/kernel.csv").exists()


@pytest.mark.slow
def test_a_results_path_may_hold_quotes(run):
    folder = Path("""Ada's "best" runs""").resolve()
    run(f"fit data.csv --basis r --mlflow {shlex.quote(str(folder))}")
    assert len(list(folder.glob("artifacts/fits/*/artifacts/kernel.csv"))) == 1


def test_a_damaged_or_full_cache_of_compiled_code_is_passed_over(tmp_path):
    (tmp_path / "user.py").write_text(
        "import errno, pathlib, numba.core.caching as caching\n"
        "from kernelid.compiling import compiled\n"
        "def double(x):\n    return 2 * x\n"
        "def full(*_):\n    raise OSError(errno.ENOSPC, 'full')\n"
        "assert compiled()(double)(1) == 2\n"
        "for ending in ('nbc', 'nbi'):\n"
        "    (file,) = pathlib.Path().rglob(f'*.{ending}')\n"
        "    file.write_bytes(file.read_bytes()[:40])\n"
        "    assert compiled()(double)(2) == 4\n"
        "caching.IndexDataCacheFile.save = full\n"
        "assert compiled()(double)(0.5) == 1\n"
    )
    subprocess.run([sys.executable, "user.py"], cwd=tmp_path, check=True, env=os.environ | {"NUMBA_CACHE_DIR": "cache"})
