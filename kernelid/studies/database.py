"""The MLflow database of a results folder, and the UI that shows it."""

import os
import socket
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

from kernelid.errors import InputError

DATABASE, ARTIFACTS = Path("mlflow.db"), Path("artifacts")
# MLflow calls out unless it is told not to, and reads these as it is imported.
OFFLINE = {"MLFLOW_DISABLE_TELEMETRY": "true", "DO_NOT_TRACK": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
_LEAN = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_ENABLE_AI_GATEWAY": "false"}


def database_uri(file: Path) -> str:
    return f"sqlite:///{quote(str(file.resolve()), safe='/ ')}"


def artifact_root(folder: Path, study: str) -> str:
    return (folder.resolve() / ARTIFACTS / study).as_uri()


def relocate(folder: Path) -> None:
    """Point the artifact paths, which MLflow stores absolute, at where the folder is now."""
    try:
        with closing(sqlite3.connect(folder / DATABASE, timeout=30)) as database, database:
            query = "SELECT experiment_id, artifact_location FROM experiments"
            for experiment, old in database.execute(query).fetchall():
                new = artifact_root(folder, old.rsplit("/", 1)[-1])
                if old != new and old.rsplit("/", 2)[-2:-1] == [ARTIFACTS.name]:
                    database.execute(
                        "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (new, experiment)
                    )
                    database.execute(
                        "UPDATE runs SET artifact_uri = ? || substr(artifact_uri, ?) WHERE experiment_id = ?",
                        (new, len(old) + 1, experiment),
                    )
    except sqlite3.Error as error:
        raise InputError(
            f"{folder / DATABASE} cannot be used ({error}). Move it away; the next sweep logs every run afresh."
        ) from None


def serve(folder: Path, port: int) -> None:
    """Become MLflow's server, on loopback."""
    if not (folder / DATABASE).is_file():
        raise InputError(f"{folder / DATABASE} does not exist. Run a sweep first, or name its folder with --results.")
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError as error:
            raise InputError(f"Port {port} cannot be used ({error.strerror}). Choose another with --port.") from None
    relocate(folder)
    print(f"MLflow will be at http://127.0.0.1:{port} in a few seconds. Ctrl-C stops it.", flush=True)
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    command += ["--backend-store-uri", database_uri(folder / DATABASE), "--no-serve-artifacts"]
    command += ["--default-artifact-root", str(folder.resolve() / ARTIFACTS)]
    os.execve(sys.executable, command, os.environ | OFFLINE | _LEAN)
