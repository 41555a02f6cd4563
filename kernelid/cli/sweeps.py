"""kernelid reproduce, sweep and ui."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

Results = Annotated[Path, typer.Option(metavar="DIR", help="The results folder.")]
Cores = Annotated[int | None, typer.Option(min=1, metavar="N", help="Cores to use.  [default: all]")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", "-n", help="Check the config and count jobs and trials; run nothing.")
]
Tracking = Annotated[
    str | None, typer.Option(metavar="URL", help="An MLflow server to log to, in place of DIR/mlflow.db.")
]
Extra = Annotated[list[str] | None, typer.Argument(metavar="[-- SNAKEMAKE ARGS]", help="Passed on to Snakemake.")]


def reproduce(
    extra: Extra = None,
    quick: Annotated[bool, typer.Option("--quick", help="A few seeds and meshes, in about a minute.")] = False,
    results: Results = Path("results"),
    cores: Cores = None,
    dry_run: DryRun = False,
    tracking_uri: Tracking = None,
) -> None:
    """Reproduce the paper, and report which of its claims hold."""
    from kernelid.sweeps.shipped import CONFIG

    sweep(CONFIG / ("quick.yaml" if quick else "paper.yaml"), extra, results, cores, dry_run, tracking_uri)


def sweep(
    config: Annotated[Path, typer.Argument(metavar="CONFIG.yaml", help="The studies to run.")],
    extra: Extra = None,
    results: Results = Path("results"),
    cores: Cores = None,
    dry_run: DryRun = False,
    tracking_uri: Tracking = None,
) -> None:
    """Run the studies in a YAML file. Only what changed is computed."""
    from kernelid.sweeps.run import lifeline, warm

    with ExitStack() as stack:
        settle: warm.Settle = warm.no_process
        if not (dry_run or extra):  # Snakemake's own arguments may send the jobs elsewhere
            settle = stack.enter_context(warm.warm_process([sys.executable, "-P", "-m", lifeline.JOB_MODULE, "serve"]))

        from kernelid.cli.planning import plan_file
        from kernelid.sweeps.run import folder, launch, targets

        plan = plan_file(config, tracking_uri)
        if dry_run:
            print(launch.size_of(plan, folder.survey(results, plan)))
            return
        aliases = targets.aliases(extra or [], results.resolve(), plan)
        arguments = [str(aliases.get(argument, argument)) for argument in extra or []]
        raise typer.Exit(launch.run(plan, results, cores, arguments, settle))


def ui(
    results: Results = Path("results"),
    port: Annotated[int, typer.Option(min=1, max=65535, metavar="P", help="The port on 127.0.0.1.")] = 5000,
) -> None:
    """Compare a results folder's runs in the MLflow UI."""
    from kernelid.sweeps.tracking.ui import serve

    serve(results, port)
