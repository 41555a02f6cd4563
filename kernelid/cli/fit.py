"""kernelid fit."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from kernelid.cli import arguments
from kernelid.cli.arguments import option
from kernelid.cli.options import Fitting, Reading, with_groups
from kernelid.errors import InputError


@with_groups
def fit(
    files: arguments.Files,
    fitting: Fitting,
    reading: Reading,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")] = False,
    out: Annotated[Path | None, option("DIR", "Save the fit, a page, its figures and a table of φ here.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier fit in --out.")] = False,
    mlflow: Annotated[str | None, option("DIR|URL", "Log the fit to MLflow: a results folder or a server.")] = None,
) -> None:
    """Learn the kernel from files of densities or particles."""
    from kernelid.cli import outputs
    from kernelid.fitting.fit import fit as run
    from kernelid.io.read import read
    from kernelid.sweeps.tracking.address import is_server, signed_in, without_passwords

    asked = fitting.for_python()
    if mlflow and is_server(mlflow):
        mlflow = signed_in(mlflow)
    elif mlflow and "://" in mlflow:
        raise InputError(
            f"Cannot log to {without_passwords(mlflow)}. Give --mlflow a folder, or a server's http or https address."
        )
    if out is not None:
        outputs.check_free(out, overwrite)
    data: list[Any] = []
    for file in files:
        found = read(file, **asdict(reading))
        for part in found if isinstance(found, list) else [found]:
            print(f"Read {part.attrs['read']}", file=sys.stderr)
            data.append(part)
    try:
        result = run(data, **asked)
    except InputError as error:
        if str(error).startswith(tuple(map(str, files))):  # damage that showed only as the frames were read
            raise
        raise InputError(f"Cannot fit {', '.join(map(str, files))}. {error}") from None
    try:
        saved = [] if out is None else outputs.save(out, result, overwrite)
    finally:  # a failure to save should not cost the result too
        shown = outputs.for_the_terminal(result)
        print(json.dumps(outputs.as_object(shown)) if as_json else shown)
    if out is not None:
        print(
            f"Saved the fit, its figures and kernel.csv in {out}. Open {out / 'fit.html'} to see it.", file=sys.stderr
        )
    if mlflow is not None:
        settings = {
            "files": [file.name for file in files],
            "basis": fitting.basis or fitting.kernel or "spline",
            "method": result.method,
        }
        outputs.log_fit(mlflow, result, asked | settings | {"growth": bool(fitting.growth)}, saved)
        print(f"Logged to the experiment 'fits' in {mlflow}.", file=sys.stderr)
