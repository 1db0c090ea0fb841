"""The command keeps back what libraries address to their callers' developers, and nothing else."""

import sys

from tests.flows.command import execute

PREPARED = """
from flows.runtime.environment import prepare_for_command
prepare_for_command()
import logging, warnings
"""
WARN = f"""{PREPARED}
warnings.warn("will change", FutureWarning)
warnings.warn("will go", DeprecationWarning)
warnings.warn("overflow", RuntimeWarning)
"""


def printed(script, folder, python_warnings=""):
    return execute([sys.executable, "-c", script], folder, {"PYTHONWARNINGS": python_warnings}).stderr


def test_notices_of_coming_changes_are_kept_back_but_other_warnings_show(tmp_path):
    shown = printed(WARN, tmp_path)
    assert "overflow" in shown
    assert "will" not in shown


def test_whoever_asks_python_for_warnings_gets_them_all(tmp_path):
    shown = printed(WARN, tmp_path, "default")
    assert all(message in shown for message in ("will change", "will go", "overflow"))


def test_mlflow_does_not_complain_of_an_environment_without_pip(tmp_path):
    script = f"""{PREPARED}
from mlflow.utils import environment
environment._get_package_version = lambda name: None
environment._mlflow_conda_env(additional_pip_deps=["numpy"], install_mlflow=False)
logging.getLogger(environment.__name__).warning("something else")
"""
    (line,) = printed(script, tmp_path).splitlines()
    assert line.endswith("something else")
