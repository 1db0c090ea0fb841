"""Small releases to publish, and a publisher that stops half way."""

import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pandas as pd

from flows.destinations import destinations_of
from flows.settings.publish import PublishSettings
from tests.flows.tables import write_customers

IDS = ["007", "7", "=1+1", "@a", "-1", 'a,"b"\r\nc', "\\.", "\\N", "NULL", "", " é😀 ", "1e5", "'; DROP TABLE x; --"]


def destination(**settings):
    (only,) = destinations_of(PublishSettings(**settings))
    return only


def release(parent, name, ids=IDS, **more):
    rows = np.arange(len(ids))
    table = pd.DataFrame(
        {
            "customer_id": ids,
            "frequency": rows,
            "p_alive": 1 / (rows + 3),
            "clv": np.nan,
            "next_purchase_date": pd.Series(pd.Timestamp("2025-02-03"), index=rows).where(rows > 0),
            "run_id": name,
            **more,
        }
    )
    (parent / name).mkdir()
    write_customers(table, parent / name)
    return parent / name, name


# The real publisher, which waits once the function named has been called for the given time.
_PUBLISHER = """
import sys
from pathlib import Path
from flows.destinations import destinations_of
from flows.settings.publish import PublishSettings

settings, folder, function, calls = sys.argv[1:]
calls = int(calls)

def wait(frame, event, argument):
    global calls
    if event == "call" and frame.f_code.co_name == function and (calls := calls - 1) == 0:
        print("waiting", flush=True)
        sys.stdin.read()

(destination,) = destinations_of(PublishSettings.model_validate_json(settings))
sys.settrace(wait)
destination.publish(Path(folder), Path(folder).name)
"""


@contextmanager
def killed_while_publishing(folder, function, calls, **settings):
    """The block runs while the publisher waits, and SIGKILL follows it."""
    arguments = [PublishSettings(**settings).model_dump_json(), folder, function, str(calls)]
    command = [sys.executable, "-c", _PUBLISHER, *arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "waiting\n"
            yield
        finally:
            process.send_signal(signal.SIGKILL)
