"""The results of a run's checks, on their way to MLflow and to the release or the folder of a failed run."""

import json
import shutil
from pathlib import Path

from flows.tracking.runs import TrackedRun
from validation.checks import CheckResult, write_data_docs

FOLDER = "validation"


class Evidence:
    def __init__(self, tracked: TrackedRun, scratch: Path) -> None:
        self._tracked = tracked
        self._folder = scratch / FOLDER
        self._results: list[CheckResult] = []
        self._rendered = False

    def __bool__(self) -> bool:
        return bool(self._results)

    def add(self, result: CheckResult) -> None:
        self._results.append(result)
        self._rendered = False
        self._folder.mkdir(exist_ok=True)
        path = self._folder / f"{result.suite}.json"
        path.write_text(json.dumps(result.to_json(), indent=2), encoding="utf-8")
        self._tracked.client.log_artifact(self._tracked.run_id, str(path), FOLDER)
        self._tracked.log(tags={f"validation.{result.suite}": "passed" if result.passed else "failed"})

    def save_in(self, folder: Path) -> Path:
        """Copies the results and their Data Docs to `folder/validation`. MLflow gets the Data Docs too."""
        docs = self._folder / "docs"
        if not self._rendered:
            write_data_docs(self._results, docs)
            self._tracked.client.log_artifacts(self._tracked.run_id, str(docs), f"{FOLDER}/docs")
            self._rendered = True
        return shutil.copytree(self._folder, folder / FOLDER)
