"""A connection to MLflow: a server, or the database in a results folder."""

import logging
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from kernelid.errors import InputError
from kernelid.io.store.atomic import replacing
from kernelid.sweeps.plan.digests import slug
from kernelid.sweeps.plan.paths import DATABASE
from kernelid.sweeps.tracking.address import is_server
from kernelid.sweeps.tracking.database import (
    EXPERIMENT_KIND,
    OFFLINE,
    adopt_default_experiment,
    artifact_root,
    database_uri,
    relocate,
)

RETIRED = "mlflow.kernelid.retired"  # marks a run that a sweep deleted. The UI hides tags that start with `mlflow.`
# MLflow's own settings wait for minutes on a server that is down.
_IMPATIENT = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}


class Connection:
    """An MLflow `client`, with ways to look up experiments and runs.

    If the connection is `local`, the current folder holds the database.
    """

    def __init__(self, client: Any, local: bool) -> None:
        self.client = client
        self.local = local

    def experiment(self, name: str) -> Any:
        """Return the experiment of this name. Create it if it is missing, and restore it if it was deleted."""
        found = self.client.get_experiment_by_name(name)
        if found is None:
            location = f"{artifact_root(Path())}/{slug(name)}" if self.local else None
            return self.client.get_experiment(self.client.create_experiment(name, location, dict([EXPERIMENT_KIND])))
        if found.lifecycle_stage == "deleted":
            self.client.restore_experiment(found.experiment_id)
            # That brought back all its runs, even those that had been replaced before it was deleted.
            for run in self.runs(f"tags.`{RETIRED}` = 'true'", [found.experiment_id]):
                self.client.delete_run(run.info.run_id)
        return found

    def runs(self, condition: str, experiments: list[str] | None = None) -> list[Any]:
        """Return the runs that match the condition, including deleted ones.

        Search the given experiments, or by default all that are not deleted.
        """
        from mlflow.entities import ViewType

        experiments = experiments or [found.experiment_id for found in _pages(self.client.search_experiments)]
        return list(_pages(self.client.search_runs, experiments, condition, ViewType.ALL))


def load_mlflow() -> None:
    """Import MLflow and its database's code, with the settings that keep it from calling out."""
    os.environ.update(_IMPATIENT | os.environ | OFFLINE)
    import_module("mlflow.store.tracking.sqlalchemy_store")


@contextmanager
def connected(destination: str) -> Iterator[Connection]:
    """Connect to MLflow at `destination`, which is a server's address or a results folder.

    A results folder gets a database if it has none, and is the current folder inside the block.
    """
    load_mlflow()
    from mlflow import MlflowClient
    from mlflow.exceptions import MlflowException
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    logging.getLogger("mlflow").setLevel(logging.WARNING)
    local = not is_server(destination)
    try:
        with ExitStack() as stack:
            if local:
                Path(destination).mkdir(parents=True, exist_ok=True)
                stack.enter_context(chdir(destination))
                relocate(Path())
            if local and not DATABASE.exists():
                stack.enter_context(_without_waiting_for_the_disk())
                with replacing(DATABASE) as draft:  # a database whose tables were half made could never be opened
                    # MLflow pastes this root into SQL. Its own is a plain path, whose quotes would break that.
                    SqlAlchemyStore(database_uri(draft), artifact_root(Path()))
                    adopt_default_experiment(draft)
            yield Connection(MlflowClient(database_uri(DATABASE) if local else destination), local)
    except (MlflowException, OSError) as error:
        raise InputError(
            f"Logging to MLflow at {destination} failed ({' '.join(str(error).split())[:200]}). The results are "
            "kept: run the same command again once it can be reached, and they will be logged."
        ) from error


@contextmanager
def _without_waiting_for_the_disk() -> Iterator[None]:
    """Let SQLite go on before each change has reached the disk, which would take a third of the time of logging.

    A killed process still leaves a sound database, but a power cut may not. So this is only for a new database, which
    holds none of a user's notes.
    """
    from sqlalchemy import Engine, event

    hurried = []

    def hurry(connection: object, _: object) -> None:
        if isinstance(connection, sqlite3.Connection):
            connection.execute("PRAGMA synchronous = OFF")
            hurried.append(connection)

    event.listen(Engine, "connect", hurry)
    try:
        yield
    finally:
        event.remove(Engine, "connect", hurry)
        for connection in hurried:  # MLflow keeps some of them for later calls.
            with suppress(sqlite3.Error):
                connection.execute("PRAGMA synchronous = FULL")


def _pages(search: Callable[..., Any], *arguments: Any) -> Iterator[Any]:
    page = search(*arguments)
    yield from page
    while page.token:
        page = search(*arguments, page_token=page.token)
        yield from page
