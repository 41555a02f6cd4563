"""Where things lie in a results folder. The patterns' fields are the workflow's wildcards."""

from pathlib import Path

DENSITY = "densities/{example}-{digest}.zarr"
BATCH = "trials/{example}/{mesh}_noise{noise}_seeds{seeds}-{digest}.zarr"
ANALYSIS = "analyses/{analysis}-{digest}.zarr"

PLAN = Path("plan.json")
SUMMARY = Path("summary.csv")
CASES = Path("cases.csv")
DATASET = Path("results.zarr")
ALTERNATIVES = Path("alternatives.zarr")
REPORT = Path("report/index.html")
VERDICT = Path("report/verdict.txt")  # what a run of the paper found, in a few lines
FIGURES = Path("report/figures")
DATABASE = Path("mlflow.db")
ARTIFACTS = Path("artifacts")
LOGGED = Path("logs/logged.json")  # the ids of the cases' MLflow runs
ATTACHED = Path("logs/attached.json")  # the id of the run that holds the paper's figures
SNAKEMAKE_LOG = Path("logs/snakemake.log")
RECORDS_OF_A_JOB = ("logs/{}.log", "benchmarks/{}.tsv")  # by the name of its rule
RECEIPTS = Path(".receipts")

# What one call of Snakemake works from. It lies among Snakemake's own scratch files, so that a query changes no result.
SCRATCH = Path(".snakemake")
PENDING_PLAN = SCRATCH / "kernelid/plan.json"
WANTED = SCRATCH / "kernelid/wanted.json"
