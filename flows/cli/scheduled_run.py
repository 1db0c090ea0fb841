"""The process of one run of `clv schedule`. It reads its job from standard input, and exits as `clv run` would."""

import os
import pickle
import signal
import sys
import threading
from importlib import import_module

import typer

from flows.cli.failures import exit_on_failure
from flows.cli.terminal import showing_progress
from flows.runtime.environment import prepare_for_command
from flows.runtime.prefect_internals import run_as

_FLOWS = {"retrain": ("flows.retraining", "retrain"), "score": ("flows.scoring", "rescore")}


def _stop_when_input_closes() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


def _run() -> None:
    prepare_for_command()
    job = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_stop_when_input_closes, daemon=True).start()

    from prefect import get_client

    module, name = _FLOWS[job.kind]
    with get_client(sync_client=True) as client:
        flow_run = client.read_flow_run(job.flow_run)
    with exit_on_failure(), showing_progress():
        run_as(getattr(import_module(module), name), flow_run, {"orders": job.orders, "settings": job.settings})


if __name__ == "__main__":
    try:
        _run()
    except typer.Exit as failure:
        sys.exit(failure.exit_code)
