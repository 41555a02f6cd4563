"""Figures as files."""

from pathlib import Path
from typing import TYPE_CHECKING

from kernelid.io.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "pdf")


def write_figure(stem: Path, figure: "Figure") -> None:
    for suffix in FORMATS:
        with replacing(stem.with_name(f"{stem.name}.{suffix}")) as draft:
            figure.savefig(draft, dpi=120, metadata={"CreationDate": None} if suffix == "pdf" else None)
        figure.set_layout_engine("none")  # the layout stands, and finding it is most of the cost
