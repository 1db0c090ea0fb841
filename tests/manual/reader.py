"""A script that follows the manual in the working folder, and writes each block's error, or null, to a JSON file.

It is one process, so that the libraries are imported once, and not pytest's, as Prefect reads its address on import.
"""

import json
import os
import sqlite3
import subprocess
import sys
import traceback
from contextlib import closing
from pathlib import Path

from flows.cli.app import app
from flows.runtime.environment import prepare_for_command
from flows.settings import load_settings
from tests.manual.pages import BLOCKS, commands_in
from validation.checks import CustomSuite

# README and pipeline.md publish what releases.md rolls back. Loading the registered model changes sys.path.
# The settings that `clv init` writes for the orders do not suit the subscriptions.
ORDER = {
    "subscriptions.md": -4,
    "README.md": -3,
    "pipeline.md": -2,
    "releases.md": -1,
    "destinations.md": -0.5,
    "scoring.md": 1,
    "erasure.md": 2,
}


def clv(*arguments):
    status = app(list(arguments), prog_name="clv", standalone_mode=False)
    assert not status, f"clv {' '.join(arguments)} exited {status}"


def shell(text):
    for command, *arguments in commands_in(text):
        name = command.removeprefix(".venv/bin/")
        if name == "clv":
            clv(*arguments)
        elif name == "export":
            os.environ.update(argument.split("=", 1) for argument in arguments)
        elif name == "printf":
            text, _, file = arguments
            Path(file).write_text(text.replace("\\n", "\n"))
        elif name == "python":
            subprocess.run([sys.executable, *arguments], check=True)
        else:
            # This process is in that environment already.
            assert [name, *arguments] == ["source", ".venv/bin/activate"], f"Run {name} here, or list it in NOT_RUN."


def follow(block, names):
    file = Path(f"block.{block.language}")
    file.write_text(block.text, encoding="utf-8")
    match block.language:
        case "sh":
            shell(block.text)
        case "python":
            exec(compile(block.text, str(block), "exec"), names)
        case "toml":
            load_settings(file)
        case "csv":
            clv("check", str(file))
        case "json":
            if "expectations" in json.loads(block.text):
                CustomSuite.load(file)
                clv("check", "orders.csv", "--set", f"checks.suite={file}")
        case "sql":
            with closing(sqlite3.connect("values.db")) as db:
                assert db.execute(block.text).fetchall()
        case other:
            raise ValueError(f"Nothing here runs {other}. Mark the block as text if it is not code.")


def main(results):
    prepare_for_command()
    errors, names_by_page = {}, {}
    for block in sorted((block for block in BLOCKS if block.runs), key=lambda block: ORDER.get(block.page, 0)):
        print(f"--- {block}", flush=True)
        try:
            follow(block, names_by_page.setdefault(block.page, {}))
            errors[str(block)] = None
        except Exception:
            errors[str(block)] = traceback.format_exc()
    results.write_text(json.dumps(errors))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
