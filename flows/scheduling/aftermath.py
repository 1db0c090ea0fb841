"""Closing dead runs as soon as the schedule can know of them, since its next run may be a week away."""

from mlflow.exceptions import MlflowException

from flows.errors import SettingsError, Unavailable
from flows.publishing.lock import Busy
from flows.publishing.session import open_session
from flows.runtime.journal import progress
from flows.runtime.redaction import for_the_record
from flows.scheduling.deployments import Deployments
from flows.settings import Settings
from flows.supervision.dead_runs import DeadRuns
from flows.supervision.flow_runs import PREFECT_ERRORS


def close_dead_runs(deployments: Deployments, settings: Settings) -> None:
    """Call it only while the schedule has no run going."""
    try:
        with open_session(settings, wait_minutes=0) as session:
            for reason in DeadRuns(deployments.client, session, settings, deployments.kinds).close():
                progress.warning(reason)
    except Busy:
        # Every run closes them too, as it starts.
        return
    except (Unavailable, SettingsError, MlflowException, OSError, *PREFECT_ERRORS) as error:
        progress.warning(for_the_record(f"Could not look for runs that died; the next run tries again. {error}"))
