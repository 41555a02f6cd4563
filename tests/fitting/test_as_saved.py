"""Flaws that are mended with a word, and results as they would be published."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

import kernelid as ki
from kernelid.model.latex import formula
from tests.support import LOPSIDED_2D, codes, density, lopsided, message, noisy

TRUE = ["r", "r*exp(-r^2)"]


def in_micrometres():
    rho = noisy(lopsided("2*r*exp(-r^2)"), 0)
    return rho.assign_coords(
        x=("x", 100 * rho["x"].data, {"units": "microns"}), t=("t", 24 * rho["t"].data, {"units": "hours"})
    )


@pytest.mark.parametrize(
    ("value", "places"), [(-999, np.s_[4, 30]), (-1, np.s_[4, 30:34]), (65535, np.s_[4, 30:33]), (0.9, np.s_[4, 10])]
)
def test_codes_and_outliers_are_named_with_their_place_and_left_out(value, places):
    rho = noisy(lopsided(), 0)
    spoilt, missing = rho.copy(), rho.copy()
    spoilt[places], missing[places] = value, np.nan
    fit = ki.fit(spoilt, TRUE)
    x = np.ravel(rho["x"][places[1]])[0]
    assert f"The first is {value} at t = 0.2, x = {x:g}." in message(fit, "outliers")
    xr.testing.assert_allclose(fit.coefficients, ki.fit(missing, TRUE).coefficients)
    assert spoilt[places].max() == value


def test_a_release_from_one_cell_and_sparse_counts_are_no_outliers():
    start = density("1000*(abs(x) < 0.01)", x=(-4, 4, 81))
    assert "outliers" not in codes(ki.fit(ki.simulate(start, np.linspace(0, 4, 9), None, 0.3), ["r"], method="weak"))
    assert "outliers" not in codes(ki.fit(ki.observe(lopsided(), counts=3, seed=0), ["r"]))


@pytest.mark.parametrize("blank", [np.nan, 0])
def test_blank_frames_are_skipped(blank):
    rho = noisy(lopsided(), 0)
    spoilt = rho.copy()
    spoilt[[7, 20]] = blank
    fit = ki.fit(spoilt, TRUE)
    assert fit.warnings == ["2 blank frame(s) were skipped, at t = 0.35, 1."]
    xr.testing.assert_allclose(fit.coefficients, ki.fit(rho.drop_isel(t=[7, 20]), TRUE).coefficients)


def test_a_path_a_plain_array_dates_and_an_axis_of_one_point(tmp_path):
    rho = noisy(lopsided(), 0)
    rho.rename("rho").to_netcdf(tmp_path / "a.nc")
    dated = rho.assign_coords(t=pd.Timestamp("2024-01-01") + pd.to_timedelta(rho["t"].data, "min"))
    expected = ki.fit(rho, TRUE).coefficients
    for fit in (
        ki.fit(tmp_path / "a.nc", TRUE),
        ki.fit(rho.to_numpy().T, TRUE, coords={"x": rho["x"], "t": rho["t"]}),
        ki.fit(rho.rename(x="y").expand_dims(x=[3.0]), TRUE),
    ):
        xr.testing.assert_allclose(fit.coefficients, expected)
    xr.testing.assert_allclose(60 * ki.fit(dated, TRUE).coefficients, expected)
    for arguments, words in (({}, "has no axes"), ({"coords": [rho["x"], rho["t"]]}, "in their order")):
        with pytest.raises(ki.InputError, match=words):
            ki.fit(rho.to_numpy(), **arguments)


def test_units_reach_the_text_the_axes_and_a_saved_fit(tmp_path):
    ki.fit(in_micrometres(), "gaussian").save(tmp_path / "fit")
    fit = ki.load(tmp_path / "fit")
    assert fit.diffusivity == pytest.approx(62.5, rel=0.04)
    assert fit.kernel(70) == pytest.approx(1.4 * np.exp(-0.49) / 24, rel=0.04)
    assert " µm²/h\n" in str(fit)
    assert fit.units["diffusivity"] == "µm²/h"
    assert [axes.get_xlabel() for axes in fit.plot().axes[:2]] == ["distance r (µm)", "x (µm)"]
    assert "diffusivity" not in ki.fit(in_micrometres(), "r", exponent=2).units
    with pytest.raises(ki.InputError, match="mix the units h and s"):
        ki.fit([in_micrometres(), in_micrometres().assign_coords(t=("t", np.arange(21), {"units": "s"}))])


def test_a_term_narrower_than_the_grid_is_flagged():
    assert "r*exp(-0.5*r^2) is narrower" in message(ki.fit(in_micrometres(), "gaussian:0.5:2:4"), "narrow_term")
    assert "narrow_term" not in codes(ki.fit(in_micrometres(), "exponential"))


def test_the_picture_of_a_bad_fit_shows_it():
    rho = noisy(
        ki.simulate(density(LOPSIDED_2D, x=(-3, 4, 36), y=(-3, 3, 31)), np.linspace(0, 1, 11), "3*r*exp(-r^2)", 0.1),
        0,
        0.002,
    )
    figure = ki.fit(rho, ["r^2"]).plot()
    assert "Warning: The data show a force" in figure.subfigs[0].texts[0].get_text()
    titles = [axes.get_title() for axes in figure.axes]
    assert {"Data, t = 0.5", "Data − replay, t = 1", "Potential"} <= set(titles)


def test_a_kernel_is_drawn_onto_the_users_axes():
    figure = Figure()
    axes = figure.add_subplot()
    fit = ki.fit(noisy(lopsided(), 0), TRUE)
    assert fit.plot(ax=axes) is figure
    np.testing.assert_array_equal(axes.lines[1].get_ydata(), fit.table()["phi"])


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("a*r*exp(-(r/l)^2)", r"a\,r\,\exp\left(-\left(\frac{r}{l}\right)^{2}\right)"),
        ("-2*r*(1 - r) - (r + lambda)", r"-2\,r\,\left(1 - r\right) - \left(r + \lambda\right)"),
        ("r*1e-7*(0 <= r < 2)", r"r \cdot 1 \times 10^{-7}\,\mathbf{1}_{0 \le r < 2}"),
        ("(-r + 1)*sqrt(r)^3", r"\left(-r + 1\right)\,\sqrt{r}^{3}"),
    ],
)
def test_expressions_as_latex(text, written):
    assert formula(text) == written


def test_latex_and_html_keep_users_text_as_text():
    def evil(r):
        return r

    evil.__name__ = "x<b>$_%"
    fit = ki.fit(noisy(lopsided(), 0), [evil, "r*exp(-r^2)"])
    assert r"\text{x$<$b$>$\$\_\%}" in fit.latex()
    assert "x&lt;b&gt;" in fit._repr_html_()
    assert "<b>$" not in fit._repr_html_()
    for line in ki.fit(noisy(lopsided(), 0), TRUE).latex().splitlines()[2:-1]:
        assert MathTextParser("path").parse(f"${line.replace('&', '').removesuffix(chr(92) * 2)}$").width > 0
