"""Names that users chose stay text."""

import pytest
from matplotlib.figure import Figure

from kernelid.model import latex
from kernelid.plots.style import line_styles, shared_legend


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("α-cell", r"$\alpha$-cell"),
        ("a<b", "a$<$b"),
        ("ΔΛ 5%", r"$\Delta$$\Lambda$ 5\%"),
        ("Müller µm²", "Müller µm²"),
        ("魚", "[U+9B5A]"),
    ],
)
def test_a_name_needs_no_more_than_latexs_default_fonts(name, written):
    assert latex.words(name) == rf"\text{{{written}}}"


def test_a_label_that_starts_with_an_underscore_is_in_the_legend():
    figure = Figure(layout="constrained")
    axes = figure.add_subplot()
    axes.axhline(0)
    for style in line_styles(["_control", "drug"]).values():
        axes.errorbar([0, 1], [0, 1], 0.1, **style)
    shared_legend(figure)
    assert [text.get_text() for text in figure.legends[0].texts] == ["_control", "drug"]
