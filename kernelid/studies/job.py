"""What a workflow rule runs: ``python -m kernelid.studies.job STAGE [NAME]``, inside the results folder."""

import gc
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
    "draw": ("paper.figures", "draw_figures"),
    "report": ("report", "write_report"),
    "log": ("tracking", "log_cases"),
    "attach": ("tracking", "attach_figures"),
}


def main(stage: str, *names: str) -> int:
    # One thread, set before numpy loads: a job asks for one, and sums then come out the same everywhere.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[variable] = "1"
    module, function = _STAGES[stage]
    # Imports make much of a short job's time, and the collector would search their objects again and again.
    gc.disable()
    run = getattr(import_module(f"kernelid.studies.{module}"), function)
    gc.freeze()
    gc.enable()
    gc.set_threshold(20_000)
    try:
        run(Plan.read(Path()), *names)
    except (InputError, SimulationError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    gc.freeze()  # spares the interpreter a last search as it exits
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
