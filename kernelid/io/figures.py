"""Figures as files."""

from pathlib import Path
from typing import TYPE_CHECKING

from kernelid.io.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "pdf")
_WIDE = 100  # such a range has two labelled ticks at least


def write_figure(stem: Path, figure: "Figure", dpi: int = 120) -> None:
    """Ticks are most of the cost. So the layout is found once, and wide logarithmic axes lose their minor ones."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis) if axis.get_scale() == "log"):
        if max(axis.get_view_interval()) > _WIDE * min(axis.get_view_interval()):
            axis.set_ticks([], minor=True)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    for suffix in FORMATS:
        with replacing(stem.with_name(f"{stem.name}.{suffix}")) as draft:
            figure.savefig(draft, dpi=dpi, metadata={"CreationDate": None} if suffix == "pdf" else None)
