"""`clv run`: the retraining flow, with a Prefect API around it."""

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from flows.cli.terminal import showing_progress
from flows.publishing.lock import locked
from flows.publishing.workspace import Workspace
from flows.runtime.journal import progress
from flows.runtime.prefect_api import prefect_api


def run_retraining(
    sources: Sequence[str], config: Path | None, flags: Mapping[str, object], assignments: Sequence[str]
) -> None:
    with _importing():
        from flows.settings import load_settings

    settings = load_settings(config, flags, assignments)
    workspace = Workspace.open(settings.run.workspace)

    # The flow takes the lock too, but by then Prefect's and MLflow's databases have been created in the workspace.
    with showing_progress(), locked(workspace, settings.run.wait_minutes), prefect_api(workspace.prefect_home) as api:
        progress.info("Starting Prefect and MLflow.")
        # All of this overlaps the start of the temporary server.
        with _importing():
            from flows.cli.results import show_outcome
            from flows.retraining import retrain
            from flows.tracking.store import connect

            import_module("great_expectations")
            connect(workspace, settings.tracking.experiment)
        api.wait_until_ready()
        show_outcome(retrain(list(sources), settings), settings, workspace)


@contextmanager
def _importing() -> Iterator[None]:
    """The libraries make millions of lasting objects, which the garbage collector would search again and again."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
