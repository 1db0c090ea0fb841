"""`python -m flows.runtime.preparing` does a first run's work in advance, for `make setup` and the image."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

from flows.publishing.workspace import Workspace
from flows.runtime.environment import prepare_for_command, switch_off_telemetry
from flows.runtime.first_compile import compile_defaults
from flows.runtime.prefect_api import prefect_api


def prepare() -> None:
    """Compiles the default models' kernels, and leaves the copies of the two empty databases."""
    # The user's own servers and databases must not be touched.
    for name in [name for name in os.environ if name.startswith(("PREFECT_", "MLFLOW_"))]:
        del os.environ[name]
    switch_off_telemetry()
    prepare_for_command()
    with TemporaryDirectory(prefix="clv-") as folder:
        workspace = Workspace.open(Path(folder) / "workspace")
        with prefect_api(workspace.prefect_home) as api:
            from flows.tracking.store import connect

            compile_defaults()
            connect(workspace, "clv")
            api.wait_until_ready()


if __name__ == "__main__":
    prepare()
