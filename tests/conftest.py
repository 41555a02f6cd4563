import os

# Before numpy and MLflow load: one thread for each test worker, and no calls out.
os.environ.update(
    OMP_NUM_THREADS="1", MLFLOW_DISABLE_TELEMETRY="true", DO_NOT_TRACK="true", MLFLOW_MODEL_CATALOG_URI=""
)

import sys

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def forget_artifact_folders():
    """MLflow remembers each run's folder by the run's id, which copies of a results folder share."""
    if utils := sys.modules.get("mlflow.tracking._tracking_service.utils"):
        utils._artifact_repos_cache.clear()


@pytest.fixture
def unchecked(monkeypatch):
    """Skip the checks of the estimate, which change no number, where a test fits many seeds for their scatter."""
    monkeypatch.setattr("kernelid.fitting.fitter.check_estimate", lambda _, found, *__: [[] for _ in found.models])
