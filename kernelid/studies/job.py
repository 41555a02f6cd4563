"""What a workflow rule runs: ``python -m kernelid.studies.job STAGE [NAME]``, inside the results folder."""

import os
import sys
from importlib import import_module
from pathlib import Path

from kernelid.errors import InputError, SimulationError
from kernelid.studies.plan import Plan

_STAGES = {
    "simulate": ("trials", "simulate_problem"),
    "identify": ("trials", "run_batch"),
    "analyse": ("paper.analyses", "analyse"),
    "gather": ("gather", "gather"),
    "draw": ("paper.figures", "draw_section"),
    "report": ("report", "write_report"),
    "log": ("tracking", "log_runs"),
}


def main(stage: str, *names: str) -> int:
    # One thread, set before numpy loads: a job asks for one, and sums then come out the same everywhere.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[variable] = "1"
    module, function = _STAGES[stage]
    try:
        getattr(import_module(f"kernelid.studies.{module}"), function)(Plan.read(Path()), *names)
    except (InputError, SimulationError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
