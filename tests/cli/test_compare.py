"""`kernelid compare`: its sheet, and its run through Snakemake."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import kernelid as ki
from kernelid.cli.compare import _plan
from kernelid.cli.options import Fitting, Reading
from kernelid.io.store.ledger import Ledger
from kernelid.samples import jobs
from tests.checks.departures import well
from tests.support import kernelid

ROWS = [["file", "condition", "pixel_size"], ["a.nc", "Kontrolle ü", "0.5um"], ["b.nc", "drug", ""]]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "abc":
        Path(f"{name}.nc").write_text(name)
    return tmp_path


def planned(name, control=None):
    plan = _plan(Path(name), Fitting(), Reading(), control, None)
    return [(job.name, job.condition, job.reading["pixel_size"], job.stem) for job in plan.wells]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("file,condition,pixel_size\r\na.nc,Kontrolle ü,0.5um\r\nb.nc,drug,\r\n,,\r\n", "utf-8-sig"),
        ("sep=;\nFile ; CONDITION;Pixel size;Notes\na.nc;Kontrolle ü;0,5um;a, b, c\n\nb.nc;drug;;", "cp1252"),
        ('Plate 7\n"condition"\t"file"\t"pixel-size"\n"Kontrolle ü"\t"a.nc"\t0.5um\n# lost\ndrug\tb.nc\n', "utf-16"),
    ],
)
def test_a_sheet_means_the_same_however_it_was_saved(folder, text, encoding):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.save("samples.xlsx")
    Path("samples.csv").write_bytes(text.encode(encoding))
    assert planned("samples.csv") == planned("samples.xlsx")
    assert [job[:3] for job in planned("samples.csv", "DRUG")] == [
        ("b.nc", "drug", None),
        ("a.nc", "Kontrolle ü", "0.5um"),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("file,group\na.nc,x", "row 1: There is no column condition"),
        ("file,condition,pixelsize\na.nc,x,1", "row 1: The column 'pixelsize' is unknown. Name it pixel_size"),
        ("file,condition,pixel size (um)\na.nc,x,1", "Name it pixel_size, with any unit in its cells"),
        ("file,condition,basis\na.nc,x,r", "row 1: 'basis' must be the same for all wells"),
        ("file,condition\na.nc,x\n\nd.nc,y", "row 4: There is no file 'd.nc'"),
        ("file,condition\na.nc,x\nb.nc,", "row 3: The condition is empty"),
        ("file,condition\na.nc,x\n./a.nc,y", "row 3: Its file is in row 2 too"),
        ("file,condition\na.nc,drug\nb.nc,Drug", "1 condition(s)"),
        ("file,condition,frame_interval\na.nc,x,5min\nb.nc,y,soon", "row 3: Cannot read --frame-interval 'soon'"),
        ("file,condition,particles\na.nc,x,perhaps\nb.nc,y", "row 2: Cannot read 'perhaps'"),
        ("file,condition,mask\na.nc,x,x < 1.5\nb.nc,y,dish.png", "row 3: There is no file 'dish.png'"),
        ("well,file,condition\n#1,a.nc,x\n#2,d.nc,y", "row 3: There is no file"),
        ("file,condition,brightness\na.nc,x,2\nb.nc,y", "row 3: The brightness is empty"),
        ("file,condition\na.nc,x,1\nb.nc,y", "row 2: It has more cells"),
    ],
)
def test_a_mistake_in_the_sheet_is_found_before_anything_is_written(folder, run, text, words):
    Path("samples.csv").write_text(text)
    assert words in run("compare samples.csv --out out --dry-run", status=2).err
    assert not Path("out").exists()


def test_a_wells_fit_is_named_by_what_it_depends_on(folder):
    def stem(row, **flags):
        Path("samples.csv").write_text(f"file,condition,well,pixel_size\n{row}\nc.nc,other")
        return _plan(Path("samples.csv"), Fitting(**flags), Reading(), None, None).wells[0].stem

    first = stem("a.nc,x")
    assert stem("a.nc,renamed,A1") == first
    others = {stem("a.nc,x,,2"), stem("a.nc,x", growth=True)}
    Path("a.nc").write_text("changed")
    assert len({first, stem("a.nc,x"), *others}) == 4


def lab(folder):
    """Three wells of two conditions, and one that cannot be read. Their names would be markup, and a formula."""
    rows = ["file,condition", "broken.nc,=drug"]
    for seed, strength in enumerate((1, 1.1, 0.9, 0.5, 0.55, 0.45)):
        well(strength, seed=seed).rename("density").to_netcdf(folder / f"{seed}.nc")
        rows.insert(-1, f"{seed}.nc,{'<i>control</i>' if seed < 3 else '=drug'}")
    (folder / "broken.nc").write_text("nothing")
    (folder / "samples.csv").write_text("\n".join(rows))


def test_the_jobs_leave_out_a_broken_well_and_keep_names_as_text(folder, monkeypatch):
    lab(folder)
    plan = _plan(Path("samples.csv"), Fitting(basis=["r", "r*exp(-r^2)"]), Reading(), None, None)
    (folder / "out").mkdir()
    monkeypatch.chdir("out")
    for stem in plan.by_stem:
        jobs.fit_well(plan, stem)
    jobs.combine(plan)
    page, wells = Path("index.html").read_text(encoding="utf-8"), pd.read_csv("wells.csv")
    assert "<i>" not in page
    assert "The well broken.nc in row 8 was left out" in page
    assert wells["condition"].iloc[-1] == "'=drug"
    assert wells["error"].notna().tolist() == [False] * 6 + [True]
    assert pd.read_csv("contrasts.csv")["ratio"][0] == pytest.approx(0.5, abs=0.01)
    assert ki.load("condition-_drug.zarr").experiments == 3
    assert ki.load(wells["fit"][3]).kernel(1.0) == pytest.approx(0.5 * (0.3 + 2 / 2.718), rel=0.02)

    ki.load(wells["fit"][3]).save("condition-_drug.zarr", overwrite=True)
    with pytest.raises(ki.InputError, match="has changed since"):
        Ledger(Path(), "compare").check(["condition-_drug.zarr"], overwrite=True)


def runs(folder):
    with closing(sqlite3.connect(folder / "out/mlflow.db")) as database:
        return dict(database.execute("SELECT name, run_uuid FROM runs WHERE lifecycle_stage = 'active'"))


def fits(folder):
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("out/wells/*.zarr/.zattrs")}


@pytest.mark.slow
def test_a_second_run_fits_only_what_changed_and_keeps_the_users_files(folder):
    lab(folder)
    command = ("compare", "samples.csv", "--out", "out", "--cores", 2)
    assert "strength is lower" in kernelid(*command).stdout
    first, logged = fits(folder), runs(folder)
    assert (len(first), len(logged)) == (6, 8)

    well(0.5, seed=9).rename("density").to_netcdf("broken.nc")
    damaged = next(folder.glob("out/wells/0-*.zarr"))
    (damaged / "covariance/0.0").unlink()
    assert "of which 2 are to be fitted" in kernelid(*command).stderr
    assert {name for name, date in first.items() if fits(folder)[name] != date} == {damaged.name}
    assert len(runs(folder)) == 9
    assert {name for name, run in logged.items() if runs(folder)[name] != run} == {"<i>control</i>", "=drug"}
    assert "Nothing to be done" in kernelid(*command).stderr

    Path("out/contrasts.csv").write_text("my own")
    assert "has changed since" in kernelid(*command, status=2).stderr
    assert Path("out/contrasts.csv").read_text() == "my own"
    assert json.loads(next(folder.glob("out/wells/1-*.json")).read_text())["metrics"]["diffusivity"] > 0.14


@pytest.mark.slurm
def test_slurm_fits_the_wells(folder):
    lab(folder)
    flags = ["--profile", "slurm", "--slurm-status-command", "squeue", "--slurm-no-account"]
    done = kernelid(
        "compare", "samples.csv", "--out", "out", "--", *flags, "--slurm-init-seconds-before-status-checks", 5
    )
    assert "SLURM jobid" in done.stderr
    assert "strength is lower" in done.stdout
