"""Records what a release offers and writes, for the tests of every later one.

In a checkout of the released commit, with this folder in it:

    python -m tests.released.record NAME

Commit `recorded/NAME`, and the tests find it. A recording is never made again. Edit one only for a wrong result that
has been corrected, and say so in the commit.
"""

import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import clvmodels as clv
from flows.errors import SettingsError
from flows.settings import Settings, load_settings
from flows.settings.loading import FLAGS
from flows.settings.schema import RULES
from tests.conftest import pytest_configure as forget_own_servers_and_settings
from tests.flows.command import CLV, execute
from tests.public_data import ROOT
from tests.released import program, surface, workspace
from tests.released.recordings import HERE, Recording, plain_columns, shop_history, shop_orders, table_of

# Every setting accepts one of these, and is changed by it.
_SAMPLES = (
    *("name", "true", "false", "0.25", "3", "500", "26w", "2025-01-31", "latin-1", ";", "%d.%m.%Y", "Europe/Berlin"),
    *("'", "4GB", "local", "pooled", "pareto_nbd", "env:NAME", "{abe = {correlation = [0.0, 0.2]}}"),
)


def record(name):
    assert Path(clv.__file__).is_relative_to(ROOT), "The installed clvmodels is not this checkout's."
    assert not _git("status", "--porcelain", "--", ".", ":!tests"), "The checkout differs from its commit."
    recording = Recording(HERE / "recorded" / name)
    (recording.folder / "models").mkdir(parents=True)
    recording.write("python", surface.python_names())
    recording.write("commands", surface.commands())
    recording.write("settings", _settings())
    for part in (program.with_fixed_parameters, program.with_fits):
        recording.write(part.__name__, {figure: float(value) for figure, value in part(shop_orders()).items()})
    _record_models(recording)
    _record_pipeline(recording)
    recording.write("release", {"commit": _git("rev-parse", "HEAD"), "deployments": surface.deployments()})


def _git(*arguments):
    return execute(["git", *arguments], ROOT).stdout.strip()


def _settings():
    """Each setting's default, its flag, and texts that it accepts with what it makes of them."""
    schema, flags, found = Settings.model_json_schema(), {key: flag for flag, key in FLAGS.items()}, {}
    for key, default in surface.setting_values(Settings()).items():
        section, name = key.split(".")
        field = schema["$defs"][schema["properties"][section]["$ref"].split("/")[-1]]["properties"][name]
        choices = [choice for option in field.get("anyOf", [field]) for choice in option.get("enum", [])]
        accepts = _accepted(key, RULES if key == "selection.rule" else choices)
        accepts = accepts or dict([each for each in _accepted(key, _SAMPLES).items() if each[1] != default][:1])
        assert accepts, f"Add a sample for {key}."
        found[key] = {"default": default, "flag": flags.get(key), "accepts": accepts}
    return found


def _accepted(key, texts):
    accepted = {}
    for text in texts:
        with suppress(SettingsError):
            accepted[text] = surface.setting_values(load_settings(assignments=[f"{key}={text}"], environ={}))[key]
    return accepted


def _record_models(recording):
    """A valuation of each kind that tests/data/formats lacks, and each kind of single fit."""
    history = shop_history()
    kept = sorted((ROOT / "tests" / "data" / "formats").glob("*/*.json"))
    kept = [path for path in kept if path.name != "run.json"]
    models = {"purchase_fit": clv.ParetoNBD().fit(history), "spend_fit": clv.GammaGamma(traits="all").fit(history)}
    covered = {clv.load(path).purchases.name for path in kept}
    for name, model in clv.MODELS.items():
        if name not in covered:
            own = history.in_periods("month") if model in (clv.BGBB, clv.BetaBinomial) else history
            models[name] = clv.Valuation(
                purchases=model().fit(own), spend=clv.GammaGamma().fit(own), margin=0.35, segments=clv.Segments.of(own)
            )
    by_tier = clv.Adjusted(clv.ParetoNBD(), cohorts="tier").fit(history)
    models["cohorts_without_spend"] = clv.Valuation(purchases=by_tier, horizon_weeks=26, cohorts="tier")
    for name, model in models.items():
        kept.append(recording.folder / "models" / f"{name}.json")
        clv.save(model, kept[-1])
    paths = [path.relative_to(ROOT).as_posix() for path in kept]
    recording.write("tables", {path: plain_columns(table_of(path)) for path in paths})


def _record_pipeline(recording):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        workspace.publish_twice(lambda *words: execute([CLV, *words], folder, {"PYTHONPATH": str(ROOT)}), folder)
        recording.write("outputs", workspace.live_outputs(folder))
        shutil.copy(folder / "clv.toml", recording.folder)
    recording.write("clv.toml", surface.setting_values(load_settings(recording.folder / "clv.toml", environ={})))


if __name__ == "__main__":
    forget_own_servers_and_settings()
    record(sys.argv[1])
