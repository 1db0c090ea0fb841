"""Writing to MLflow runs. All goes through a client, since the fluent API's active run belongs to one thread."""

import json
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from threading import Lock
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunTag
from mlflow.utils.mlflow_tags import MLFLOW_DATASET_CONTEXT, MLFLOW_PARENT_RUN_ID

from flows.runtime.journal import Timing
from flows.tracking.keys import LONGEST_KEY, Keys, storable
from validation.addresses import without_secrets

# MLflow's limits are 6,000 bytes for a parameter, 5,000 for a tag in some stores, and 36 for a digest.
_LONGEST_VALUE = 5000
_DIGEST_LENGTH = 32

OWNER = "clv.workspace"
# Steps on several threads may write to one run.
_NAMING = Lock()


@dataclass(frozen=True)
class TrackedRun:
    client: MlflowClient
    experiment_id: str
    run_id: str
    _keys: dict[str, Keys] = field(
        default_factory=lambda: {kind: Keys() for kind in ("params", "metrics", "tags")}, repr=False, compare=False
    )

    def log(
        self,
        params: Mapping[str, object] | None = None,
        metrics: Mapping[str, float] | None = None,
        tags: Mapping[str, object] | None = None,
    ) -> None:
        """A metric that is not finite is left out, as MLflow would store infinity as an ordinary number."""
        params, metrics, tags, now = params or {}, metrics or {}, tags or {}, _milliseconds(time.time())
        keys = self._keys_of(params=params, metrics=metrics, tags=tags)
        self.client.log_batch(
            self.run_id,
            params=[Param(keys["params"][name], _text(value)) for name, value in params.items()],
            metrics=[
                Metric(keys["metrics"][name], float(value), now, 0)
                for name, value in metrics.items()
                if math.isfinite(value)
            ],
            tags=[RunTag(keys["tags"][name], _text(value)) for name, value in tags.items()],
        )

    def log_text(self, name: str, text: str) -> None:
        self.client.log_text(self.run_id, storable(text), name)

    def log_json(self, name: str, document: Any) -> None:
        self.log_text(name, json.dumps(document, indent=2, ensure_ascii=False))

    def log_input(self, source: str, sha256: str, size: int) -> None:
        dataset = Dataset(
            name=storable(source.rstrip("/").rpartition("/")[2], LONGEST_KEY),
            digest=sha256[:_DIGEST_LENGTH],
            source_type="local",
            source=json.dumps({"uri": _text(source)}),
            profile=json.dumps({"sha256": sha256, "bytes": size}),
        )
        self.client.log_inputs(self.run_id, [DatasetInput(dataset, [InputTag(MLFLOW_DATASET_CONTEXT, "training")])])

    @contextmanager
    def child(self, name: str, timing: Timing, failed: bool) -> Iterator["TrackedRun"]:
        """A child run for work that is already done."""
        name = storable(name, LONGEST_KEY)
        run = self.client.create_run(
            self.experiment_id, _milliseconds(timing.started), {MLFLOW_PARENT_RUN_ID: self.run_id}, name
        )
        status = "FAILED"
        try:
            yield TrackedRun(self.client, self.experiment_id, run.info.run_id)
            status = "FAILED" if failed else "FINISHED"
        finally:
            self.client.set_terminated(run.info.run_id, status, _milliseconds(timing.started + timing.seconds))

    def _keys_of(self, **names: Mapping[str, object]) -> dict[str, dict[str, str]]:
        """By kind, each name's key. The artifact `keys.json` leads back from the keys that are not their names."""
        with _NAMING:
            before = self._originals()
            keys = {kind: self._keys[kind].of(own) for kind, own in names.items()}
            if (originals := self._originals()) != before:
                self.log_json("keys.json", originals)
        return keys

    def _originals(self) -> dict[str, dict[str, str]]:
        return {kind: keys.originals() for kind, keys in self._keys.items()}


@contextmanager
def tracked_run(client: MlflowClient, experiment_id: str, name: str, owner: str = "") -> Iterator[TrackedRun]:
    """A parent run that ends as the block does: finished, failed with the reason, or killed."""
    created = client.create_run(experiment_id, tags={OWNER: owner}, run_name=name)
    run = TrackedRun(client, experiment_id, created.info.run_id)
    try:
        yield run
    except BaseException as error:
        try:
            run.log(tags={"clv.failure": without_secrets(f"{type(error).__name__}: {error}")})
            client.set_terminated(run.run_id, "FAILED" if isinstance(error, Exception) else "KILLED")
        except Exception as second:
            error.add_note(without_secrets(f"MLflow could not record this failure: {second}"))
        raise
    client.set_terminated(run.run_id, "FINISHED")


def close_abandoned(client: MlflowClient, experiment_id: str, owner: str) -> list[str]:
    """End the runs that a killed process left running. Only the holder of `owner`'s lock can know them to be dead."""

    def running(tag: str, value: str) -> list[str]:
        found = client.search_runs([experiment_id], f"attributes.status = 'RUNNING' and tags.`{tag}` = '{value}'")
        return [run.info.run_id for run in found]

    parents = running(OWNER, owner)
    for parent in parents:
        client.set_tag(parent, "clv.failure", "The process ended without a word, as when it is killed.")
        for run_id in (*running(MLFLOW_PARENT_RUN_ID, parent), parent):
            client.set_terminated(run_id, "KILLED")
    return parents


def _text(value: object) -> str:
    return storable(value if isinstance(value, str) else json.dumps(value, default=str), _LONGEST_VALUE)


def _milliseconds(seconds: float) -> int:
    return int(seconds * 1000)
