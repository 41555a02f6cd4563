"""kernelid potential."""

import sys
from dataclasses import asdict, replace
from typing import Annotated, Any

from kernelid.cli import arguments
from kernelid.cli.arguments import option
from kernelid.cli.options import Reading, with_groups


@with_groups
def potential(
    files: arguments.Files,
    basis: Annotated[list[str], option("TERM", "A term of W, such as 'r <= 7', or a family. Repeat it.")],
    reading: Reading,
    boundary: arguments.Boundary = "walls",
    box: arguments.Box = None,
    mask: Annotated[str | None, arguments.MASK] = None,
) -> None:
    """Learn a W/D with steps or a hard core from positions at equilibrium."""
    from kernelid.fitting.potential import fit_potential
    from kernelid.io.read import read

    data: list[Any] = []
    for file in files:
        found = read(file, **asdict(replace(reading, particles=True)))
        for part in found if isinstance(found, list) else [found]:
            print(f"Read {part.attrs['read']}", file=sys.stderr)
            data.append(part)
    terms = fit_potential(data, basis, boundary=boundary, box=arguments.box(box), mask=mask)
    print("W/D for one pair is the sum of these terms, if the crowd has settled.")
    for name, value, error in terms.itertuples():
        print(f"  {name}: " + ("a hard core" if value == float("inf") else f"{value:.4g} ± {error:.2g}"))
    print("± is one standard error. With fewer than about ten frames, it may be a third too small.")
