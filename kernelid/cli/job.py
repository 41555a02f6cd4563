"""What a workflow rule runs, inside the results folder: ``python -m kernelid.cli.job RULE [STORE]``."""

import gc
import os
import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, cast

from kernelid.errors import InputError, SimulationError
from kernelid.sweeps.run import warm

if TYPE_CHECKING:
    from kernelid.sweeps.plan.model import Plan, Stage

# Each job is imported only when it runs, since imports make much of a short job's time.
_JOBS = {
    "simulate": "sweeps.run.batch:simulate_problem",
    "identify": "sweeps.run.batch:run_batch",
    "gather": "sweeps.run.gather:gather",
    "draw": "sweeps.report.figures:draw_studies",
    "report": "sweeps.report.page:write_report",
    "log": "sweeps.tracking.cases:log_cases",
}
_PAPER_JOBS = {
    "analyse": "reproduction.analyses.job:analyse",
    "draw": "reproduction.jobs:draw",
    "report": "reproduction.jobs:report",
    "attach": "reproduction.jobs:attach",
}


def run(plan: "Plan", rule: str, store: str | None = None) -> int:
    from kernelid.sweeps.run.receipts import replacing_outputs

    module, function = (_JOBS | _PAPER_JOBS if plan.config.paper else _JOBS)[rule].split(":")
    job: Callable[..., None] = getattr(import_module(f"kernelid.{module}"), function)
    gc.freeze()
    gc.enable()
    gc.set_threshold(20_000)
    try:
        if store is None:
            with replacing_outputs(plan, cast("Stage", rule)):
                job(plan)
        else:
            job(plan, Path(store))
    except (InputError, SimulationError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    gc.freeze()  # spares the interpreter a last search as it exits
    return 0


def _start() -> None:
    # One thread, set before numpy loads: a job asks for one, and sums then come out the same everywhere.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[variable] = "1"
    gc.disable()  # the collector would search the imported objects again and again


def _plan() -> "Plan":
    _start()
    from kernelid.sweeps.plan.model import Plan

    return Plan.read()


def _load() -> None:
    """Import what the jobs of every sweep need. Nothing here starts a thread, since the process will be forked."""
    _start()
    for job in _JOBS.values():
        import_module(f"kernelid.{job.partition(':')[0]}")
    from kernelid.sweeps.tracking.connection import load_mlflow

    load_mlflow()


def _warmed_up() -> Callable[..., int]:
    """Load what most jobs of this plan need."""
    plan = _plan()
    from kernelid.sweeps.run.batch import warm_up

    warm_up(plan)
    return partial(run, plan)


def main(*arguments: str) -> int:
    if arguments[0] == "serve":
        warm.serve(int(arguments[1]), _load, _warmed_up)
        return 0
    status = warm.handed_over(arguments)
    return run(_plan(), *arguments) if status is None else status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
