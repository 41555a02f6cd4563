# fit_well (one for each row of the sheet) → combine → log_comparison
#
#   kernelid compare samples.csv --out DIR                     on this machine
#   kernelid compare samples.csv --out DIR -- --profile slurm  on a cluster
#
# That command checks the sheet, and hands over a plan. Each job ends by writing one small file, whose name holds a
# digest of all that it depends on. The command removes those that no longer hold, so dates never matter.
import shlex
import sys

from kernelid.samples.plan import OUTCOME, ComparisonPlan
from kernelid.sweeps.run import lifeline

if workflow.is_main_process:
    lifeline.watch()

PLAN = ComparisonPlan.read()
OUTCOMES = [OUTCOME.format(well=stem) for stem in PLAN.by_stem]
# The interpreter that runs Snakemake, which a bare `python` need not be.
JOB = f"{shlex.quote(sys.executable)} -m {lifeline.JOB_MODULE}".replace("{", "{{").replace("}", "}}")


rule all:
    input:
        OUTCOMES,
        str(PLAN.combined),
        str(PLAN.logged),


rule fit_well:
    """Read one well's file, fit it, and save the fit."""
    output:
        OUTCOME,
    log:
        "logs/fit_well/{well}.log",
    benchmark:
        "benchmarks/fit_well/{well}.tsv"
    threads: 1
    resources:
        mem_mb=lambda wildcards: PLAN.by_stem[wildcards.well].megabytes,
        runtime=120,
    shell:
        JOB + " fit_well {wildcards.well} > {log} 2>&1"


rule combine:
    """Combine each condition's wells, compare the conditions, and write the tables and the page."""
    input:
        ancient(OUTCOMES),
    output:
        str(PLAN.combined),
    log:
        "logs/combine.log",
    threads: 1
    resources:
        mem_mb=2 * max(well.megabytes for well in PLAN.wells),
        runtime=120,
    shell:
        JOB + " combine > {log} 2>&1"


# It runs where Snakemake does, because a cluster's nodes may not reach the server.
rule log_comparison:
    """Log an MLflow run for each well and each condition."""
    input:
        ancient(str(PLAN.combined)),
    output:
        str(PLAN.logged),
    log:
        "logs/log_comparison.log",
    localrule: True
    threads: 1
    shell:
        JOB + " log_comparison > {log} 2>&1"
