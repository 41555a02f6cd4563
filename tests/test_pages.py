"""The page of a fit and that of a comparison, as text and in a real browser."""

import re

import pytest

import kernelid as ki
from kernelid.pages.of_comparison import comparison_page
from kernelid.pages.of_fit import fit_page
from tests.browser import opened
from tests.checks.departures import TERMS, well
from tests.crowds import springs
from tests.support import lopsided, noisy
from tests.unseen import UNSEEN

HOSTILE = '<img src=x onerror="alert(1)">$_'


def test_the_answer_says_where_members_repel_and_where_they_attract():
    fit = ki.fit(noisy(lopsided("r - 1"), 0, 0.002) + 0.2, ["1", "r"])
    page = fit_page(fit, "kernelid fit a.csv")
    repels, attracts = re.search(
        r"repel each other from r = \S+ to (\S+), and attract each other from r = (\S+) to", page
    ).groups()
    assert (float(repels), float(attracts)) == pytest.approx((1, 1), abs=0.05)
    assert "The fit corrected the data or the model for: background." in page


def _comparison():
    wells = {"control": [well(1), well(1.2, seed=1)], HOSTILE: [well(0.5, seed=2), well(0.55, seed=3)]}
    return comparison_page(ki.compare(wells, basis=TERMS), [f"{HOSTILE} was left out."], f"kernelid {HOSTILE}")


PAGES = {
    "a comparison": _comparison,
    "a movie": lambda: fit_page(ki.fit(noisy(UNSEEN["2D, not square"].rho, 0), "poly:3"), "kernelid"),
    "tracks": lambda: fit_page(ki.fit(springs(0, 100, 2, frames=30), ["r"]), "kernelid"),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", PAGES)
def test_a_page_needs_nothing_else_fits_a_phone_and_has_a_working_slider(kind, tmp_path):
    (tmp_path / "page.html").write_text(PAGES[kind](), encoding="utf-8")
    with opened(tmp_path / "page.html", width=390) as (page, faults):
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 100)")
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        movie = page.locator(".movie").last
        last = movie.locator("img:visible").screenshot()
        movie.locator("input").press("Home")
        assert movie.locator("output").inner_text() == "t = 0"
        assert movie.locator("img:visible").screenshot() != last
        assert (HOSTILE in page.locator("#answer").inner_text()) == (kind == "a comparison")
        assert faults == []
