"""`clv run` and `clv score`: a flow, with a Prefect API around it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from flows.cli.importing import importing
from flows.cli.terminal import showing_progress
from flows.errors import Unavailable
from flows.publishing.lock import locked
from flows.publishing.workspace import Workspace
from flows.runtime.first_compile import compiling_beside
from flows.runtime.journal import progress
from flows.runtime.prefect_api import prefect_api

if TYPE_CHECKING:
    from flows.settings import Settings


def run_flow(
    kind: str, sources: Sequence[str], config: Path | None, flags: Mapping[str, object], assignments: Sequence[str]
) -> None:
    with importing():
        from flows.settings import load_settings

    settings = load_settings(config, flags, assignments)
    with ready_to_run(settings, kind) as workspace:
        from flows.cli.results import show_outcome
        from flows.retraining import retrain
        from flows.scoring import rescore

        flow = retrain if kind == "retrain" else rescore
        show_outcome(flow(list(sources), settings), settings, workspace)


@contextmanager
def ready_to_run(settings: "Settings", kind: str) -> Iterator[Workspace]:
    """The workspace, locked, with Prefect and MLflow answering. Import a flow only inside the block."""
    with showing_progress(), ExitStack() as stack:
        try:
            workspace = Workspace.open(settings.run.workspace)
            # The flow takes the lock too, but by then Prefect's and MLflow's databases have been created.
            stack.enter_context(locked(workspace, settings.run.wait_minutes))
            api = stack.enter_context(prefect_api(workspace.prefect_home))
            stack.enter_context(compiling_beside(settings.compute.cores))
            progress.info("Starting Prefect and MLflow.")
            # All of this overlaps the start of the temporary server.
            with importing():
                import_module("flows.cli.results")
                import_module("great_expectations")
                from flows.tracking.store import connect

                connect(workspace, settings.tracking.experiment)
            api.wait_until_ready()
        except Unavailable as error:
            # The flow reports its own failures, and this one keeps it from starting.
            from flows.notify import announce

            announce(settings, kind, "failed", [str(error)], None)
            raise
        yield workspace
