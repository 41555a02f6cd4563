"""A warning names what it concerns, and its advice can be followed by whoever reads it."""

import ast
import inspect
import json
import re

import numpy as np
import pytest

import kernelid as ki
from kernelid.flags import in_flags
from tests.checks.departures import TERMS, well
from tests.crowds import springs
from tests.released.calls import command
from tests.support import ROOT, codes, lopsided, message, noisy


@pytest.mark.parametrize(
    ("words", "flags"),
    [
        ("give `growth=True`.", "give --growth."),
        ("`exponent=None`", "--exponent learn"),
        ('`imaging={"background": None}`', "--background learn"),
        ('`diffusivity=["1", "x^2"]`', "--diffusivity-basis 1 --diffusivity-basis 'x^2'"),
        ('`boundary={"x": "periodic", "y": "periodic"}`', "--boundary x=periodic,y=periodic"),
        ('the `mask=`, or `columns="id=My cell"`', "the --mask, or --columns 'id=My cell'"),
        ('a column `id`, or `columns="id=5" x"`', 'a column `id`, or `columns="id=5" x"`'),
    ],
)
def test_pythons_words_become_flags(words, flags):
    assert in_flags(words) == flags


def test_the_checks_name_only_arguments_that_exist_and_no_flags():
    arguments = {*inspect.signature(ki.fit).parameters, *inspect.signature(ki.read).parameters}
    trees = [ast.parse(path.read_text()) for path in (ROOT / "kernelid/checks").glob("*.py")]
    text = " ".join(str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    assert not re.search(r" --[a-z]", text)
    assert {"growth", "exponent"} < set(re.findall(r"`([a-z_]+)=", text)) <= arguments


def test_each_reader_gets_its_own_words_and_the_advice_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noisy(lopsided(growth=(0.8, 1.5)), 0, 0.003).to_netcdf("a.nc")
    printed = command("fit a.nc --basis r --basis r*exp(-r^2) --no-correct --out saved")
    assert "--growth" in printed
    assert printed.index("Code: mass_drift") < printed.index("Attend to that one first") < printed.index("Code: misfit")
    assert "--growth" in json.loads((tmp_path / "saved/fit.json").read_text())["warnings"][0]
    assert "`growth=True`" in ki.load("saved").warnings[0]
    assert not ki.fit("a.nc", TERMS, growth=True).warnings


def test_advice_that_was_followed_already_is_not_given():
    shaken = well() * (1 + 0.1 * np.sin(9 * well()["x"]) * np.sin(20 * well()["t"]))
    assert "splines" not in message(ki.fit(shaken), "misfit")
    assert "splines" in message(ki.fit(shaken, TERMS), "misfit")


@pytest.mark.parametrize("method", ["tracks", "weak"])
def test_stuck_and_mislinked_individuals_are_named_under_any_method(method):
    tracks = springs(0, 40, 1, frames=30)
    for stuck in (7, 21, 33):
        rows = tracks["id"] == stuck
        tracks.loc[rows, ["x", "y"]] = tracks.loc[rows, ["x", "y"]].iloc[0].to_numpy()
    tracks.loc[(tracks["id"] == 5) & (tracks["t"] > 0.99), "x"] += 3
    fit = ki.fit(tracks.assign(id="cell " + tracks["id"].astype(str))[::-1], ["r"], method=method)
    assert "cell 5 at t = 0.95" in message(fit, "jumps")
    assert set(re.findall(r"cell \d+", message(fit, "uneven_mobility"))) == {"cell 7", "cell 21", "cell 33"}


def test_frames_with_gaps_are_named_after_the_warnings_that_matter():
    rho = noisy(lopsided(confinement="0.2*x"), 0).copy()
    rho[[4, 10], 50] = np.nan
    fit = ki.fit(rho, TERMS)
    assert (codes(fit)[0], codes(fit)[-1]) == ("drift", "missing_values")
    assert fit.warnings[-1].endswith("t = 0.2, 0.5.")
