"""The plan of a sweep: every job and what it writes. Snakemake and the jobs read it from plan.json."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PLAN = Path("plan.json")
TABLES = [Path("summary.csv"), Path("cases.csv")]
DATASET = Path("results.zarr")
CLAIMS = Path("claims.csv")
REPORT = Path("report/index.html")
FIGURES = Path("report/figures")
LOGGED, ATTACHED = Path("logs/logged.json"), Path("logs/attached.json")  # receipts from MLflow


def density_store(name: str) -> Path:
    return Path(f"densities/{name}.zarr")


def trial_store(name: str) -> Path:
    return Path(f"trials/{name}.zarr")


def analysis_store(name: str) -> Path:
    return Path(f"analyses/{name}.zarr")


@dataclass(frozen=True)
class Plan:
    """Paths are relative to the results folder.

    Attributes:
        config: The config with its defaults filled in.
        problems: Each problem's keys, by a name that holds their digest.
        densities: For each problem that is simulated, its job's `megabytes` and `minutes`.
        trials: The settings of each kind of trial, by their digest.
        cases: Each case's `labels`, `trial` and `seeds`.
        batches: Each trial job's `problem`, `trials`, `seeds`, `megabytes` and `minutes`.
        analyses: The `name` and `problems` of each further computation for the paper.
        figures: The names of the paper's figures.
        code: The digest of the code that presents the results.
    """

    config: dict[str, Any]
    problems: dict[str, dict[str, Any]]
    densities: dict[str, dict[str, int]]
    trials: dict[str, dict[str, Any]]
    cases: list[dict[str, Any]]
    batches: dict[str, dict[str, Any]]
    analyses: dict[str, dict[str, Any]]
    figures: list[str]
    code: str

    @classmethod
    def read(cls, folder: Path = Path()) -> "Plan":
        return cls(**json.loads((folder / PLAN).read_text(encoding="utf-8")))

    def text(self) -> str:
        return json.dumps(vars(self))

    def inputs(self, problems: list[str]) -> list[Path]:
        return [density_store(name) for name in problems if name in self.densities]

    def stores(self) -> list[Path]:
        """What the numerical jobs write."""
        return [
            *map(density_store, self.densities),
            *map(trial_store, self.batches),
            *map(analysis_store, self.analyses),
        ]

    def figure_files(self) -> list[Path]:
        return [FIGURES / f"{name}.{suffix}" for name in self.figures for suffix in ("png", "pdf")]

    def summaries(self) -> list[Path]:
        """What is made from all the stores."""
        return [*TABLES, DATASET, *self.figure_files(), *([CLAIMS, ATTACHED] if self.analyses else []), REPORT, LOGGED]

    def milestones(self) -> list[Path]:
        """One output of each job."""
        paper = [self.figure_files()[-1], ATTACHED] if self.analyses else []
        return [*self.stores(), DATASET, REPORT, LOGGED, *paper]
