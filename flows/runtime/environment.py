"""What the libraries must be told before they are imported. A value the user has set always stands."""

import logging
import os
import sys
import warnings
from collections.abc import Mapping

_NO_TELEMETRY = {
    "DO_NOT_TRACK": "true",
    "GX_ANALYTICS_ENABLED": "false",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
}

_FOR_THE_COMMAND = {
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # MLflow's own seven retries keep a mistyped address waiting for four minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "3",
    "MLFLOW_LOGGING_LEVEL": "WARNING",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    # A uv project in the working folder is the user's, and says nothing about what the model needs.
    "MLFLOW_LOG_UV_FILES": "false",
    "MLFLOW_UV_AUTO_DETECT": "false",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
    # Idle BLAS threads spin, and would take the cores from the candidates' own threads.
    "MKL_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


def switch_off_telemetry() -> None:
    _set_defaults(_NO_TELEMETRY)


def prepare_for_command() -> None:
    """Leave the terminal to the command. Libraries still show warnings that a user can act on, and nothing else."""
    _set_defaults(_FOR_THE_COMMAND)
    # These two log a traceback for every failure, expected or not. Prefect's API still receives all they say.
    for name in ("prefect.flow_runs", "prefect.task_runs"):
        logging.getLogger(name).propagate = False
    # Notices of a library's next version are for us. PYTHONWARNINGS=default brings them back.
    if not sys.warnoptions:
        for category in (DeprecationWarning, FutureWarning):
            warnings.simplefilter("ignore", category)
    logging.getLogger("mlflow.utils.environment").addFilter(_is_not_about_missing_pip)


def _is_not_about_missing_pip(record: logging.LogRecord) -> bool:
    """uv's environments have no pip. The model's conda.yaml then asks for any version of it, which does no harm."""
    return not record.getMessage().startswith("Failed to resolve installed pip version")


def _set_defaults(variables: Mapping[str, str]) -> None:
    for name, value in variables.items():
        os.environ.setdefault(name, value)
